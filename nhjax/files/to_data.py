"""From a Reading to Data."""

from nhjax.data.data import Data
from nhjax.data.doubts import Doubt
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
