"""Header and data units as bytes.

Astropy takes 0.2 s to import and 50 ms to write a result, which is more than all else that a
survey's client does for a target. It reads the files, and the tests have it verify them.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from dopplercv.writing.fitscards import card
from dopplercv_core.computing.arrays import Floats

FITS_BLOCK = 2880  # Bytes.

_FORMS = {"f8": "D", "f4": "E", "i8": "K", "i4": "J", "i2": "I", "b1": "L"}


def image_unit(image: Floats, cards: Iterable[str], name: str | None = None) -> bytes:
    """Return an image extension, or without a `name` the primary unit."""
    shape = _shape_cards(-8 * image.itemsize, image.shape[::-1])
    if name is None:
        first = [card("SIMPLE", True), *shape, card("EXTEND", True)]
    else:
        first = [card("XTENSION", "IMAGE"), *shape, *_extension_cards(), card("EXTNAME", name)]
    return _unit([*first, *cards], image.astype(image.dtype.newbyteorder(">")).tobytes())


def table_unit(name: str, columns: Mapping[str, Any], cards: Iterable[str] = ()) -> bytes:
    """Return a binary table of the columns that are not None. A column may have rows of values."""
    arrays = {key: np.asarray(values) for key, values in columns.items() if values is not None}
    layout = [
        (key, array.dtype.newbyteorder(">"), array.shape[1:]) for key, array in arrays.items()
    ]
    rows = np.empty(len(next(iter(arrays.values()))), layout)
    fields = []
    for number, (key, array) in enumerate(arrays.items(), start=1):
        rows[key] = array
        if array.dtype == bool:
            rows[key].view("S1")[...] = np.where(array, b"T", b"F")
        fields += [card(f"TTYPE{number}", key), card(f"TFORM{number}", _form(array))]
        if array.ndim > 1:  # Or a row of one value would be read as a plain number.
            fields.append(card(f"TDIM{number}", f"({array.shape[1]})"))
    first = [card("XTENSION", "BINTABLE"), *_shape_cards(8, (rows.itemsize, rows.size))]
    first += [*_extension_cards(), card("TFIELDS", len(arrays)), *fields, card("EXTNAME", name)]
    return _unit([*first, *cards], rows.tobytes())


def _form(array: Any) -> str:
    if array.dtype.kind == "S":
        return f"{array.itemsize}A"
    return f"{array.shape[1] if array.ndim > 1 else ''}{_FORMS[array.dtype.str[1:]]}"


def _shape_cards(bits: int, lengths: tuple[int, ...]) -> list[str]:
    axes = [card(f"NAXIS{number}", length) for number, length in enumerate(lengths, start=1)]
    return [card("BITPIX", bits), card("NAXIS", len(lengths)), *axes]


def _extension_cards() -> list[str]:
    return [card("PCOUNT", 0), card("GCOUNT", 1)]


def _unit(cards: list[str], data: bytes) -> bytes:
    header = "".join([*cards, "END"]).encode("ascii")
    return b"".join(
        [header, b" " * (-len(header) % FITS_BLOCK), data, bytes(-len(data) % FITS_BLOCK)]
    )
