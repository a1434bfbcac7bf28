"""From what a file holds to Data, or to Readings."""

from nhjax.data.data import Data
from nhjax.data.doubts import Doubt
from nhjax.data.readings import Readings
from nhjax.files.drift.request import ReadingsSheet
from nhjax.files.reading import Reading


def to_data(reading: Reading) -> Data:
    """With the other readings of its doubts as Data too."""
    parts = [
        Data.intervals(
            lower=group.lower,
            upper=group.upper,
            count=group.units,
            stress=group.stress,
            cause=group.cause,
            entry=group.entry,
            weight=group.weight,
            batch=group.batch,
        )
        for group in reading.groups
    ]
    data = parts[0] if len(parts) == 1 else Data.concat(parts)
    data.time_name = reading.time_name
    data.stress_units = dict(reading.stress_units)
    data.source = reading.source._replace(profiles=tuple(x.profile for x in reading.groups))
    data.unused_columns = reading.unused
    data.doubts = tuple(map(_with_data, reading.doubts))
    data.notes = (*(doubt.text for doubt in reading.doubts), *reading.notes)
    return data


def _with_data(doubt: Doubt) -> Doubt:
    others = (other._replace(data=to_data(other.data)) for other in doubt.others)
    return doubt._replace(others=tuple(others))


def to_readings(sheet: ReadingsSheet) -> Readings:
    readings = Readings(
        time=sheet.time,
        value=sheet.value,
        stress=dict(sheet.stress) or None,
        unit=sheet.unit,
        batch=sheet.batch,
        censored=sheet.side,
    )
    readings.value_name = sheet.value_name
    ages = readings.ages
    ages.time_name = sheet.time_name
    ages.stress_units = dict(sheet.stress_units)
    ages.source = sheet.source
    ages.unused_columns = sheet.unused
    ages.doubts = sheet.doubts
    ages.notes = (*(doubt.text for doubt in sheet.doubts), *sheet.notes)
    return readings
