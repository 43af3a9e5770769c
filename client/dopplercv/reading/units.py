"""Units as files spell them."""

import re
from collections.abc import Mapping
from pathlib import Path

from dopplercv_core.errors import InputError

# Each gives the factor to the unit in use here, by the unit's letters and digits alone.
VELOCITY = {
    **dict.fromkeys(("", "kms", "kms1", "kmsec", "kmps"), 1.0),
    **dict.fromkeys(("ms", "ms1", "mps"), 1e-3),
    **dict.fromkeys(("cms", "cms1"), 1e-5),
}
PHASE = {
    **dict.fromkeys(("", "cycle", "cycles", "phase", "orbit", "orbits", "01"), 1.0),
    **dict.fromkeys(("deg", "degree", "degrees", "°"), 1 / 360),
    **dict.fromkeys(("rad", "radian", "radians"), 0.15915494309189535),
}


def factor(unit: str, known: Mapping[str, float], what: str, path: Path) -> float:
    """Return what to multiply by, or raise an `InputError` for a unit that `what` cannot have."""
    try:
        return known[re.sub(r"[^\w°]|_", "", unit.lower().replace("¹", "1"))]
    except KeyError:
        raise InputError(f"{path}: {unit!r} is not a unit of {what} that dopplercv knows") from None
