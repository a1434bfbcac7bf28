"""Checkpoints: a study's results so far, in one file that is replaced whole.

Format 1 is a NumPy .npz archive without pickles. `header` is JSON with `format`, `version` and
`study`, which describes what was run. `done` flags each (scenario, replicate), and `results` is
(scenario, replicate, estimator, quantity, field).
"""

import json
import os
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from nhjax._errors import DataError
from nhjax._files import write_atomically
from nhjax._jax import Array

FORMAT, VERSION = "nhjax checkpoint", 1
_LEAST_SECONDS = 1.0


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str], description: dict[str, Any]) -> None:
        self.path, self.description = Path(path), json.loads(json.dumps(description))
        self._due = 0.0

    def restore(self, results: Array, done: Array) -> None:
        """Fill the arrays from the file, if there is one."""
        if not self.path.exists():
            return
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                header = json.loads(str(archive["header"]))
                self._check(header)
                results[...], done[...] = archive["results"], archive["done"]
        except DataError:
            raise
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise DataError(
                f"checkpoint: {self.path} is not a readable nhjax checkpoint. Give another path."
            ) from error

    def _check(self, header: dict[str, Any]) -> None:
        if header["format"] != FORMAT or header["version"] != VERSION:
            raise DataError(f"checkpoint: {self.path} needs a newer nhjax. Upgrade to resume it.")
        for part, wanted in self.description.items():
            if header["study"][part] != wanted:
                raise self.refusal(part)

    def refusal(self, part: str) -> DataError:
        return DataError(
            f"checkpoint: {self.path} is of a different study; it differs in its {part}. Give "
            "another path, or delete that file to start again."
        )

    def save(self, results: Array, done: Array, force: bool = False) -> None:
        start = time.monotonic()
        if start < self._due and not force:
            return
        header = json.dumps({"format": FORMAT, "version": VERSION, "study": self.description})
        with write_atomically(self.path) as file:
            np.savez(file, header=header, results=results, done=done)
        # Writing never takes more than a twentieth of the time.
        self._due = start + max(_LEAST_SECONDS, 20 * (time.monotonic() - start))
