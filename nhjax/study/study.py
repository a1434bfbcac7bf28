"""Study: the results of `run_study`, and the tables made from them."""

import functools
import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._files import FilePath, write_text
from nhjax._text import Displayed, Summary
from nhjax.data.data import Data
from nhjax.inference.status import Status, has_estimate
from nhjax.study import cautions, tables
from nhjax.study.job import Job
from nhjax.study.metrics import UNSTEADY, Measure, measures
from nhjax.study.task import FIELDS

if TYPE_CHECKING:
    import pandas as pd

KEYS = ["scenario", "estimator", "quantity"]
_USUAL = ("truth", "bias", "rmse", "coverage", "length", "boundary_share", "failed_share")
_LEAST_ESS = 100

Metrics = Sequence[str] | None


class Study(Displayed):
    """The results of a simulation study. `nh.run_study` makes one.

    Attributes:
        scenarios, estimators, quantities: Their names, in order.
        notes: What to know before reading the table, in plain words.
        warnings: Those of the notes that `run_study` warns of.
    """

    def __init__(
        self, jobs: list[Job], estimators: list[str], quantities: list[str], results: np.ndarray
    ) -> None:
        self._jobs, self.results = jobs, results
        status = results[..., FIELDS.index("status")]
        status[...], self._cautions = cautions.decode(status)
        self.scenarios = [job.name for job in jobs]
        self.estimators, self.quantities = estimators, quantities
        notes = list(dict.fromkeys(note for job in jobs for note in job.notes))
        self.warnings = tuple(notes)
        notes += dict.fromkeys(remark for job in jobs for remark in job.remarks)
        for index, name in enumerate(estimators):
            counted = cautions.count(name, quantities, self._cautions[:, :, index])
            notes += counted
            self.warnings += tuple(note for note, is_grave in counted.items() if is_grave)
            status, ess = (
                results[:, :, index, :, FIELDS.index(field)] for field in ("status", "ess")
            )
            lost = np.sum(~has_estimate(status).all(axis=-1))
            if lost:
                notes.append(f"{name}: {lost} replicates have no estimate. See failed_share.")
            if slow := np.sum((ess < _LEAST_ESS).any(axis=-1)):
                notes.append(f"{name}: {slow} chains have under {_LEAST_ESS} effective draws.")
        self.notes = tuple(notes)

    @functools.cached_property
    def _table(self) -> "pd.DataFrame":
        import pandas as pd

        cells = itertools.product(
            enumerate(self._jobs), enumerate(self.estimators), enumerate(self.quantities)
        )
        rows = [
            (job.name, estimator, quantity, *measure)
            for (i, job), (j, estimator), (k, quantity) in cells
            for measure in measures(
                self.results[i, :, j, k],
                self._cautions[i, :, j, k],
                float(job.truths[k]),
                job.covered(k, *self.results[i, :, j, k, 1:3].T),
            )
        ]
        return pd.DataFrame(rows, columns=[*KEYS, *Measure._fields])

    def table(self) -> "pd.DataFrame":
        """One row for each scenario, estimator, quantity and metric.

        `value` comes with its Monte Carlo error `mcse` and the number of `replicates` behind it.
        Where some were left out, `condition` says what the rest have, such as "a finite estimate".
        It also marks a mean that includes Bayes estimates that rest on a few draws.
        """
        return self._table.copy()

    def wide(self, metrics: Metrics = None, mcse: bool = False) -> "pd.DataFrame":
        """A column for each metric, as papers print it. `conditional` lists the figures in the
        row that leave some replicates out. With `mcse`, its Monte Carlo error follows each."""
        table = self._table
        metrics = [metrics] if isinstance(metrics, str) else list(metrics or _USUAL)
        for metric in metrics:
            check.one_of(metric, table["metric"].unique().tolist(), "each of metrics")
        wide = table[KEYS].drop_duplicates().set_index(KEYS)
        both = table.pivot(index=KEYS, columns="metric", values=["value", "mcse"])
        for metric in dict.fromkeys(metrics):
            wide[metric] = both["value", metric]
            if mcse and metric != "truth":
                wide[f"{metric} mcse"] = both["mcse", metric]
        limited = table[table["metric"].isin(metrics) & (table["condition"] != "")]
        listed = limited.groupby(KEYS)["metric"].agg(", ".join).to_dict()
        return wide.assign(conditional=[listed.get(key, "") for key in wide.index]).reset_index()

    def replicates(self) -> "pd.DataFrame":
        """Every replicate's estimate, interval, status, effective sample size and cautions."""
        import pandas as pd

        axes = [self.scenarios, range(self.results.shape[1]), self.estimators, self.quantities]
        index = pd.MultiIndex.from_product(axes, names=["scenario", "replicate", *KEYS[1:]])
        table = pd.DataFrame(self.results.reshape(-1, len(FIELDS)), index, list(FIELDS), copy=True)
        table["status"] = np.array([status.label for status in Status])[table["status"].astype(int)]
        codes, places = np.unique(self._cautions.ravel(), return_inverse=True)
        labels = [", ".join(one.label for one in cautions.Caution(int(x))) for x in codes]
        return table.assign(cautions=np.array(labels)[places]).reset_index()

    def data(self, replicate: int, scenario: str | None = None) -> Data:
        """One replicate's data, made again. `scenario` may be left out where there is only one."""
        if check.whole(replicate, "replicate", 0) >= self.results.shape[1]:
            raise DataError(f"replicate must be below {self.results.shape[1]}, not {replicate}.")
        if scenario is None and len(self.scenarios) == 1:
            scenario = self.scenarios[0]
        job = self._jobs[self.scenarios.index(check.one_of(scenario, self.scenarios, "scenario"))]
        return job.data(int(replicate))

    def form(self, wide: bool, metrics: Metrics, mcse: bool) -> "pd.DataFrame":
        if wide:
            return self.wide(metrics, mcse)
        chosen = self.wide(metrics).columns if metrics else self._table["metric"]
        return self._table[self._table["metric"].isin(chosen)]

    def to_csv(
        self,
        path: FilePath | None = None,
        wide: bool = False,
        metrics: Metrics = None,
        mcse: bool = False,
    ) -> str:
        """The table as CSV text, also written to `path` if that is given."""
        return write_text(path, tables.to_csv(self.form(wide, metrics, mcse)))

    def to_markdown(
        self,
        path: FilePath | None = None,
        wide: bool = False,
        metrics: Metrics = None,
        mcse: bool = False,
    ) -> str:
        """The table as Markdown, also written to `path` if that is given."""
        return write_text(path, tables.to_markdown(self.form(wide, metrics, mcse)))

    def to_latex(
        self,
        path: FilePath | None = None,
        wide: bool = False,
        metrics: Metrics = None,
        mcse: bool = False,
    ) -> str:
        """The table as a LaTeX tabular, also written to `path` if that is given."""
        return write_text(path, tables.to_latex(self.form(wide, metrics, mcse)))

    def summary(self, metrics: Metrics = None) -> Summary:
        """The wide table and the notes. A star marks a figure that leaves some replicates out."""
        wide, notes = self.wide(metrics), list(self.notes)
        header = [
            name for name in wide.columns[:-1] if name != "scenario" or len(self.scenarios) > 1
        ]
        rows = [
            [
                f"{row[name]:.4g}*"
                if name in row["conditional"].split(", ") and row[name] == row[name]
                else row[name]
                for name in header
            ]
            for row in wide.to_dict("records")
        ]
        if any(wide["conditional"]):
            star = "* Over the replicates that have a finite estimate or interval only"
            unsteady = self._table["condition"].str.contains(UNSTEADY).any()
            notes.insert(0, f"{star}, or with {UNSTEADY}." if unsteady else f"{star}.")
        return Summary.build(
            [f"{self.results.shape[1]} replicates of each scenario"], header, rows, notes
        )

    def __repr__(self) -> str:
        scenarios, replicates = self.results.shape[:2]
        return (
            f"<Study: {scenarios} scenarios, {replicates} replicates; {', '.join(self.estimators)}>"
        )
