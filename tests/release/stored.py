"""Where the release's values are kept, and how today's are held against them."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest

RELEASE = Path(__file__).parents[1] / "samples" / "release"


def stored(name):
    return json.loads((RELEASE / f"{name}.json").read_text(encoding="utf-8"))


def plain(value):
    """Dicts, lists and Python scalars. A data frame becomes a dict of its columns."""
    if hasattr(value, "columns"):
        return {name: plain(value[name].tolist()) for name in value.columns}
    if isinstance(value, Mapping):
        return {str(key): plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [plain(one) for one in value]
    return np.asarray(value).tolist() if hasattr(value, "dtype") else value


def assert_holds(found, released, rel=1e-5, where=""):
    """Everything that was released is there, and unchanged. A dict may have gained keys."""
    found = plain(found)
    if isinstance(released, dict):
        for key, one in released.items():
            assert key in found, f"{where}/{key} is gone"
            assert_holds(found[key], one, rel, f"{where}/{key}")
    elif isinstance(released, list):
        assert len(found) == len(released), where
        for index, one in enumerate(released):
            assert_holds(found[index], one, rel, f"{where}/{index}")
    elif isinstance(released, float):
        assert found == pytest.approx(released, rel=rel, abs=1e-300, nan_ok=True), where
    else:
        assert found == released, where
