"""Checkpoints: a study's results so far, in one file that is replaced whole.

A checkpoint is a NumPy .npz archive without pickles. `header` is JSON with `format`, `version` and
`study`, which describes what was run. `done` flags each (scenario, replicate), and `results` is
(scenario, replicate, estimator, quantity, field). Format 2 adds `code` to the header: a digest of
each of the user's functions, which holds only for the `software` named beside it.
"""

import json
import os
import re
import threading
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from nhjax._errors import DataError, NhjaxWarning, message_of
from nhjax._files import FilePath, check_writable, write_atomically
from nhjax._jax import Array
from nhjax._wording import Message
from nhjax.compiled.store import software

FORMAT, VERSION = "nhjax checkpoint", 2
_LEAST_SECONDS = 1.0  # between saves
_WORK_A_WRITE = 20  # so that writing never takes more than a twentieth of the time


class CheckpointWarning(NhjaxWarning):
    """A study's results could not be kept on disk. The study goes on."""


def check_path(path: FilePath) -> None:
    """Refuse a new checkpoint that cannot be written. One that exists is still worth resuming."""
    if not (isinstance(path, str | os.PathLike) and os.path.isfile(path)):
        check_writable(path)


class Checkpoint:
    def __init__(self, path: FilePath, description: dict[str, Any], code: list[str | None]) -> None:
        self.path = Path(path)
        self.description = _comparable(description)
        self.code = code
        self._due = 0.0
        self._saved = -1  # how many replicates the last save held
        self._is_failing = False
        self._saving = threading.Lock()  # Ctrl-C saves from another thread

    def restore(self, results: Array, done: Array) -> bool:
        """Fill the arrays from any file, and say whether the user's code is surely the same."""
        if not self.path.exists():
            return True
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                is_known = self._check(json.loads(str(archive["header"])))
                for array, stored in ((results, archive["results"]), (done, archive["done"])):
                    if (array.shape, array.dtype) != (stored.shape, stored.dtype):
                        raise ValueError("an array has the wrong shape")
                    np.copyto(np.asarray(array), stored)
        except DataError:
            raise
        except Exception as error:  # zip, zlib and NumPy each have their own errors for damage
            raise DataError(
                f"checkpoint: {self.path} is not a readable nhjax checkpoint. Give another path."
            ) from error
        return is_known

    def _check(self, header: dict[str, Any]) -> bool:
        if header["format"] != FORMAT:
            raise ValueError("another program wrote it")
        if header["version"] not in (1, VERSION):
            raise DataError(f"checkpoint: {self.path} needs a newer nhjax. Upgrade to resume it.")
        for part, wanted in self.description.items():
            if _comparable(header["study"][part]) != wanted:
                raise self.refusal(part)
        if header.get("software") != software() or None in self.code:
            return not self.code and not header.get("code")
        if header["code"] != self.code:
            raise self.refusal("functions")
        return True

    def refusal(self, part: str) -> DataError:
        return DataError(
            f"checkpoint: {self.path} is of a different study; it differs in its {part}. Give "
            "another path, or delete that file to start again."
        )

    def save(self, results: Array, done: Array, force: bool = False) -> None:
        """Write the results if it is time to. A failure warns, and the next save tries again."""
        with self._saving:
            start = time.monotonic()
            if start < self._due and not force:
                return
            try:
                # The flags are copied first, so that none stands for a result that came later.
                self._write(results, done.copy())
            except DataError as error:
                self._warn(error)
            else:
                self._is_failing = False
            self._due = start + max(_LEAST_SECONDS, _WORK_A_WRITE * (time.monotonic() - start))

    def _write(self, results: Array, done: Array) -> None:
        if done.sum() == self._saved:
            return
        header = {"format": FORMAT, "version": VERSION, "study": self.description}
        text = json.dumps(header | {"software": software(), "code": self.code})
        with write_atomically(self.path) as file:
            np.savez(file, header=text, results=results, done=done)
        self._saved = int(done.sum())

    def _warn(self, error: DataError) -> None:
        if not self._is_failing:
            self._is_failing = True
            lead = "The checkpoint was not saved. The study goes on without it. "
            warnings.warn(Message(lead, message_of(error)), CheckpointWarning, stacklevel=2)


def _comparable(description: Any) -> Any:
    """As JSON holds it, and without addresses, which change from one process to the next."""
    return json.loads(re.sub(r" at 0x[0-9a-fA-F]+", "", json.dumps(description)))
