"""Study: the results of `run_study`, and the tables made from them."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._files import FilePath, write_text
from nhjax._public import Public
from nhjax._text import Displayed, Summary
from nhjax.inference.status import Status, has_estimate
from nhjax.study import cautions, tables
from nhjax.study.job import Job
from nhjax.study.metrics import UNSTEADY, Measure, measures
from nhjax.study.task import FIELDS, column

if TYPE_CHECKING:
    import pandas as pd

KEYS = ["scenario", "estimator", "quantity"]
_USUAL = ("truth", "bias", "rmse", "coverage", "length", "boundary_share", "failed_share")
_LEAST_ESS = 100  # a chain with fewer effective draws is counted in a note

Metrics = Sequence[str] | None


class Study(Displayed, Public):
    """The results of a simulation study. It is not made by hand: `nh.run_study` makes one.

    Attributes:
        scenarios: Their names, in order.
        estimators: Their names, in order.
        quantities: Their names, in order.
        notes: What to know before reading the table, in plain words.
        warnings: Those of the notes that `run_study` warns of.
    """

    _helpers = ("form", "results")

    def __init__(
        self, jobs: list[Job], estimators: list[str], quantities: list[str], results: np.ndarray
    ) -> None:
        self._jobs = jobs
        self.results = results
        self.scenarios = [job.name for job in jobs]
        self.estimators = estimators
        self.quantities = quantities
        with_cautions = column(results, "status")
        statuses, self._cautions = cautions.decode(with_cautions)
        results[..., FIELDS.index("status")] = statuses

        notes = list(dict.fromkeys(note for job in jobs for note in job.notes))
        self.warnings = tuple(notes)
        notes += dict.fromkeys(remark for job in jobs for remark in job.remarks)
        for index, name in enumerate(estimators):
            counted = cautions.count(name, quantities, self._cautions[:, :, index])
            self.warnings += tuple(note for note, is_grave in counted.items() if is_grave)
            notes += [*counted, *_losses(name, results[:, :, index])]
        self.notes = tuple(notes)

    @functools.cached_property
    def _table(self) -> pd.DataFrame:
        import pandas as pd

        rows = []
        for i, j, k in np.ndindex(len(self.scenarios), len(self.estimators), len(self.quantities)):
            job = self._jobs[i]
            results = self.results[i, :, j, k]
            covered = job.covered(k, column(results, "lower"), column(results, "upper"))
            found = measures(results, self._cautions[i, :, j, k], float(job.truths[k]), covered)
            rows += [(job.name, self.estimators[j], self.quantities[k], *x) for x in found]
        return pd.DataFrame(rows, columns=[*KEYS, *Measure._fields])

    def table(self) -> pd.DataFrame:
        """One row for each scenario, estimator, quantity and metric.

        Returns:
            A DataFrame. `value` comes with its Monte Carlo error `mcse` and the number of
            `replicates` behind it. Where some were left out, `condition` says what the rest have,
            such as "a finite estimate". It also marks a mean that includes Bayes estimates that
            rest on a few draws.
        """
        return self._table.copy()

    def wide(self, metrics: Metrics = None, mcse: bool = False) -> pd.DataFrame:
        """A column for each metric, as papers print it.

        Args:
            metrics: Their names, as in `table`. By default: truth, bias, rmse, coverage, length,
                boundary_share and failed_share.
            mcse: Whether each figure's Monte Carlo error follows it.

        Returns:
            A DataFrame with a row for each scenario, estimator and quantity. `conditional` lists
            the figures in the row that leave some replicates out.

        Raises:
            DataError: If a metric is unknown.
        """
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

    def replicates(self) -> pd.DataFrame:
        """Every replicate's own results.

        Returns:
            A DataFrame with a row for each scenario, replicate, estimator and quantity, and the
            columns value, lower, upper, status, ess and cautions.
        """
        import pandas as pd

        axes = [self.scenarios, range(self.results.shape[1]), self.estimators, self.quantities]
        index = pd.MultiIndex.from_product(axes, names=["scenario", "replicate", *KEYS[1:]])
        table = pd.DataFrame(self.results.reshape(-1, len(FIELDS)), index, list(FIELDS), copy=True)
        table["status"] = np.array([status.label for status in Status])[table["status"].astype(int)]
        codes, places = np.unique(self._cautions.ravel(), return_inverse=True)
        labels = [", ".join(one.label for one in cautions.Caution(int(x))) for x in codes]
        return table.assign(cautions=np.array(labels)[places]).reset_index()

    def data(self, replicate: int, scenario: str | None = None) -> Any:
        """One replicate's data, made again.

        Args:
            replicate: Its number, counting from 0.
            scenario: Its name. It may be left out where there is only one.

        Returns:
            A `Data`, or for a `CustomModel` data of the form that it simulates.

        Raises:
            DataError: If there is no such replicate or scenario.
        """
        if check.whole(replicate, "replicate", 0) >= self.results.shape[1]:
            raise DataError(f"replicate must be below {self.results.shape[1]}, not {replicate}.")
        if scenario is None and len(self.scenarios) == 1:
            scenario = self.scenarios[0]
        job = self._jobs[self.scenarios.index(check.one_of(scenario, self.scenarios, "scenario"))]
        return job.data(int(replicate))

    def form(self, wide: bool, metrics: Metrics, mcse: bool) -> pd.DataFrame:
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
        """The table as CSV text.

        Args:
            path: A file to write it to as well.
            wide: Whether to give the table of `wide`, and not the long one of `table`.
            metrics: Those to keep, by name.
            mcse: For a wide table, whether each figure's Monte Carlo error follows it.

        Returns:
            The text.

        Raises:
            DataError: If a metric is unknown, or the file cannot be written.
        """
        return write_text(path, tables.to_csv(self.form(wide, metrics, mcse)))

    def to_markdown(
        self,
        path: FilePath | None = None,
        wide: bool = False,
        metrics: Metrics = None,
        mcse: bool = False,
    ) -> str:
        """The table as Markdown.

        Args:
            path: A file to write it to as well.
            wide: Whether to give the table of `wide`, and not the long one of `table`.
            metrics: Those to keep, by name.
            mcse: For a wide table, whether each figure's Monte Carlo error follows it.

        Returns:
            The text.

        Raises:
            DataError: If a metric is unknown, or the file cannot be written.
        """
        return write_text(path, tables.to_markdown(self.form(wide, metrics, mcse)))

    def to_latex(
        self,
        path: FilePath | None = None,
        wide: bool = False,
        metrics: Metrics = None,
        mcse: bool = False,
    ) -> str:
        """The table as a LaTeX tabular.

        Args:
            path: A file to write it to as well.
            wide: Whether to give the table of `wide`, and not the long one of `table`.
            metrics: Those to keep, by name.
            mcse: For a wide table, whether each figure's Monte Carlo error follows it.

        Returns:
            The text.

        Raises:
            DataError: If a metric is unknown, or the file cannot be written.
        """
        return write_text(path, tables.to_latex(self.form(wide, metrics, mcse)))

    def summary(self, metrics: Metrics = None) -> Summary:
        """The wide table and the notes. A star marks a figure that leaves some replicates out.

        Args:
            metrics: As for `wide`.

        Returns:
            Text to print, which a notebook shows as a table.
        """
        wide = self.wide(metrics)
        notes = list(self.notes)
        header = [
            name for name in wide.columns[:-1] if name != "scenario" or len(self.scenarios) > 1
        ]
        rows = [[_starred(row, name) for name in header] for row in wide.to_dict("records")]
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


def _losses(estimator: str, results: np.ndarray) -> list[str]:
    """Notes on one estimator's results, (scenarios, replicates, quantities, fields)."""
    notes = []
    lost = np.sum(~has_estimate(column(results, "status")).all(axis=-1))
    if lost:
        notes.append(f"{estimator}: {lost} replicates have no estimate. See failed_share.")
    slow = np.sum((column(results, "ess") < _LEAST_ESS).any(axis=-1))
    if slow:
        notes.append(f"{estimator}: {slow} chains have under {_LEAST_ESS} effective draws.")
    return notes


def _starred(row: dict[str, Any], metric: str) -> Any:
    is_conditional = metric in row["conditional"].split(", ")
    return f"{row[metric]:.4g}*" if is_conditional and not np.isnan(row[metric]) else row[metric]
