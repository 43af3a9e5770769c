"""Options and free text as FITS header cards, which hold printable ASCII alone."""

import functools
import unicodedata
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from dopplercv_core.options.declaration import Option, Options

if TYPE_CHECKING:
    from astropy.io import fits

AnyOptions = TypeVar("AnyOptions", bound=Options)

_WIDTH = 80
_UNSET = "none"
_SPELLINGS = str.maketrans(
    {
        **{"λ": "lambda", "σ": "sigma", "γ": "gamma", "α": "alpha", "β": "beta", "χ": "chi"},
        **{"Å": "A", "±": "+/-", "×": "x", "−": "-", "–": "-"},
    }
)


def ascii_text(text: str) -> str:
    """Return the nearest text that a header can hold."""
    letters = unicodedata.normalize("NFKD", " ".join(text.translate(_SPELLINGS).split()))
    return "".join(c if " " <= c <= "~" else "?" for c in letters if not unicodedata.combining(c))


def card(keyword: str, value: Any, comment: str = "") -> str:
    """Return a card in the fixed format. Numbers keep every digit, and texts their length."""
    if isinstance(value, str):
        text = "'" + value.replace("'", "''").ljust(8) + "'"
        if len(text) > _WIDTH - 10:
            from astropy.io import fits  # It knows how to continue a text over several cards.

            return str(fits.Card(keyword, value).image)
        text = text.ljust(20)
    elif isinstance(value, bool | np.bool_):
        text = "T" if value else "F"
    else:
        text = repr(float(value)).upper() if isinstance(value, float) else str(int(value))
    image = f"{keyword:8}= {text:>20}"
    commented = f"{image} / {comment}"
    return (commented if comment and len(commented) <= _WIDTH else image).ljust(_WIDTH)


def comment_card(text: str) -> str:
    """Return a card for up to 72 characters of text."""
    return f"COMMENT {text}".ljust(_WIDTH)


def option_cards(options: Options) -> list[str]:
    """Return one card for each option."""
    cards = dict(_default_cards(type(options).declared))
    cards |= {one.name: _option_card(one, getattr(options, one.name)) for one in options.changed()}
    return list(cards.values())


@functools.cache
def _default_cards(declared: Callable[[], tuple[Option, ...]]) -> dict[str, str]:
    return {one.name: _option_card(one, one.default) for one in declared()}


def _option_card(declared: Option, value: Any) -> str:
    if value is None or value == ():
        value = _UNSET
    elif not isinstance(value, float | int):
        value = declared.kind.format(value)
    comment = f"[{declared.unit}] --{declared.flag}" if declared.unit else f"--{declared.flag}"
    return card(declared.card, value, comment)


def options_from(header: "fits.Header", kind: type[AnyOptions]) -> AnyOptions:
    """Return the options in a header. Those newer than the file take their defaults."""
    values = {}
    for declared in kind.declared():
        value = header.get(declared.card, _UNSET)
        if value != _UNSET:
            values[declared.name] = declared.parse(value) if isinstance(value, str) else value
    return kind(**values)
