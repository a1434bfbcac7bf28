"""Compiled programs on disk, so that a new process neither traces nor compiles them again.

An entry is a SHA-256 checksum and then a compressed pickle. Its name is a digest of all that the
program depends on, so no other version or CPU finds it. Loading one runs its code: the folder is
used only if nobody but its owner can write to it.

The store only saves time. Whatever goes wrong with it, the program is compiled instead.
"""

import contextlib
import dataclasses
import functools
import hashlib
import os
import pickle
import platform
import re
import sys
import tempfile
import threading
import types
import uuid
import zlib
from collections.abc import Iterator
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
import platformdirs

from nhjax._files import write_atomically
from nhjax.compiled.unstable import trace_settings

VARIABLE = "NHJAX_CACHE"
MOST_BYTES = 500_000_000
_ENTRY = re.compile(r"\.?[0-9a-f]{64}\.bin(\..*\.partial)?")
_FALSE_ALARM = b"cpu_aot_loader"
_LAPACK = b"lapack_"  # how the name of each call to it starts

Program = tuple[Any, Any]  # an executable on flat arrays, and the tree of its results
_stderr_lock = threading.Lock()
_DIGEST_BYTES = 32  # of the SHA-256 that opens an entry
_FOR_OWNER_ALONE = 0o700
_WRITABLE_BY_OTHERS = 0o022  # an entry is unpickled, so no one else may be able to write one
_CPUINFO_LENGTH = 20_000  # characters read, of which the first processor's are used


class _Foreign(Exception):
    """Part of a key is not ours, so nothing says that it is the same in another process."""


def entry_for(key: Any) -> Path | None:
    """Where the program belongs; None if it is not to be stored."""
    setting = os.environ.get(VARIABLE)
    if setting is not None and setting.strip().lower() in ("", "0", "off"):
        return None
    try:
        base = Path(setting).expanduser() if setting else platformdirs.user_cache_path("nhjax")
        folder = base / "compiled"
        folder.mkdir(_FOR_OWNER_ALONE, parents=True, exist_ok=True)
        status = folder.stat()
        if hasattr(os, "geteuid") and (
            status.st_uid != os.geteuid() or status.st_mode & _WRITABLE_BY_OTHERS
        ):
            return None
        settings = os.environ.get("XLA_FLAGS"), trace_settings()
        text = repr((software(), _hardware(), settings, _described(key)))
    except Exception:
        return None
    return folder / f"{hashlib.sha256(text.encode()).hexdigest()}.bin"


def load(entry: Path) -> Program | None:
    try:
        content = entry.read_bytes()
        if hashlib.sha256(content[_DIGEST_BYTES:]).digest() != content[:_DIGEST_BYTES]:
            return None
        serialized, places, tree = pickle.loads(zlib.decompress(content[_DIGEST_BYTES:]))
        executable = _deserialized(serialized, places)
    except Exception:  # whatever is wrong with an entry, compiling again replaces it
        return None
    with contextlib.suppress(OSError):
        os.utime(entry)
    return executable, tree


def _deserialized(serialized: Any, places: list[tuple[str, int]]) -> Any:
    from jax.experimental.serialize_executable import deserialize_and_load

    if _LAPACK in serialized[0]:
        # JAX finds LAPACK only when it lowers a call to it. Without that, the process crashes.
        jax.jit(lambda x: jax.numpy.linalg.cholesky(x)).lower(np.eye(2))
    devices = list(map(device_at, places))
    code, inputs, outputs = serialized
    with _without_false_alarms():
        return deserialize_and_load(code, inputs, outputs, devices[0].client, devices)


def place_of(device: Any) -> tuple[str, int]:
    """A device as plain values, which can be pickled and mean the same in another process."""
    return device.platform, device.id


def device_at(place: tuple[str, int]) -> Any:
    return {place_of(device): device for device in jax.devices(place[0])}[place]


def save(entry: Path, program: Program) -> None:
    """Store a program, and drop those that were used longest ago. Failure only costs time."""
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import serialize

        executable, tree = program
        places = list(map(place_of, executable.runtime_executable().local_devices()))
        content = zlib.compress(pickle.dumps((serialize(executable), places, tree)), 1)
        with write_atomically(entry, durable=False) as file:
            file.write(hashlib.sha256(content).digest() + content)
        _drop_oldest(entry.parent)


def _drop_oldest(folder: Path) -> None:
    entries = []
    for file in os.scandir(folder):
        with contextlib.suppress(OSError):  # another process may have just dropped it
            if _ENTRY.fullmatch(file.name):
                entries.append((file.stat(), file.path))
    total = 0
    for status, path in sorted(entries, key=lambda pair: -pair[0].st_mtime):
        total += status.st_size
        if total > MOST_BYTES:
            Path(path).unlink(missing_ok=True)


def compile_quietly(lowered: Any, options: dict[str, Any]) -> Any:
    """A user's own JAX cache raises the same false alarm as ours does."""
    has_cache = jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
    with _without_false_alarms() if has_cache else contextlib.nullcontext():
        return lowered.compile(options)


@functools.cache
def software() -> str:
    """A digest of nhjax's source, and of the versions that shape its programs."""
    digest = hashlib.sha256(
        repr((sys.version, jax.__version__, jaxlib.__version__, np.__version__)).encode()
    )
    sources = list(_sources(resources.files("nhjax")))
    # Where the source cannot be read, as in a frozen program, no other process is sure to share it.
    digest.update(b"".join(sources) or uuid.uuid4().bytes)
    return digest.hexdigest()


def _sources(folder: Traversable) -> Iterator[bytes]:
    """From a folder on disk or in a zip file."""
    with contextlib.suppress(OSError):
        for part in sorted(folder.iterdir(), key=lambda part: part.name):
            if part.name.endswith((".py", ".pyc")):
                yield part.read_bytes()
            elif part.name != "__pycache__" and part.is_dir():
                yield from _sources(part)


software()  # now, for an upgrade may replace the files while this process runs


@functools.cache
def _hardware() -> list[str]:
    try:
        with open("/proc/cpuinfo") as file:
            lines = file.read(_CPUINFO_LENGTH).split("\n\n")[0].splitlines()
        cpu = [x for x in lines if re.match("vendor|cpu family|model|flags|Features|CPU |isa", x)]
    except OSError:
        cpu = []
    devices = jax.local_devices()
    cpu = cpu or [platform.node(), platform.processor()]  # unknown, so trust this machine alone
    system = [platform.system(), platform.machine(), devices[0].client.platform_version]
    return [*cpu, *system, *(device.device_kind for device in devices)]


def _described(part: Any) -> Any:
    """Plain values that say the same in every process."""
    if part is None or isinstance(part, str | bytes | int | float | np.generic | np.dtype):
        return part
    if isinstance(part, tuple | list):
        return [_described(item) for item in part]
    if isinstance(part, jax.Device):  # type: ignore[arg-type]
        return str(part)
    if isinstance(part, jax.tree_util.PyTreeDef):
        return _described((part.node_data(), part.children()))
    kind = part if isinstance(part, type | types.FunctionType) else type(part)
    name = f"{kind.__module__}.{kind.__qualname__}"
    if "<" in name or not name.startswith(
        "nhjax." if kind is not part else ("nhjax.", "builtins.")
    ):
        raise _Foreign
    if kind is part:
        return name
    if dataclasses.is_dataclass(part):
        return name, _described(
            [getattr(part, f.name) for f in dataclasses.fields(part) if f.compare]
        )
    return name, _described(sorted(vars(part).items()))


@contextlib.contextmanager
def _without_false_alarms() -> Iterator[None]:
    """XLA takes its own tuning flags for CPU features, and logs an error on each load."""
    with _stderr_lock, tempfile.TemporaryFile() as caught:
        saved = os.dup(2)
        os.dup2(caught.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
            caught.seek(0)
            with contextlib.suppress(OSError):  # a closed pipe must not cost the program
                os.write(2, b"".join(line for line in caught if _FALSE_ALARM not in line))
