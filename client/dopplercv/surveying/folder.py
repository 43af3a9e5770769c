"""The output folder of a survey, and what it remembers between runs."""

import json
import uuid
from contextlib import suppress
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from dopplercv.reading.text.decoding import read_bytes
from dopplercv.remote.requests import SURVEY_ID, last_cancellation, request_prefix
from dopplercv.result import load
from dopplercv.surveying.outputs import Outputs, TargetSummary, view_of
from dopplercv.writing.fitsblocks import FITS_BLOCK
from dopplercv.writing.output import check_writable, is_result, make_folder, replacing
from dopplercv_core.errors import CancelledError, InputError
from dopplercv_core.trail import POINT_ARRAYS, Trail

GALLERY = "gallery"
REPORTS = ("summary.csv", "index.html")

_ROUNDING = 1e-12


class SurveyFolder:
    """Held by one run at a time.

    For each result, a receipt in ``.survey`` says what it was made from. A receipt is only a cache:
    without it, the target is fitted again.
    """

    def __init__(self, path: Path) -> None:
        self.path = make_folder(path)
        for name in REPORTS:
            check_writable(path / name)
        self._receipts, self._gallery = make_folder(path / ".survey"), make_folder(path / GALLERY)
        self._owner = FileLock(self._receipts / "lock", timeout=0)
        try:
            self._owner.acquire()
        except Timeout:
            raise InputError(f"another survey is writing in {path}") from None
        for folder in (path, self._receipts, self._gallery):
            for draft in folder.glob(".dopplercv-*.part"):  # Left by an interruption.
                draft.unlink()
        if not (marker := path / SURVEY_ID).exists():
            with replacing(marker) as file:
                file.write(uuid.uuid4().hex.encode())
        self.request_prefix = request_prefix(path)
        self._cancellation = last_cancellation(path)

    def require_wanted(self) -> None:
        """Raise `CancelledError` if the survey has been cancelled since this run began."""
        if last_cancellation(self.path) != self._cancellation:
            raise CancelledError("the survey was cancelled")

    def close(self) -> None:
        """Let another run have the folder."""
        self._owner.release()

    def digest(self, stem: str, trail: Trail) -> str:
        """Return a trail's digest, or that in its result file if they differ only by rounding.

        The last digits of a continuum fit depend on the processor.
        """
        result, digest = self._files(stem)[0], trail.digest
        with suppress(InputError):
            if result.exists() and digest.encode() not in read_bytes(result, FITS_BLOCK):
                stored = load(result).trail
                return stored.digest if _is_alike(stored, trail) else digest
        return digest

    def finished(self, stem: str, fingerprint: str, former: str) -> TargetSummary | None:
        """Return a target's summary, if its files are whole and were made from this fingerprint.

        Receipts that name no version are from 0.1.0, and have the `former` one.
        """
        result, picture, receipt = self._files(stem)
        with suppress(OSError, ValueError, KeyError, TypeError):
            kept = json.loads(receipt.read_text())
            wanted = fingerprint if "version" in kept else former
            if kept["made"] == [wanted, result.stat().st_size] and _is_filled(picture):
                if not _is_filled(picture.with_suffix(".js")):  # The first galleries had none.
                    _write(picture.with_suffix(".js"), view_of(load(result), None, result.name))
                warnings = tuple(kept["summary"]["warnings"])
                # The first receipts did not tell grave warnings from mild ones.
                summary = {"doubtful": bool(warnings), **kept["summary"], "warnings": warnings}
                return TargetSummary(**summary | {"version": kept.get("version", "0.1.0")})
        return None

    def leftover(self, stem: str) -> str:
        """Return the end of a failure's message, if an earlier run's result is still there."""
        result, _, receipt = self._files(stem)
        return f" ({result.name} is from an earlier run)" if stem and receipt.exists() else ""

    def claim(self, stem: str) -> None:
        """Refuse a target whose result would replace anything but an earlier result."""
        result = self._files(stem)[0]
        check_writable(result, as_result=True)
        if result.is_symlink():
            raise InputError(f"{result} is a link, which could lead out of the folder")
        if _is_filled(result) and not is_result(result):
            raise InputError(f"{result} is there already, and is not this survey's to replace")

    def keep(self, outputs: Outputs) -> TargetSummary:
        """Write a target's files, the receipt last."""
        result, picture, receipt = self._files(outputs.stem)
        receipt.unlink(missing_ok=True)
        with replacing(result) as file:
            file.writelines(outputs.result)
        _write(picture, outputs.picture)
        _write(picture.with_suffix(".js"), outputs.view)
        _write(receipt, outputs.receipt)
        return outputs.summary

    def _files(self, stem: str) -> tuple[Path, Path, Path]:
        return (
            self.path / f"{stem}.fits",
            self._gallery / f"{stem}.svg",
            self._receipts / f"{stem}.json",
        )


def _write(path: Path, content: bytes) -> None:
    with replacing(path, durable=False) as file:  # It can be made again.
        file.write(content)


def _is_filled(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def _is_alike(first: Trail, second: Trail) -> bool:
    if (len(first), first.sigma, first.rest) != (len(second), second.sigma, second.rest):
        return False
    for name in (*POINT_ARRAYS, "sigmas"):
        a, b = getattr(first, name), getattr(second, name)
        if (a is None) != (b is None):
            return False
        if a is not None:
            a, b = np.nan_to_num([a, b], posinf=0).astype(float)
            if np.abs(a - b).max() > _ROUNDING * np.abs(a).max():
                return False
    return True
