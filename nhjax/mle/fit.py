"""fit, and the Fit that it returns."""

import functools
import math
import warnings
from typing import Any

import jax
import numpy as np

from nhjax._errors import BoundaryWarning, FitError
from nhjax._jax import Array
from nhjax._text import Summary
from nhjax.compiled.kernel import Kernel
from nhjax.data.data import Data
from nhjax.mle import notes
from nhjax.mle.diagnose import explain, refuse_failures_at_zero
from nhjax.mle.intervals import estimate as intervals
from nhjax.mle.solver.constraints import Fixed, Ranges, is_scale, make_bounds
from nhjax.mle.solver.maximise import Solution, maximise
from nhjax.mle.solver.starts import Bounds
from nhjax.mle.solver.status import Status, has_estimate
from nhjax.model.binding import make_rows, pad
from nhjax.model.coordinates import coefs_at
from nhjax.model.estimands.estimate import Estimate
from nhjax.model.estimands.quantities import AnyQuantity
from nhjax.model.families import Weibull
from nhjax.model.likelihood import Rows
from nhjax.model.model import LifeModel, check_model
from nhjax.model.structure import Structure
from nhjax.plan.plan import AnyPlan


def fit(model: LifeModel, data: Data, *, fixed: Fixed = None, bounds: Ranges = None) -> "Fit":
    """Fit a model by maximum likelihood. No starting values are needed.

    Args:
        fixed: Parameters to hold, as in `{"shape": 2}`.
        bounds: Ranges to keep within, as in `{"factor": (1, None)}`.

    Raises:
        FitError: If the data cannot give an estimate. The message says why.

    Warns:
        BoundaryWarning: If the likelihood is highest in the family's limit.

    >>> import nhjax as nh
    >>> model = nh.Model(nh.Weibull(), nh.Arrhenius(unit="C"))
    >>> round(fit(model, nh.datasets.load("motorettes")).params["ea"], 3)
    0.838
    """
    result = Fit(model, data, fixed, bounds)
    if result.status == "boundary":
        warnings.warn(result.notes[0], BoundaryWarning, stacklevel=2)
    return result


class Fit:
    """A maximum-likelihood fit. `nh.fit` makes one.

    Attributes:
        status: "converged", or "boundary" where the likelihood is highest in the family's limit.
        loglik: The maximum, or on the boundary the supremum.
        params: Estimates by name. Those that run away on the boundary are inf or 0.
        se: Standard errors from the observed information: 0 for a fixed parameter, and NaN for
            one that runs away or sits on a bound.
        covariance: The matrix whose diagonal holds their squares, in the order of `params`.
        notes: What to know about the fit, in plain words.
    """

    def __init__(
        self, model: LifeModel, data: Data, fixed: Fixed = None, bounds: Ranges = None
    ) -> None:
        self.model, self.data = check_model(model), data
        self.structure = structure = model.structure_for_data(data)
        self.rows = rows = pad(make_rows(structure, data))
        self._bounds = make_bounds(structure, fixed, bounds)
        self.fixed, self.bounds = dict(fixed or {}), dict(bounds or {})
        self._unheeded: tuple[str, ...] = ()  # bounds that the intervals cannot allow for
        refuse_failures_at_zero(structure, rows)
        self.solution, logs, jacobian, covariance = self._solve()
        self.status = Status(int(self.solution.status)).label
        self.loglik = float(self.solution.loglik)

        names, held = structure.names, self._bounds.lower == self._bounds.upper
        for cause, block, at_limit in zip(
            structure.causes, structure.blocks, self.solution.at_limit, strict=True
        ):
            if at_limit:
                shape, scale, _ = cause.split(logs[block])
                shape[0], scale[:] = np.inf, -np.inf
        self.logs, values = logs, structure.to_natural(logs)
        on_bound = ~self.solution.free & ~held & np.isfinite(logs)
        out_of_range = structure.positive & np.isfinite(logs) & (np.abs(logs) > 708)
        lacking = ~np.isfinite(logs) | on_bound | out_of_range
        unit = np.where(lacking, np.nan, np.where(structure.positive, values, 1.0))
        self.log_covariance = jacobian @ covariance @ jacobian.T * np.outer(~held, ~held)
        with np.errstate(over="ignore", invalid="ignore"):
            self.covariance: Array = self.log_covariance * np.outer(unit, unit)
        self.params: dict[str, float] = dict(zip(names, values.tolist(), strict=True))
        self.params |= {name: float(value) for name, value in self.fixed.items()}
        errors = np.sqrt(np.diag(self.log_covariance)) * unit
        self.se: dict[str, float] = dict(zip(names, errors.tolist(), strict=True))
        self.notes: tuple[str, ...] = (
            *([notes.boundary_note(structure, self.solution)] if self.status == "boundary" else []),
            *notes.data_notes(structure, data, rows, self.solution),
            *notes.unheeded_notes(self._unheeded),
            *notes.parameter_notes(names, logs, on_bound, out_of_range),
        )

    def _solve(self) -> tuple[Solution, Array, Array, Array]:
        structure, rows, bounds = self.structure, self.rows, self._bounds
        solution, logs, *rest = _maximise(structure, rows, bounds)
        self._profiled = bounds, solution
        # A bounded rate is its own coordinate, in which a family's limit is out of reach.
        ranged = is_scale(structure) & (bounds.lower < bounds.upper)
        ranged &= np.isfinite(bounds.lower) | np.isfinite(bounds.upper)
        found = has_estimate(solution.status)
        if ranged.any() and (not found or _may_near_a_limit(structure, bounds, logs)):
            kept = {k: v for k, v in self.bounds.items() if not ranged[structure.names.index(k)]}
            loose = make_bounds(structure, self.fixed, kept)
            second = _maximise(structure, rows, loose)
            within = (bounds.lower <= second[1]) & (second[1] <= bounds.upper)
            if has_estimate(second[0].status) and not found and within[ranged].all():
                (solution, logs, *rest), self._bounds = second, loose
            if has_estimate(second[0].status):
                self._profiled = loose, second[0]._replace(loglik=solution.loglik)
                self._unheeded = tuple(np.array(structure.names)[ranged].tolist())
        if not has_estimate(solution.status):
            raise FitError(explain(structure, rows, solution))
        return solution, np.array(logs), rest[0], rest[1]

    def estimate(
        self,
        quantity: AnyQuantity,
        method: str = "profile",
        level: float = 0.95,
        *,
        side: str = "both",
        resamples: int = 1000,
        seed: int = 0,
        plan: AnyPlan | None = None,
    ) -> Estimate:
        """A quantity's estimate, standard error and confidence interval.

        Args:
            quantity: A parameter's name, a quantity such as `Quantile`, or a JAX function of the
                params dict.
            method: "profile"; "wald"; "log-wald", on a scale that keeps the quantity in its range;
                or the parametric "bootstrap" (percentile) and "bootstrap-t".
            side: "both", or "lower" or "upper" for a one-sided bound.
            resamples, seed: For the bootstrap.
            plan: The test that the bootstrap repeats. By default it is read from the data.
        """
        return intervals.estimate(self, quantity, method, level, side, resamples, seed, plan)

    @functools.cached_property
    def finite_params(self) -> dict[str, float]:
        """`params`, but on the boundary a finite point whose distribution is the limit's.

        Pass these to `simulate`, `Scenario` or `optimize_plan`. They are not estimates.
        """
        if self.status != "boundary":
            return dict(self.params)
        values = self.structure.to_natural(_near_limit(self.structure, self.solution))
        return dict(zip(self.structure.names, values.tolist(), strict=True))

    @property
    def n_parameters(self) -> int:
        """The number of parameters that were estimated."""
        return len(self.params) - len(self.fixed)

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Lower is better, for all four criteria."""
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC corrected for the number of units; infinite where there are too few."""
        size, spare = self.n_parameters, self.data.units - self.n_parameters - 1
        return self.aic + 2 * size * (size + 1) / spare if spare > 0 else math.inf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of units as the sample size."""
        return self.n_parameters * math.log(self.data.units) - 2 * self.loglik

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion; infinite for a single unit."""
        if self.data.units == 1:
            return math.inf
        return 2 * self.n_parameters * math.log(math.log(self.data.units)) - 2 * self.loglik

    def summary(self, level: float = 0.95, method: str = "profile") -> Summary:
        """The estimates with their intervals, the fit's measures, and its notes."""
        intervals.tail_chances(level, "both")
        rows: list[list[Any]] = []
        remarks = list(self.notes)
        for name, value in self.params.items():
            ends: tuple[object, object] = ("fixed", "")
            if name not in self.fixed:
                try:
                    found = self.estimate(name, method, level)
                    ends = (found.lower, found.upper)
                except FitError as error:
                    ends = (math.nan, math.nan)
                    remarks.append(str(error))
            label = f"{name} (eV)" if name.split(".")[-1] == "ea" else name
            rows.append([label, value, self.se[name], *ends])
        for cause in self.structure.causes:
            if isinstance(cause.family, Weibull) and not cause.terms:
                _, rate, se, lower, upper = rows[self.structure.names.index(cause.names[1])]
                ends = (
                    (lower, upper)
                    if isinstance(lower, str)
                    else tuple(1 / np.array([upper, lower]))
                )
                rows.append(
                    [cause.names[1].replace("rate", "scale (eta)"), 1 / rate, se / rate**2, *ends]
                )
        lines = [
            f"{self.model!r}: {self.status}",
            f"{self.data.units} units, {self.data.failures} failures",
            f"log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}",
        ]
        header = ["parameter", "estimate", "se", f"{100 * level:g}% {method} lower", "upper"]
        return Summary.build(lines, header, rows, remarks)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.5g}" for name, value in self.params.items())
        return f"<Fit {self.status}: {values}; log-likelihood {self.loglik:.4f}>"


def _may_near_a_limit(structure: Structure, bounds: Bounds, logs: Array) -> bool:
    """A profile can, unless a floor under the rate holds the estimate well short of it."""
    on_floor = is_scale(structure) & (logs <= bounds.lower + 1e-9)
    return any(
        cause.family._limit and (logs[block.start] > math.log(50) or not on_floor[block].any())
        for cause, block in zip(structure.causes, structure.blocks, strict=True)
    )


@Kernel
def _maximise(
    structure: Structure, rows: Rows, bounds: Bounds
) -> tuple[Solution, Array, Array, Array]:
    solution = maximise(structure, rows, bounds)

    def logs_at(point: Array) -> Array:
        return structure.to_logs(
            structure.near_limit(coefs_at(structure, solution.scalings, point), 25)
        )

    point = solution.point
    return solution, logs_at(point), jax.jacfwd(logs_at)(point), solution.covariance


@Kernel
def _near_limit(structure: Structure, solution: Solution) -> Array:
    return structure.to_logs(structure.near_limit(solution.coefs(structure), 9))
