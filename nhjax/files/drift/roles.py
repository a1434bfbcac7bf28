"""Which column of a sheet of readings is for what."""

import re
from typing import NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._wording import Message, option
from nhjax.data.names import plain_name
from nhjax.data.units import SPELLINGS, time_unit, time_unit_of
from nhjax.files.columns import hints
from nhjax.files.columns.column import Column
from nhjax.files.columns.headings import USUAL
from nhjax.files.drift import across
from nhjax.files.drift.request import ROLES, ReadingsRequest
from nhjax.files.remedies import RefusalError, Remedy
from nhjax.files.tables.dates import looks_like_a_date
from nhjax.files.tables.table import Table

_NUMBERED = r"( ?(id|no\.?|nr|num|number|name|#))?"
# The first kind names a unit. The second may only number the specimens of each oven and time.
UNIT_HEADING = rf"(unit|serial|sn|s/n|dut|device|led|cell|id){_NUMBERED}"
SPECIMEN_HEADING = rf"(sample|specimen|item|part|replicate|rep|coupon){_NUMBERED}"
_CENSORED_HEADING = r"censored|censor|censoring"
_PLAIN_TIME = (
    rf"t|(ag(e?ing|ed)|elapsed|exposure|test|read(out)?) (time|{'|'.join(SPELLINGS.values())})"
)


class Columns(NamedTuple):
    table: Table  # with a row for each reading
    roles: dict[str, int]
    stresses: dict[str, int]
    free: list[int]  # the file's own that have no role, and are not ignored
    times_across: dict[int, across.TimeHeading]  # empty for a long sheet
    places: np.ndarray  # of each reading's row, among the file's


def _is_a_time(heading: str) -> bool:
    name = plain_name(heading)
    is_timed = re.search(r"\b(time|age|ag(e?ing|ed)|elapsed)\b", name) and time_unit_of(heading)
    is_usual = re.fullmatch(f"{USUAL['time']}|{_PLAIN_TIME}", name) and name != "lower"
    return bool(is_usual or is_timed or (len(name) > 1 and time_unit(name)))


def table_of(request: ReadingsRequest) -> Table:
    named = request.named

    def score(names: list[str]) -> int:
        has_time = (
            plain_name(request.time) in names if request.time else any(map(_is_a_time, names))
        )
        known = f"{UNIT_HEADING}|{SPECIMEN_HEADING}"
        words = sum(name in named or bool(re.fullmatch(known, name)) for name in names)
        return words + (has_time or bool(across.time_headings(names, named)))

    wanted = Message("a column of times, or times as headings; name it with ", option("time"))
    return request.table(score, wanted, "Choose one with " + option("sheet") + ".")


def assign(table: Table, request: ReadingsRequest) -> Columns:
    stresses = {name: table.index(x, "stress") for name, x in request.headings.items()}
    ignored = {table.index(name, "ignore") for name in request.ignore}
    taken = {*stresses.values(), *ignored}
    named = {role: getattr(request, role) for role in ROLES if getattr(request, role) is not None}
    times = _times_across(table, request, taken)
    if times:  # there these two are only labels
        named = {role: x for role, x in named.items() if role not in ("time", "value")}
    roles = {role: table.index(heading, role) for role, heading in named.items()}
    if len({*roles.values(), *stresses.values()}) < len(roles) + len(stresses):
        raise DataError("One column is named for two purposes. Name each once.")

    def free() -> list[int]:
        used = {*taken, *roles.values(), *times}
        return [i for i in range(len(table.names)) if i not in used and not table.is_added(i)]

    def headed(pattern: str) -> list[int]:
        return [i for i in free() if re.fullmatch(pattern, plain_name(table.names[i]))]

    places = np.arange(len(table.rows))
    if times:
        table, places = across.lengthened(table, times)
        roles |= {"time": table.names.index(across.TIME), "value": table.names.index(across.VALUE)}
    elif "censored" not in roles and (found := headed(_CENSORED_HEADING)):
        roles["censored"] = found[0]
    if "unit" not in roles and request.repeated is not False:
        found = headed(UNIT_HEADING) + (headed(SPECIMEN_HEADING) if request.repeated else [])
        roles |= _unit_among(table, found)
    if "time" not in roles:
        roles["time"] = _time_among(table, free())
    if "value" not in roles:
        roles["value"] = _value_among(table, free())
    return Columns(
        table=table, roles=roles, stresses=stresses, free=free(), times_across=times, places=places
    )


def _times_across(
    table: Table, request: ReadingsRequest, taken: set[int]
) -> dict[int, across.TimeHeading]:
    """None where a column holds the times."""
    untaken = [name for i, name in enumerate(table.names) if i not in taken]
    is_named = request.time is not None and table.find(request.time) is not None
    if is_named or (request.time is None and any(map(_is_a_time, untaken))):
        return {}
    times = across.time_headings(table.names, request.named)
    times = {i: heading for i, heading in times.items() if i not in taken | table.unnamed}
    return across.of_one_quantity(table.names, times, request.value)


def _choose(table: Table, role: str, among: list[int], otherwise: str = "") -> RefusalError:
    names = [table.names[column] for column in among]
    problem = Message(f"Say which column is the {role}. The likely ones are {check.listed(names)}.")
    return RefusalError(problem, [Remedy(f"If it is {x!r}", {role: x}) for x in names], otherwise)


def _unit_among(table: Table, found: list[int]) -> dict[str, int]:
    """A column "Unit" that says "ohm" all the way down names none."""
    columns = [Column(table, i) for i in found]
    varied = [c.index for c in columns if len(c.distinct) > 1 or re.search(r"\d", c.words[0])]
    if len(varied) > 1:
        raise _choose(table, "unit", varied)
    return {"unit": varied[0]} if varied else {}


def _time_among(table: Table, free: list[int]) -> int:
    headed = [i for i in free if _is_a_time(table.names[i])]
    ages = [i for i in headed if not looks_like_a_date(table.first_cells(i, 1)[0])]
    if len(ages) == 1:
        return ages[0]
    if not ages:
        problem = (
            f"No column has the usual heading of a time. They are {check.listed(table.names)}."
        )
        raise DataError(
            Message(problem, " Name the one with the units' ages, with ", option("time"), ".")
        )
    raise _choose(table, "time", ages)


def _value_among(table: Table, free: list[int]) -> int:
    columns = [Column(table, i) for i in free]
    numeric = [
        c.index for c in columns if c.numeric and not c.says(rf"^{SPECIMEN_HEADING}$|{hints.BATCH}")
    ]
    if len(numeric) == 1:
        return numeric[0]
    with_digits = [c.index for c in columns if any(map(re.compile(r"\d").search, c.distinct))]
    if not numeric and len(with_digits) == 1:  # its faults are then told, each with its row
        return with_digits[0]
    if not numeric:
        problem = f"No column is left for the readings, among {check.listed(table.names)}."
        raise DataError(Message(problem, " Name it with ", option("value"), "."))
    otherwise = (
        "If each column is a unit, give each unit a row instead, with a column for each time."
    )
    raise _choose(table, "value", numeric, otherwise if len(numeric) > 2 else "")
