"""What the flags of nhjax fit say of the product in use: its stress, its burn-in and its fleet."""

import argparse
import copy
import shlex
from typing import Any, NamedTuple

import numpy as np

import nhjax as nh
from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.cli.by_name import one_each, stress_values
from nhjax.cli.files import is_thermal, relation_names, use_file
from nhjax.data.doubts import Doubt, OtherReading
from nhjax.data.stress import mixes_in
from nhjax.data.units import stem_of
from nhjax.files.drift.request import ReadingsSheet
from nhjax.files.reading import Reading
from nhjax.files.tables.cells import rough_numbers
from nhjax.files.use_tables import FleetTable, Wanted, read_fleet, read_mix
from nhjax.model.model_records import RELATIONS, look_up
from nhjax.report.question import Question

AnyReading = Reading | ReadingsSheet

_USUAL_PERIODS = 12  # of a forecast up to the end of a warranty
_OF_SURVIVORS = "These are the test's survivors, at their test stress. For others, give --fleet."


class Use(NamedTuple):
    stress: dict[str, Any] | None  # by name; it may leave out factors
    burn_in: dict[str, Any] | None
    fleet: FleetTable | None
    notes: list[str]  # on the reading of a mix


def _wanted(options: argparse.Namespace, reading: AnyReading) -> Wanted:
    units = {
        name: options.unit if is_thermal(kind) else _unit_of(reading, name)
        for name, kind in relation_names(options, reading.stresses).items()
        if look_up(kind, RELATIONS, "--relation") is not nh.Categorical
    }
    factors = tuple(name for name in reading.stresses if name not in units)
    return Wanted(units=units, factors=factors, time_unit=reading.time_unit)


def use_of(options: argparse.Namespace, reading: AnyReading) -> Use:
    """From --use-cycle, --use-mix, --use, --burn-in and --fleet."""
    wanted = _wanted(options, reading)
    for flag in ("use_cycle", "use_mix", "burn_in"):
        if getattr(options, flag) and not reading.stresses:
            name = flag.replace("_", "-")
            raise DataError(f"--{name} needs a stress. Name its column with --stress.")
    stress: dict[str, Any] = dict(reading.use_cycle)
    notes: list[str] = []
    if options.use_mix:
        mixes, notes = read_mix(use_file(options, "use_mix"), wanted)
        if both := [name for name in mixes if name in stress]:
            raise DataError(f"--use-cycle and --use-mix both give {both[0]!r}. Give it in one.")
        stress |= mixes
    from_files = "--use-mix" if options.use_mix else "--use-cycle"
    rest = [name for name in reading.stresses if name not in stress]
    if stress and options.use and not rest:
        raise DataError(f"{from_files} gives every stress. Leave out --use.")
    if stress and set(rest) - set(wanted.factors) and not options.use:
        raise DataError(f"--use takes a value for each stress that {from_files} lacks: {rest}.")
    stress |= stress_values(options.use, rest, wanted.units, "--use", wanted.factors)
    varying = list(wanted.units)
    burn_in = stress_values(options.burn_in, varying, wanted.units, "--burn-in", varying)
    fleet = read_fleet(use_file(options, "fleet"), wanted) if options.fleet else None
    if fleet and options.within is None and options.warranty is None:
        raise DataError("--fleet needs the time to look ahead. Give --within, or --warranty.")
    if fleet and (lacking := [x for x in reading.stresses if x not in stress | fleet.stress]):
        raise DataError(
            f"The fleet needs its {check.listed(lacking)}. Give that a column in {options.fleet}, "
            "or a value in --use."
        )
    return Use(stress=stress or None, burn_in=burn_in or None, fleet=fleet, notes=notes)


def forecast(
    options: argparse.Namespace, use: Use, question: Question, result: nh.Fit | nh.Posterior
) -> nh.Prediction | None:
    """The failures to come that the flags ask for, if any. `question` is as it was asked."""
    if use.fleet is None and options.within is None and options.warranty is None:
        return None
    arguments: dict[str, Any] = {}
    if isinstance(result, nh.Fit):
        arguments["seed"] = options.seed
    ages = result.data.time[~result.data.failed]
    burnt = 0.0  # the ages and the warranty count from the end of a burn-in
    if use.fleet is not None:
        ages = use.fleet.age[use.fleet.units > 0]
        if question.burn_in is not None and question.given is not None:
            burnt = question.given
        arguments |= _fleet_arguments(use.fleet, question, burnt)
    within = options.within
    if options.warranty is not None:
        arguments["until"] = burnt + float(check.positive(options.warranty, "--warranty"))
        left = options.warranty - ages.min(initial=np.inf)
        if left <= 0:
            raise DataError("--warranty: no working unit is younger than that. Check its unit.")
        within = within or np.linspace(0, left, _USUAL_PERIODS + 1)[1:]
    times = within if len(within) > 1 else within[0]
    prediction = result.future_failures(times, options.level, **arguments)
    prediction.until = options.warranty
    prediction.notes = (*(use.fleet.notes if use.fleet else [_OF_SURVIVORS]), *prediction.notes)
    return prediction


def _fleet_arguments(table: FleetTable, question: Question, burnt: float) -> dict[str, Any]:
    """A stress that the table has no column for is that of use."""
    if burnt and set(table.stress) & set(question.burn_in):
        raise DataError("--burn-in needs that stress from --use. Take its column out of --fleet.")
    stress = (question.history or {}) | table.stress
    columns: dict[str, Any] = {"failed": False, "count": table.units}
    if not mixes_in(stress):
        return {"fleet": nh.Data(table.age + burnt, stress=stress or None, **columns)}
    if table.stress:
        raise DataError("--fleet has stress columns, so it needs one for each of --use-mix's too.")
    return {"fleet": nh.Data(table.age + burnt, **columns), "stress": stress}


def doubts_of_use(
    options: argparse.Namespace, reading: AnyReading, data: nh.Data | nh.Readings, use: Use
) -> list[Doubt]:
    """A spreadsheet stores 85% as 0.85, so a use of 0.4 beside percentages may well mean 40%."""
    from_files = {*reading.use_cycle, *mixes_in(use.stress)}
    rest = [name for name in reading.stresses if name not in from_files]
    typed = one_each(options.use, rest, "--use", _wanted(options, reading).factors)
    doubts = []
    for name in reading.stresses:
        is_in_percent = "%" in (_unit_of(reading, name) or "")
        if not is_in_percent or np.min(_levels(data, name)) <= 1:
            continue
        cycle = reading.use_cycle.get(name)
        value = rough_numbers([typed.get(name)])[0]
        if 0 < value < 1:
            meant: Any = 100 * value
            remedy = f"--use {shlex.quote(f'{name}={meant:g}')}"
        elif cycle is not None and cycle.unit is None and cycle.levels.max() <= 1:
            meant = nh.Profile(
                cycle.times, 100 * cycle.levels, repeat=True, time_unit=cycle.time_unit
            )
            remedy = "a cycle in percent"
        else:
            continue
        other = OtherReading(
            advice=f"If it is a fraction, give {remedy}.",
            options=remedy,
            data=copy.copy(data),
            use={name: meant},
        )
        doubt = Doubt(
            problem=f"The test has {name!r} in percent, so its use is taken to be under 1%.",
            others=(other,),
            otherwise="If that is right, write it with a % sign.",
            is_about_use=True,
        )
        doubts.append(doubt)
    return doubts


def _unit_of(reading: AnyReading, stress: str) -> str | None:
    """A humidity is in percent, unless it says otherwise."""
    return reading.stress_units.get(stress) or ("%" if stem_of(stress) == "rh" else None)


def _levels(data: nh.Data | nh.Readings, stress: str) -> np.ndarray:
    """Those that are numbers; 0 for a factor."""
    return np.nan_to_num(rough_numbers(list(set(data.stress[stress].tolist()))))
