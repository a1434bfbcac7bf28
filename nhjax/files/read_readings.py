"""read_readings: the Readings of a degradation test, from a spreadsheet."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

from nhjax._errors import NhjaxWarning
from nhjax.data.readings import Readings
from nhjax.files.drift.request import ReadingsRequest
from nhjax.files.drift.survey import survey_readings
from nhjax.files.request import Opened, as_tuple, stresses_by_name
from nhjax.files.to_data import to_readings


def read_readings(
    source: Any,
    time: str | None = None,
    value: str | None = None,
    stress: Any = None,
    *,
    unit: str | None = None,
    batch: str | None = None,
    censored: str | None = None,
    repeated: bool | None = None,
    factors: Sequence[str] = (),
    time_unit: str | None = None,
    ignore: Sequence[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Readings:
    """Read a sheet with a row for each reading, or with a column for each time.

    Arguments name columns, as for `read`. A column with a usual heading, such as "hours", "unit" or
    "serial", is used without being named. An empty cell is a missing reading, and <0.1 or >500 is
    a censored one. At time 0 the stress may be empty.

    Args:
        source: A path, an open file or a table, as for `read`.
        time: The unit's age at each reading. Where bare numbers head the columns, their unit.
        value: The reading; by default, the one column of numbers that is left. Where times head
            the columns, a name for what was read.
        stress: A column, a list of columns, a number or a profile, or a dict of those by name.
        unit: The name of each unit that was read again and again.
        batch: The name of each reading's batch.
        censored: A column with "above" or 1 where the true value is higher, "below" or -1 where it
            is lower, and else 0.
        repeated: False if each reading destroyed a unit; True if units were read again. It is
            needed only where the sheet leaves that open.
        factors: Stress columns that hold names of levels.
        time_unit: "seconds", "minutes", "hours" or "days", as for `read`.
        ignore: Columns to leave out.
        sheet: The name of a workbook's sheet. This and the next three are needed only where the
            file could be read two ways.
        decimal: The decimal mark, "." or ",".
        encoding: That of a text file, such as "cp1252".
        delimiter: The one character between the cells of a text file.

    Returns:
        The readings, one for each cell.

    Raises:
        DataError: With the file's own row number, the cause, and each remedy that works.

    Warns:
        NhjaxWarning: For each doubt, each conversion of units, and each column that may matter.

    Examples:
        >>> import io
        >>> table = ["unit,temp_c,0 h,500 h", "A,85,100,97.2", "B,105,100,95.1"]
        >>> read_readings(io.StringIO("\\n".join(table)), stress="temp_c")
        <Readings: 4 readings of 2 units; temp_c>
    """
    request = ReadingsRequest(
        opened=Opened(source),
        time=time,
        value=value,
        stress=stresses_by_name(stress, as_tuple(factors)),
        unit=unit,
        batch=batch,
        censored=censored,
        repeated=repeated,
        factors=as_tuple(factors),
        time_unit=time_unit,
        ignore=as_tuple(ignore),
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        delimiter=delimiter,
    )
    found = survey_readings(request)
    readings = to_readings(found)
    for note in (*readings.ages.notes, *found.source.conversions):
        warnings.warn(note, NhjaxWarning, stacklevel=2)
    return readings
