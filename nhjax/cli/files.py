"""What the flags for reading ask for. Nothing here imports JAX."""

import argparse
import os
import re
from collections.abc import Sequence
from typing import Any

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.cli.by_name import one_each, stress_named
from nhjax.cli.parser import CHOICES, COLUMNS, OTHER_FILES, READING
from nhjax.data.units import TEMPERATURES
from nhjax.files.reading import Reading
from nhjax.files.request import File, Opened, Request, stresses_by_name
from nhjax.files.survey import survey
from nhjax.files.temperatures import in_model_units

# For each option that a file may have for itself, the other files that a bare value holds for too.
_ALSO_FOR = {
    "time": (),
    "time_from": (),
    "sheet": (),
    "delimiter": (),
    "encoding": ("steps",),
    "decimal": OTHER_FILES,
    "date_order": OTHER_FILES,
    "time_unit": OTHER_FILES,
}
_OF_TEMPERATURE = "arrhenius", "eyring"
_NO_TEMPERATURE = re.compile(r"volt|humid|load|press|current|force|\b(rh|kv)\b", re.IGNORECASE)


def read_files(options: argparse.Namespace) -> Reading:
    """With temperatures in the unit of --unit."""
    reading = survey(_request(options))
    relations = relation_names(options, reading.stresses)
    thermal = [name for name, relation in relations.items() if is_thermal(relation)]
    if not relations:  # as for nhjax read
        thermal = [name for name, unit in reading.stress_units.items() if unit in TEMPERATURES]
    return in_model_units(reading, dict.fromkeys(thermal, options.unit) if options.unit else {})


def relation_names(options: argparse.Namespace, stresses: Sequence[str]) -> dict[str, str]:
    """By stress."""
    relations = one_each(options.relation, stresses, "--relation")
    misplaced = [
        x for x, kind in relations.items() if is_thermal(kind) and _NO_TEMPERATURE.search(x)
    ]
    lacking = [x for x, kind in relations.items() if not is_thermal(kind) and "temp" in x.lower()]
    if misplaced and lacking and not any("=" in text for text in options.relation):
        raise DataError(
            f"--relation follows the order {list(stresses)}, which gives {misplaced[0]!r} the "
            f"relation for a temperature. Give each by name, as in {lacking[0]}=arrhenius."
        )
    return relations


def is_thermal(relation: str) -> bool:
    return relation.lower() in _OF_TEMPERATURE


def _request(options: argparse.Namespace) -> Request:
    if options.stress_log and options.stress_cycle:
        raise DataError("Give only one of --stress-log and --stress-cycle.")
    if options.all_failed and options.failed:
        raise DataError("Give only one of --failed and --all-failed.")
    paths = {name: path for name in ("file", *OTHER_FILES) if (path := getattr(options, name))}
    own = _options_by_file(options, paths)
    given = {name: getattr(options, name) for name in (*COLUMNS, *READING) if name != "time"}
    given |= {x: File(opened=Opened(paths[x]), **own[x]) for x in OTHER_FILES if x in paths}
    given["failed"] = options.all_failed or options.failed
    stresses, factors = _stresses_and_factors(options)
    return Request(
        opened=Opened(options.file),
        stress=stresses_by_name(stresses, factors),
        factors=factors,
        ignore=tuple(options.ignore or ()),
        masked=tuple(label.partition("=")[0] for label in options.masked or ()),
        **given,
        **own["file"],
    )


def _stresses_and_factors(options: argparse.Namespace) -> tuple[list[str], tuple[str, ...]]:
    """A relation that is given by name also names its stress."""
    pairs = [text.rpartition("=") for text in options.relation or ()]
    stresses = options.stress or [name for name, _, _ in pairs if all(x for x, _, _ in pairs)]
    named = {stress_named(name, stresses): kind for name, _, kind in pairs if name}
    unnamed = (kind for name, _, kind in pairs if not name)
    kinds = {x: named.get(x) or next(unnamed, "") for x in stresses}
    return stresses, tuple(x for x, kind in kinds.items() if kind.lower() == "categorical")


def _options_by_file(
    options: argparse.Namespace, paths: dict[str, str]
) -> dict[str, dict[str, Any]]:
    """A value such as log.csv=dmy, or use-cycle=dmy, is for that file alone."""
    found: dict[str, dict[str, Any]] = {name: {} for name in paths}
    for option, also_for in _ALSO_FOR.items():
        given = getattr(options, option)
        pairs = [
            _for_which(text, paths) for text in ([given] if isinstance(given, str) else given or ())
        ]
        for files, value in sorted(
            pairs, key=lambda pair: bool(pair[0])
        ):  # a file's own comes last
            if option in CHOICES:
                what = f"--{option.replace('_', '-')}, after any file's name and =,"
                check.one_of(value, CHOICES[option], what)
            for name in files or {"file", *also_for} & paths.keys():
                found[name][option] = value
    return found


def _for_which(text: str, paths: dict[str, str]) -> tuple[list[str], str]:
    """The files that a value names, if any, and the value itself."""
    for spelling in (lambda name, _: name.replace("_", "-"), lambda _, path: path, _base_name):
        prefixes = {name: spelling(name, path) + "=" for name, path in paths.items()}
        if files := [name for name, prefix in prefixes.items() if text.startswith(prefix)]:
            return files, text.removeprefix(prefixes[files[0]])
    return [], text


def _base_name(_: str, path: str) -> str:
    return os.path.basename(path)
