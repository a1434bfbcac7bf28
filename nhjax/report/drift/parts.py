"""The plots and the table that stand in a report for the readings."""

from functools import partial

from nhjax._text import Summary, rounded
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.report.drift.plots import draw_residuals, has_one_pace, paths
from nhjax.report.drift.view import View
from nhjax.report.html_page import Plot
from nhjax.report.question import Question


def plots_of_readings(result: Fit | Posterior, question: Question) -> list[Plot]:
    shown = [Plot("paths", partial(paths, result))]
    if question.use is not None and has_one_pace(result, question.use):
        shown.append(Plot("paths in use", partial(paths, result, question.use, question.p)))
    return [*shown, Plot("residual plot", partial(draw_residuals, result))]


def reading_table(result: Fit | Posterior) -> Summary:
    view = View(result)
    readings = view.readings
    rows = []
    for level in view.levels:
        units = view.units_of(level.rows) or level.rows[:, None]
        crossed = sum(view.is_past[own].any() for own in units)
        longest = rounded(float(readings.time[level.rows].max()), 6)
        rows.append(
            [level.label, f"{len(units):,}", f"{len(level.rows):,}", f"{crossed:,}", longest]
        )
    unit = f" ({readings.time_unit})" if readings.time_unit else ""
    header = ["level", "units", "readings", "crossed", f"last{unit}"]
    return Summary.build([], header, rows, [])
