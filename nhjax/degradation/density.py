"""The posterior of a degradation model, and its default prior."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.compiled.kernel import SmallKernel
from nhjax.degradation.likelihood import DriftLikelihood, PreparedSeries, log_terms
from nhjax.degradation.series import Series
from nhjax.degradation.structure import DriftStructure
from nhjax.inference.bayes.density import Density, Placed, stated_term
from nhjax.inference.bayes.prior_rules import PriorRules, StandIn
from nhjax.inference.bayes.prior_set import Assumptions, PriorSet
from nhjax.inference.bayes.priors import Prior
from nhjax.inference.quantity import AnyQuantity, describe
from nhjax.life.bayes.coordinates import Placer
from nhjax.life.bayes.density import SCALE_SD, SLOPE_SD
from nhjax.model.cause import Coefs
from nhjax.model.scaling import centred_slopes, scale_origin

# Standard deviations of the default prior, in the units of a `DriftScaling`
_LOG_SD = 2.0
_REAL_SD = 10.0
_SPREAD_SCALE = 2.5  # of a half-normal
_WIDEST = 0.5  # of those: a posterior that is wider than this is hardly bound by the data


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class DriftDensity(Density):
    likelihood: DriftLikelihood
    start: Array  # for the search for the mode, with the fixed parameters in

    @property
    def structure(self) -> DriftStructure:
        return self.likelihood.structure

    @property
    def is_shape(self) -> np.ndarray:
        """The rate bends with the path's own shape, and the path with a spread."""
        crossing = self.structure.crossing
        bends = [name for name in crossing.curve.parameters if name not in crossing.real][:1]
        return np.isin(self.structure.names, [*bends, *crossing.variation.parameters.spreads[:1]])

    @property
    def vanishes_unseen(self) -> np.ndarray:
        return self.structure.is_shape

    def place(self, point: Array) -> Placed:
        structure, scalings, _ = self.likelihood
        whole = jnp.zeros(len(structure.names)).at[self.prior.free].set(point)
        shapes = slice(structure.shapes)
        whole = whole.at[shapes].set(scalings.centre + scalings.unit * whole[shapes])
        placer = Placer(self.prior)
        (block,) = structure.blocks
        coef = placer.cause(structure.cause, block, scalings.rate, None, whole, scalings.unit)
        return Placed(coefs=(coef,), logs=placer.logs, log_jacobian=sum(placer.log_slopes))

    def coefs(self, logs: Array) -> Coefs:
        return self.structure.to_coefs(logs, [self.likelihood.scalings.rate.reference])

    def log_terms(self, coefs: Coefs, prepared: PreparedSeries) -> Array:
        return log_terms(self.structure, coefs, prepared)

    def log_prior(self, coefs: Coefs, logs: list[Array]) -> Array:
        has_default = ~self.prior.is_stated & np.isin(np.arange(len(logs)), self.prior.free)
        stated = sum(stated_term(self.prior, index, log) for index, log in enumerate(logs))
        return stated - jnp.sum(jnp.where(has_default, self._default_scores(coefs), 0.0) ** 2) / 2

    def _default_scores(self, coefs: Coefs) -> Array:
        """What is standard normal under the default prior, by parameter; 0 for a correlation."""
        structure = self.structure
        crossing = structure.crossing
        of_shapes = np.select(
            [
                crossing.is_correlation,
                crossing.is_spread,
                np.isin(crossing.parameters, crossing.real),
            ],
            [np.inf, _SPREAD_SCALE, _REAL_SD],
            _LOG_SD,
        )
        _, scales, slopes = structure.cause.split(structure.names)
        sds = np.concatenate([of_shapes, [SCALE_SD] * len(scales), [SLOPE_SD] * len(slopes)])
        return _centred(self.likelihood, coefs) / sds

    def mode_starts(self) -> Array:
        return self.start[None, self.prior.free]

    def ray_directions(self, mode: Array) -> Array:
        structure, scalings, _ = self.likelihood
        units = jnp.ones(len(mode)).at[: structure.shapes].set(scalings.unit)
        return jnp.diag(units)[self.prior.free]

    def weak_spots(self, data: Series, draws: Array) -> tuple[Array, Array]:
        scores = jax.vmap(lambda logs: self._default_scores(self.coefs(logs)))(draws)
        is_free = np.isin(np.arange(scores.shape[1]), self.prior.free)
        is_stated_shape = self.prior.is_stated & self.structure.is_shape
        return jnp.zeros(len(is_free), bool), (
            scores.std(axis=0) > _WIDEST
        ) & is_free & ~is_stated_shape


def _centred(likelihood: DriftLikelihood, coefs: Coefs) -> Array:
    """The point of these coefficients, in coordinates that no bound has changed."""
    structure, scalings, _ = likelihood
    cause = replace(structure.cause, bounded=(), uncentred=())
    (coef,) = coefs
    return jnp.concatenate(
        [
            (coef.shape - scalings.centre) / scalings.unit,
            coef.scale - scale_origin(cause, scalings.rate, coef.shape, coef.slope),
            centred_slopes(cause, scalings.rate, coef.slope) * scalings.rate.spread,
        ]
    )


@SmallKernel
def start_at(likelihood: DriftLikelihood, point: Array, prior: PriorSet) -> Array:
    """A point of the solver, as the sampler has it."""
    structure, scalings, _ = likelihood
    start = _centred(likelihood, structure.coefs_at(scalings, point))
    _, scales, slopes = structure.cause.split(np.arange(len(start)))
    if prior.terms[scales[0]].fixed:  # the slopes then count from those that give a typical rate
        start = jnp.asarray(start).at[slopes].set(0.0)
    return start


class DriftPriorRules(PriorRules):
    structure: DriftStructure
    has_default = True

    def default_in_words(self) -> str:
        words = (
            "about a coarse fit of the path, each positive parameter's log is Normal with sd "
            f"{_LOG_SD:g}, and each real one with {_REAL_SD:g} times the change that moves the "
            "path as far as the test did; the log exposure at the test's typical time and stress "
            f"has sd {SCALE_SD:g}; the change in log rate over one standard deviation of a stress "
            f"is Normal(0, {SLOPE_SD:g})."
        )
        own = self.structure.variation.parameters
        if own.spreads:
            words += (
                " A standard deviation between groups is half-normal, with the scale "
                f"{_SPREAD_SCALE:g} for a log, and otherwise so many times that change, or for "
                "batches the whole scatter."
            )
        return words + (" A correlation is Uniform(-1, 1)." if own.correlations else "")

    def stand_in(
        self, quantity: AnyQuantity, prior: Prior, unset: list[str]
    ) -> tuple[str, StandIn]:
        raise DataError(
            f"priors: {describe(quantity)} is not a parameter's name. For a Degradation model, put "
            "priors on parameters, and pass defaults=True for the rest."
        )

    def improper_for_any_data(self, assumed: Assumptions) -> str | None:
        if not assumed.improper_names:
            return None
        return (
            f"The prior on {assumed.improper_names[0]} is improper, and readings may not mend that."
        )
