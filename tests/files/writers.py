"""One simulated test, and ways to write it down: in every layout, and in several units."""

import datetime
import itertools
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd

LEVELS = 105, 125, 150  # degrees Celsius
LOOKS = 168, 500, 1000  # hours; the last ends the test
HOURS = {"seconds": 3600, "minutes": 60, "hours": 1}  # in each unit
DEGREES = {"°C": lambda c: c, "°F": lambda c: c * 9 / 5 + 32, "K": lambda c: round(c + 273.15, 2)}
START = datetime.datetime(2025, 3, 14, 8)


class Test(NamedTuple):
    """Each unit's temperature and life, and the units that a sheet of it is written in."""

    __test__ = False
    temps: np.ndarray
    lives: np.ndarray
    time_unit: str
    degrees: str

    @classmethod
    def drawn(cls, seed):
        random = np.random.default_rng(seed)
        temps = np.repeat(LEVELS, random.integers(12, 19, len(LEVELS)))
        scales = 900 * np.exp(5000 * (1 / (temps + 273.15) - 1 / 398.15))
        lives = np.ceil(scales * random.weibull(1.8, len(temps)))
        units = list(itertools.product(HOURS, DEGREES))
        return cls(temps, lives, *units[seed * 4 % len(units)])

    @property
    def failed(self):
        return self.lives < LOOKS[-1]

    @property
    def ends(self):
        return np.minimum(self.lives, LOOKS[-1])

    def time(self, hours):
        return np.asarray(hours, int) * HOURS[self.time_unit]

    def temp(self, celsius):
        return DEGREES[self.degrees](celsius)

    @property
    def headings(self):
        return f"Time ({self.time_unit})", f"Temp ({self.degrees})"

    def frame(self, hours, temps, **columns):
        time, temp = self.headings
        return pd.DataFrame({time: self.time(hours), temp: list(map(self.temp, temps)), **columns})

    def tallies(self):
        """For each level and look: its temperature, time, units at risk and new failures."""
        rows = []
        for level, (before, look) in itertools.product(LEVELS, itertools.pairwise((0, *LOOKS))):
            at_risk = self.lives[(self.temps == level) & (self.lives > before)]
            rows.append((level, look, len(at_risk), np.sum(at_risk <= look)))
        return np.array(rows).T

    # What each kind of sheet says of each unit: its two ends in hours, and its temperature.

    def exact(self):
        return sorted(
            zip(self.ends, np.where(self.failed, self.ends, np.inf), self.temps, strict=True)
        )

    def inspected(self):
        edges = np.array([0, *LOOKS, np.inf])
        place = np.searchsorted(edges, self.lives)
        return sorted(zip(edges[place - 1], edges[place], self.temps, strict=True))

    def looks(self):
        return np.resize(LOOKS, len(self.lives))

    def looked_at_once(self):
        failed = self.lives <= self.looks()
        ends = np.where(failed, 0, self.looks()), np.where(failed, self.looks(), np.inf)
        return sorted(zip(*ends, self.temps, strict=True))


def _status(test):
    return np.where(test.failed, "F", "S")


def plain(test):
    return test.frame(test.ends, test.temps, status=_status(test)), ""


def row_of_units(test):
    frame = plain(test)[0].set_axis(["time", "temp", "status"], axis=1)
    units = pd.DataFrame([[test.time_unit, test.degrees, "-"]], columns=frame.columns)
    return pd.concat([units, frame.astype(object)]), ""


def _mixed(test):
    time_units = np.resize(list(HOURS), len(test.lives))
    degrees = np.resize(np.roll(list(DEGREES), len(test.lives)), len(test.lives))
    times = [int(x) * HOURS[unit] for x, unit in zip(test.ends, time_units, strict=True)]
    temps = [DEGREES[unit](int(x)) for x, unit in zip(test.temps, degrees, strict=True)]
    return times, time_units, temps, degrees


def columns_of_units(test):
    columns = dict(zip(["time", "unit", "temp", "temp unit"], _mixed(test), strict=True))
    return pd.DataFrame(columns | {"status": _status(test)}), ""


def units_in_cells(test):
    rows = [(f"{a} {b}", f"{c} {d}") for a, b, c, d in zip(*_mixed(test), strict=True)]
    frame = pd.DataFrame(rows, columns=["time", "temp"]).assign(status=_status(test))
    return frame, "--time-unit hours"


def units_in_formats(test):
    book = openpyxl.Workbook()
    book.active.append(["time", "temp"])
    for failed, time, time_unit, temp, degrees in zip(test.failed, *_mixed(test), strict=True):
        book.active.append([time, temp])
        cells = book.active[book.active.max_row]
        cells[0].number_format = f'0" {time_unit}{"" if failed else "+"}"'
        cells[1].number_format = f'0.00" {degrees}"'
    return book, ""


def marked(test):
    return test.frame(test.ends, test.temps, Runout=np.where(test.failed, "", "x")), ""


def unmarked(test):
    return test.frame(test.ends, test.temps), f"--as-of {test.time(LOOKS[-1])}"


def two_lists(test):
    frame = test.frame(test.ends, test.temps).astype(object)
    times = frame.pop(test.headings[0])
    frame[f"Failure ({test.time_unit})"] = times.where(test.failed)
    frame[f"Suspension ({test.time_unit})"] = times.where(~test.failed)
    return frame, ""


def _side_by_side(columns):
    return pd.DataFrame({name: pd.Series(x, dtype=object) for name, x in columns.items()})


def by_level(test):
    times = np.char.add(test.time(test.ends).astype(str), np.where(test.failed, "", "+"))
    columns = {
        f"{test.temp(x)} {test.degrees}/85%RH": [test.time_unit, *times[test.temps == x]]
        for x in LEVELS
    }
    return _side_by_side(columns), ""


def paired(test):
    columns = {}
    for level in LEVELS:
        own = test.temps == level
        columns[f"Temp{level}"] = test.time(test.ends[own])
        columns[f"Cens{level}"] = test.failed[own].astype(int)
    return _side_by_side(columns), f"--failed-as 1 --time-unit {test.time_unit}"


def dates(test):
    ends = [START + datetime.timedelta(hours=x) for x in test.lives]
    ends = [end if x != LOOKS[-1] else None for end, x in zip(ends, test.lives, strict=True)]
    frame = test.frame(test.ends, test.temps, **{"Start date": START, "Failure date": ends})
    last = START + datetime.timedelta(hours=LOOKS[-1])
    return frame.drop(columns=test.headings[0]), f"--as-of '{last}' --time-unit {test.time_unit}"


def left_right(test):
    lower, upper, temps = np.transpose(test.inspected())
    frame = test.frame(lower, temps).rename(columns={test.headings[0]: f"left ({test.time_unit})"})
    frame[f"right ({test.time_unit})"] = np.where(
        np.isinf(upper), -1, upper * HOURS[test.time_unit]
    )
    return frame, ""


def at_risk(test):
    temps, looks, size, failures = test.tallies()
    return test.frame(looks, temps, SS=size, failures=failures), ""


def survivors(test):
    temps, looks, size, failures = test.tallies()
    return test.frame(looks, temps, failures=failures, survivors=size - failures), ""


def running_total(test):
    temps, looks, size, failures = test.tallies()
    totals = failures.reshape(len(LEVELS), -1).cumsum(axis=1).ravel()
    started = np.repeat(size[:: len(LOOKS)], len(LOOKS))
    return test.frame(looks, temps, Qty=started, **{"Cumulative failures": totals}), ""


def fractions(test):
    temps, looks, size, failures = test.tallies()
    return test.frame(looks, temps, result=list(map("{}/{}".format, failures, size))), ""


def across(test):
    _, _, size, failures = test.tallies()
    columns = {test.headings[1]: list(map(test.temp, LEVELS)), "Qty": size[:: len(LOOKS)]}
    for place, look in enumerate(LOOKS):
        columns[f"{test.time(look)} {test.time_unit}"] = failures[place :: len(LOOKS)]
    return pd.DataFrame(columns), "--failed-as new"


def one_shot(test):
    units = test.frame(test.looks(), test.temps, failed=test.lives <= test.looks())
    counts = units.groupby(list(test.headings))["failed"].agg(tested="size", failed="sum")
    return counts.reset_index(), "--failed-as one-shot"


# Each gives a sheet and the flags that it needs. They are listed by what the sheet says.
WRITERS = {
    Test.exact: [
        *(plain, row_of_units, columns_of_units, units_in_cells, units_in_formats),
        *(marked, unmarked, two_lists, by_level, paired, dates),
    ],
    Test.inspected: [left_right, at_risk, survivors, running_total, fractions, across],
    Test.looked_at_once: [one_shot],
}


def written(writer, test):
    """The arguments that read the writer's sheet."""
    sheet, flags = writer(test)
    if isinstance(sheet, pd.DataFrame):
        sheet.to_csv("sheet.csv", index=False)
        return f"sheet.csv {flags}"
    sheet.save("sheet.xlsx")
    return f"sheet.xlsx {flags}"
