"""LifePriorRules: a life model has a default prior, and takes a prior on a life for its rate's."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.compiled.kernel import SmallKernel
from nhjax.inference.bayes.credible import read_scaled
from nhjax.inference.bayes.losses import Loss
from nhjax.inference.bayes.prior_rules import PriorRules, Shortfall, StandIn
from nhjax.inference.bayes.prior_set import Assumptions
from nhjax.inference.bayes.priors import Prior
from nhjax.inference.estimand import Estimand
from nhjax.inference.quantity import AnyQuantity, Log, describe, resolve, resolve_scalar
from nhjax.life.bayes import propriety
from nhjax.life.bayes.density import BATCH_SD_SCALE, REAL_SHAPE_SD, SCALE_SD, SHAPE_SD, SLOPE_SD
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Structure

_LOG_SCALES = np.linspace(-60, 60, 61)  # at which to see how a quantity moves with a scale
# Meanwhile: log shapes at which a mean exists, other log scales too low to matter, and no slopes.
_OTHER_LOGS = [1.0, -30.0, 0.0]
_ROUNDING = 1e-7  # a relative change that counts as none
_read = SmallKernel(read_scaled)


class LifePriorRules(PriorRules):
    structure: Structure
    has_default = True
    remedy_for_improper = (
        "Give it a proper prior, such as Gamma, LogNormal or a bounded LogUniform, or leave priors "
        "out for the default."
    )

    def default_in_words(self) -> str:
        causes = self.structure.causes
        words = (
            f"each shape is LogNormal(0, {SHAPE_SD:g}); log(rate * typical failure time) at the "
            f"mean test stress is Normal(0, {SCALE_SD:g}), with the limit's c for the rate of NH "
            "and OGNH-E; the change in log rate over one standard deviation of a stress is "
            f"Normal(0, {SLOPE_SD:g})."
        )
        if any(cause.family.real for cause in causes):
            words += f" A family's real parameter is Normal(0, {REAL_SHAPE_SD:g})."
        if self.structure.has_batches:
            words += f" batch_sd is half-normal, with the scale {BATCH_SD_SCALE:g}."
        if np.isfinite(self.structure.ceilings).any():
            words += " A fraction is Uniform(0, 1)."
        if any(cause.products or cause.shape_terms for cause in causes):
            words += (
                " Shapes and slopes are those at the mean test stress, and a shape's or a "
                "product's slope is like the rate's."
            )
        return words

    def improper_for_any_data(self, assumed: Assumptions) -> str | None:
        return propriety.improper_for_any_data(self.structure, assumed)

    def shortfalls(self, improper: tuple[str, ...], data: Rows) -> Iterator[Shortfall]:
        return propriety.shortfalls(self.structure, improper, data)

    def why_no_estimate(self, assumed: Assumptions, quantity: object, loss: Loss) -> str | None:
        return propriety.why_no_estimate(self.structure, assumed, quantity, loss)

    def stand_in(
        self, quantity: AnyQuantity, prior: Prior, unset: list[str]
    ) -> tuple[str, StandIn]:
        """A quantity's prior replaces that of the one unset scale that moves it."""
        structure = self.structure
        argument = f"priors: {describe(quantity)}"
        estimand = resolve_scalar(quantity, structure, argument)
        if estimand.link == "unknown" and prior.lower >= 0:
            estimand = replace(resolve(Log(quantity), structure), link="log")
        if estimand.link != "log" and prior.is_improper:
            raise DataError(f"{argument} needs a proper prior, such as Normal or Uniform.")

        scales = [name for cause in structure.causes for name in cause.split(cause.names)[1]]
        movers = {}
        for name in (name for name in scales if name in unset):
            values = self._as_scale_moves(estimand, name)
            signs = _directions(values, has_own_unit=estimand.link == "unknown")
            if len(signs) > 1:
                raise DataError(
                    f"{argument} both rises and falls with {name}, so it cannot stand in for it. "
                    "Use a quantity such as Quantile."
                )
            if signs:
                is_open = not estimand.is_users_function
                movers[name] = StandIn(
                    quantity=quantity,
                    estimand=estimand,
                    rising=signs == {1},
                    reach=(-np.inf, np.inf) if is_open else (values.min(), values.max()),
                )
        if not movers:
            raise DataError(
                f"{argument} must stand in for an `a` or `rate` that moves it, and that has no "
                "prior or fixed value of its own. Drop that prior, or use a quantity such as "
                "Quantile."
            )
        if len(movers) > 1:
            raise DataError(
                f"{argument} could stand in for any of {check.listed(movers)}. Give it one cause= "
                "and one stress level, or give the others priors by name."
            )
        return movers.popitem()

    @np.errstate(all="ignore")
    def _as_scale_moves(self, estimand: Estimand, name: str) -> np.ndarray:
        """The quantity's finite scaled values, as one scale rises through its whole range."""
        structure = self.structure
        sizes = [len(part) for cause in structure.causes for part in cause.split(cause.names)]
        others = np.repeat(_OTHER_LOGS * len(structure.causes), sizes)
        others = np.minimum(others, structure.ceilings)
        is_moved = np.array(structure.names)[:, None] == name
        logs = np.where(is_moved, _LOG_SCALES, others[:, None])
        values = np.asarray(_read(structure, logs, estimand))
        return values[np.isfinite(values)]


@np.errstate(all="ignore")
def _directions(values: np.ndarray, has_own_unit: bool) -> set[float]:
    """1 if they ever rise, and -1 if they ever fall."""
    noise = _ROUNDING * (abs(values[1:]) + (0 if has_own_unit else 1))
    changes = np.diff(values)
    return set(np.sign(changes)[abs(changes) > noise])
