"""The releases, where their values are kept, and how today's are held against them."""

import importlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

SAMPLES = Path(__file__).parents[1] / "samples"
WORDING = ("notes", "sentence", "error")


class Release(NamedTuple):
    commit: str
    folder: Path
    module: str

    @property
    def programs(self):
        # Imported late, because an older package lacks the names that newer programs use.
        return importlib.import_module(f"tests.release.{self.module}")

    def stored(self, name):
        return json.loads((self.folder / f"{name}.json").read_text(encoding="utf-8"))


FIRST = Release("404f77d", SAMPLES / "release", "programs")
SECOND = Release("fd5e2c5", SAMPLES / "release-2", "programs_2")
RELEASES = (FIRST, SECOND)

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.commit)


def each_name(names_of):
    """Run a test on each release, with each name that `names_of(release)` gives."""
    cases = [
        pytest.param(release, name, id=f"{release.commit}-{name}")
        for release in RELEASES
        for name in names_of(release)
    ]
    return pytest.mark.parametrize(("release", "name"), cases)


def without_wording(value):
    """Notes and sentences keep their fields and types, and are emptied. Their words are free."""
    if isinstance(value, dict):
        return {
            key: type(one)() if key in WORDING else without_wording(one)
            for key, one in value.items()
        }
    return [without_wording(one) for one in value] if isinstance(value, list) else value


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
