"""Flags of nhjax plan that must be given, or must not."""

import argparse
from collections.abc import Sequence

from nhjax._errors import DataError


def _flags(names: Sequence[str]) -> str:
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)


def present(options: argparse.Namespace, names: Sequence[str]) -> list[str]:
    return [name for name in names if getattr(options, name) is not None]


def refuse(options: argparse.Namespace, names: Sequence[str], why: str) -> None:
    if given := present(options, names):
        raise DataError(f"{why} Leave out {_flags(given)}.")


def need(options: argparse.Namespace, names: Sequence[str], what: str) -> None:
    if missing := [name for name in names if getattr(options, name) is None]:
        raise DataError(f"{what} needs {_flags(missing)}. See nhjax plan --help.")
