import dataclasses

import numpy as np

import dopplercv as dcv


def assert_same(found, wanted):
    """Assert that two results agree exactly, field by field."""
    if isinstance(wanted, dcv.Trail):
        public = [{k: v for k, v in vars(t).items() if k[0] != "_"} for t in (found, wanted)]
        assert_same(*public)
    elif isinstance(wanted, dict):
        assert found.keys() == wanted.keys()
        assert_same(tuple(found[key] for key in wanted), tuple(wanted.values()))
    elif isinstance(wanted, tuple):
        for pair in zip(found, wanted, strict=True):
            assert_same(*pair)
    elif dataclasses.is_dataclass(wanted):
        for field in dataclasses.fields(wanted):
            assert_same(getattr(found, field.name), getattr(wanted, field.name))
    elif isinstance(wanted, np.ndarray):
        np.testing.assert_array_equal(found, wanted, strict=True)
    else:
        assert found == wanted
        assert getattr(found, "kind", None) == getattr(wanted, "kind", None)


# Every extension at once, on a small map.
EVERYTHING = {
    "gamma": "auto",
    "penalty": "auto",
    "positive": True,
    "modulation": True,
    "smear": True,
    "exposure": 0.02,
    "blend_velocity": (300, 0.1),
    "bootstrap": 5,
    "folds": 2,
    "lambdas": (3e-3, 3e-2, 2),
}
