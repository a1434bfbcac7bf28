"""What the flags for reading ask for. Nothing here imports JAX."""

import argparse
import os
import re
from collections.abc import Sequence
from typing import Any

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.cli.by_name import one_each, stress_named
from nhjax.cli.flags.reading import CHOICES, COLUMNS, OTHER_FILES, READING, USE_FILES
from nhjax.data.units import TEMPERATURES
from nhjax.files.drift.request import ReadingsRequest, ReadingsSheet
from nhjax.files.drift.survey import survey_readings
from nhjax.files.reading import Reading
from nhjax.files.request import File, Opened, Request, stresses_by_name
from nhjax.files.survey import survey
from nhjax.files.temperatures import in_model_units, sheet_in_model_units

# For each option that a file may have for itself, the other files that a bare value holds for too.
_ALSO_FOR = {
    "time": (),
    "time_from": (),
    "sheet": (),
    "delimiter": (),
    "encoding": ("steps",),
    "decimal": (*OTHER_FILES, *USE_FILES),
    "date_order": OTHER_FILES,
    "time_unit": OTHER_FILES,
}
_OF_TEMPERATURE = "arrhenius", "eyring"
# Words that show a stress not to be a temperature.
_NO_TEMPERATURE = re.compile(r"volt|humid|load|press|current|force|\b(rh|kv)\b", re.IGNORECASE)


def read_files(options: argparse.Namespace) -> Reading:
    """With temperatures in the unit of --unit."""
    reading = survey(_request(options))
    return in_model_units(reading, _wanted_units(options, reading))


def read_sheet(options: argparse.Namespace) -> ReadingsSheet:
    """The same, for a sheet of readings."""
    stresses, factors = _stresses_and_factors(options)
    request = ReadingsRequest(
        opened=Opened(options.file),
        value=options.value,
        stress=stresses_by_name(stresses, factors),
        unit=options.serial,
        batch=options.batch,
        censored=options.censored,
        repeated=options.repeated,
        factors=factors,
        ignore=tuple(options.ignore or ()),
        **_options_by_file(options, _paths(options))["file"],
    )
    sheet = survey_readings(request)
    return sheet_in_model_units(sheet, _wanted_units(options, sheet))


def _wanted_units(options: argparse.Namespace, reading: Reading | ReadingsSheet) -> dict[str, str]:
    relations = relation_names(options, reading.stresses)
    thermal = [name for name, relation in relations.items() if is_thermal(relation)]
    if not relations:  # as for nhjax read
        thermal = [name for name, unit in reading.stress_units.items() if unit in TEMPERATURES]
    return dict.fromkeys(thermal, options.unit) if options.unit else {}


def relation_names(options: argparse.Namespace, stresses: Sequence[str]) -> dict[str, str]:
    return relations_by_stress(options.relation, stresses)


def relations_by_stress(texts: Sequence[str] | None, stresses: Sequence[str]) -> dict[str, str]:
    """Relations that seem to be given in the wrong order are refused."""
    relations = one_each(texts, stresses, "--relation")
    thermal = [stress for stress, relation in relations.items() if is_thermal(relation)]
    misplaced = [stress for stress in thermal if _NO_TEMPERATURE.search(stress)]
    lacking = [stress for stress in relations if stress not in thermal and "temp" in stress.lower()]
    if misplaced and lacking and not any("=" in text for text in texts or ()):
        raise DataError(
            f"--relation follows the order {list(stresses)}, which gives {misplaced[0]!r} the "
            f"relation for a temperature. Give each by name, as in {lacking[0]}=arrhenius."
        )
    return relations


def is_thermal(relation: str) -> bool:
    return relation.lower() in _OF_TEMPERATURE


def _paths(options: argparse.Namespace) -> dict[str, str]:
    files = "file", *OTHER_FILES, *USE_FILES
    return {file: getattr(options, file) for file in files if getattr(options, file, None)}


def use_file(options: argparse.Namespace, file: str) -> File:
    """One of `USE_FILES`, with its options."""
    paths = _paths(options)
    return File(opened=Opened(paths[file]), **_options_by_file(options, paths)[file])


def _request(options: argparse.Namespace) -> Request:
    if options.stress_log and options.stress_cycle:
        raise DataError("Give only one of --stress-log and --stress-cycle.")
    if options.all_failed and options.failed:
        raise DataError("Give only one of --failed and --all-failed.")
    paths = _paths(options)
    by_file = _options_by_file(options, paths)
    fields = {name: getattr(options, name) for name in (*COLUMNS, *READING) if name != "time"}
    fields["failed"] = options.all_failed or options.failed
    for file in OTHER_FILES:
        if file in paths:
            fields[file] = File(opened=Opened(paths[file]), **by_file[file])
    stresses, factors = _stresses_and_factors(options)
    return Request(
        opened=Opened(options.file),
        stress=stresses_by_name(stresses, factors),
        factors=factors,
        ignore=tuple(options.ignore or ()),
        masked=tuple(label.partition("=")[0] for label in options.masked or ()),
        **fields,
        **by_file["file"],
    )


def _stresses_and_factors(options: argparse.Namespace) -> tuple[list[str], tuple[str, ...]]:
    """A relation that is given by name also names its stress."""
    named = []
    unnamed = []
    for text in options.relation or ():
        name, _, relation = text.rpartition("=")
        if name:
            named.append((name, relation))
        else:
            unnamed.append(relation)
    stresses = options.stress or []
    if not stresses and not unnamed:
        stresses = [name for name, _ in named]
    by_name = {stress_named(name, stresses): relation for name, relation in named}
    in_order = iter(unnamed)
    relations = {stress: by_name.get(stress) or next(in_order, "") for stress in stresses}
    factors = [stress for stress in relations if relations[stress].lower() == "categorical"]
    return stresses, tuple(factors)


def _options_by_file(
    options: argparse.Namespace, paths: dict[str, str]
) -> dict[str, dict[str, Any]]:
    """A value such as log.csv=dmy, or use-cycle=dmy, is for that file alone."""
    by_file: dict[str, dict[str, Any]] = {file: {} for file in paths}
    for option, also_for in _ALSO_FOR.items():
        texts = getattr(options, option, None) or []
        if isinstance(texts, str):  # the flag's default
            texts = [texts]
        settings = [_for_which(text, paths) for text in texts]
        bare = [(files, value) for files, value in settings if not files]
        for_named_files = [(files, value) for files, value in settings if files]
        for files, value in bare + for_named_files:  # a file's own value wins
            if option in CHOICES:
                what = f"--{option.replace('_', '-')}, after any file's name and =,"
                check.one_of(value, CHOICES[option], what)
            for file in files or ({"file", *also_for} & paths.keys()):
                by_file[file][option] = value
    return by_file


def _for_which(text: str, paths: dict[str, str]) -> tuple[list[str], str]:
    """The files that a value names, if any, and the value itself."""
    flags = {file: file.replace("_", "-") for file in paths}
    base_names = {file: os.path.basename(path) for file, path in paths.items()}
    for spellings in (flags, paths, base_names):
        files = [file for file, spelling in spellings.items() if text.startswith(f"{spelling}=")]
        if files:
            return files, text.removeprefix(f"{spellings[files[0]]}=")
    return [], text
