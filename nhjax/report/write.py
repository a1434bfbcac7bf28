"""write_report: what a report says about a fit, a posterior, a study or a plan."""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from nhjax._defaults import USUAL_SIDE
from nhjax._errors import DataError
from nhjax._files import FilePath, check_writable, write_text
from nhjax._jax import Seed
from nhjax._wording import Message
from nhjax.analysis.fit import Fit
from nhjax.analysis.kinds import structure_with_lives
from nhjax.analysis.posterior import Posterior
from nhjax.design.demonstration import Demonstration
from nhjax.design.result import OptimalPlan
from nhjax.model.distribution.prediction import Prediction
from nhjax.report import forecasts, plots
from nhjax.report.answer import answer, notes_on
from nhjax.report.appraisal import appraise
from nhjax.report.html_page import Plot, Section, page, pairs_html
from nhjax.report.levels import ages_of
from nhjax.report.life import life_section
from nhjax.report.question import Question
from nhjax.study.study import Study

_MOST_MAPPED = 8  # the quantities of a study that get heat maps
_MOST_CURVES_BESIDE_PROOF = 2  # of a plan's criterion; more would repeat the equivalence plot


def write_report(
    result: Fit | Posterior | Study | OptimalPlan | Demonstration,
    path: FilePath,
    use: Any = None,
    p: float = 0.1,
    level: float = 0.95,
    method: str | None = None,
    title: str | None = None,
    *,
    side: str = USUAL_SIDE,
    mission: float | None = None,
    require: float | None = None,
    checks: bool = True,
    seed: Seed = 0,
    given: float | None = None,
    burn_in: Any = None,
    stopped: str | None = None,
    stress_for: float | None = None,
    forecast: Prediction | None = None,
    fields: Mapping[str, Any] | None = None,
) -> None:
    """Write one self-contained HTML file: the answer, then warnings, plots and tables.

    For a fit or a posterior the answer is the `p` quantile at the stress `use`, with an interval
    at `level` by `method`. A verdict on the model follows it.

    Args:
        result: A fit, a posterior, a study, a plan or a demonstration test.
        path: The file to write. It is checked before the work begins.
        use: The stress at which the product runs. If it leaves out a factor, each level gets an
            answer, and the rest of the report is for the weakest.
        p: The share that has failed by the life in question: 0.1 for B10.
        level: Of the interval or the bound.
        method: As for `Fit.estimate`; for a posterior, "equal-tail" (the default) or "hpd".
        title: The page's heading.
        side: "lower" or "upper" for a one-sided bound. A test with no failures gets a lower one.
        mission: A time, for the reliability and the mean failure rate over it.
        require: A life that the lower bound must reach. It does not pass where a default prior
            sets the bound, or within the bound's Monte Carlo error. Near that, more is drawn.
        checks: False leaves out the verdict, the other families and the calibrated bounds.
        seed: For whatever is resampled, or drawn again.
        given: An age that the units have reached. Lives and the mission then count from it.
        burn_in: The stress up to that age, where it is not that of use.
        stopped: For exact bounds, as for `Fit.estimate`.
        stress_for: A life. The report also gives the stress at which the `p` quantile is that.
        forecast: What `future_failures` gave, to be shown with the answer.
        fields: Text to stand under the title, by its label, as in `{"Part": "A-17", "Approved by":
            ""}`. An empty one leaves a line to write on.

    Raises:
        DataError: If `path` cannot be written, or is the file that the data were read from.
    """
    check_writable(path)
    filled = _checked_fields(fields)
    if isinstance(result, Fit | Posterior):
        structure_with_lives(result.binding)
        _refuse_the_data_file(result, path)
        question = Question(
            use=use,
            p=p,
            level=level,
            method=method,
            seed=seed,
            side=side,
            mission=mission,
            require=require,
            given=given,
            burn_in=burn_in,
            stopped=stopped,
            stress_for=stress_for,
        )
        if forecast is not None:
            forecasts.checked(forecast, "forecast")
        reply = answer(result, question)
        appraisal = appraise(reply) if checks else None
        section = life_section(reply, appraisal, notes_on(ages_of(result)), forecast=forecast)
    else:
        section = section_of(result)
    write_text(path, page([section._replace(title=title or section.title, fields=filled)]))


def _checked_fields(fields: Any) -> list[tuple[str, str]]:
    if not isinstance(fields or {}, Mapping):
        raise DataError('fields must be a dict of text by label, as in {"Part": "A-17"}.')
    return [(str(label), "" if x is None else str(x)) for label, x in (fields or {}).items()]


def _refuse_the_data_file(result: Fit | Posterior, path: FilePath) -> None:
    """The data keep no path, so their file is known by its content."""
    source = result.data.source
    if source is None or source.checksum is None:
        return
    with contextlib.suppress(OSError), Path(path).open("rb") as file:
        if hashlib.file_digest(file, "sha256").hexdigest() == source.checksum:
            raise DataError(f"{path} holds the test's data. Give the report a file of its own.")


def section_of(result: Study | OptimalPlan | Demonstration) -> Section:
    if isinstance(result, Study):
        return study_section(result)
    if isinstance(result, OptimalPlan):
        return plan_section(result)
    if not isinstance(result, Demonstration):
        raise DataError(
            "result must be a Fit, Posterior, Study, OptimalPlan or Demonstration, not "
            f"{type(result).__name__}."
        )
    tables = [("If an assumed value is wrong", result.slips().html_without(result.notes))]
    lead = Message("\n").join(result.request())
    return Section(
        title="Demonstration test",
        answer=lead,
        warnings=result.notes,
        plots=[],
        tables=tables if result.if_wrong else [],
        doubts=result.doubts,
    )


def _best_estimator(study: Study) -> str:
    """A sentence on the estimator with the lowest mean RMSE for the first quantity."""
    quantity = study.quantities[0]
    wide = study.wide(["rmse", "coverage", "boundary_share"])
    rows = wide[wide["quantity"] == quantity]
    lead = f"Over {study.results.shape[1]:,} replicates of each scenario"
    if rows["rmse"].isna().all():
        return f"{lead}, no estimator gave a finite estimate of {quantity}."
    best = rows.groupby("estimator")["rmse"].mean().idxmin()
    chosen = rows[rows["estimator"] == best]
    claim = "has the lowest mean RMSE" if len(study.estimators) > 1 else "has a mean RMSE"
    sentence = f"{lead}, {best} {claim} for {quantity} of {chosen['rmse'].mean():.4g}"
    if chosen["conditional"].str.contains("rmse").any():
        sentence += " (among its finite estimates)"
    if chosen["coverage"].notna().any():
        sentence += f"; its intervals cover {chosen['coverage'].mean():.1%} of the time"
    return f"{sentence}."


def study_section(study: Study) -> Section:
    sentence = _best_estimator(study)
    width = max(6.2, 4 + 0.7 * len(study.estimators))  # in inches, with room for each cell's figure
    height = max(3.0, 1.8 + 0.25 * len(study.scenarios))
    heat_maps = [
        Plot(
            name=f"{metric} of {quantity}",
            draw=partial(plots.heat_map, study, metric, quantity),
            size=(width, height),
        )
        for quantity in study.quantities[:_MOST_MAPPED]
        for metric in ("rmse", "coverage")
    ]
    results = study.summary().html_without(study.notes)
    return Section(
        title="Simulation study",
        answer=sentence,
        warnings=study.notes,
        plots=heat_maps,
        tables=[("Results", results)],
    )


def plan_section(best: OptimalPlan) -> Section:
    request = best.request
    shown = []
    if request.robustness:
        shown.append(Plot("efficiency under each set", partial(plots.efficiencies, best)))
    if best.equivalence:
        shown.append(Plot("worth of a unit at each stress", partial(plots.equivalence, best)))
    if not best.equivalence or len(best.over) <= _MOST_CURVES_BESIDE_PROOF:
        shown += [Plot(f"criterion over {x}", partial(plots.criterion, best, x)) for x in best.over]
    tables = [
        (request.stages_title, request.stages([]).html_without(())),
        ("What a wrong value would cost", request.if_wrong().html_without(())),
        ("What the plan assumes", pairs_html(request.assumptions())),
    ]
    lead = Message("\n").join(request.lines())
    return Section(
        title="Test plan",
        answer=lead,
        warnings=best.notes,
        plots=shown,
        tables=tables,
        doubts=best.doubts,
    )
