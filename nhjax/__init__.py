"""Accelerated life tests on JAX: fit them, study their estimators, and plan the next one."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from nhjax._api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    # The API loads on first use, so that the command line's help does not wait for JAX.
    if name == "__all__" or not name.startswith("_"):
        api = importlib.import_module("nhjax._api")
        if name == "__all__" or name in api.__all__:
            globals()[name] = getattr(api, name)
            return globals()[name]
    raise AttributeError(f"module 'nhjax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
