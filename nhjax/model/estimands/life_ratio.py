"""LifeRatio: how two lives that a report gives compare."""

from nhjax.inference.parameterisation import Parameterisation
from nhjax.inference.quantity import Quantity, resolve_scalar
from nhjax.model.estimands import readers
from nhjax.model.estimands.life_estimand import LifeEstimand
from nhjax.model.estimands.quantities import Quantile


class LifeRatio(Quantity):
    """The second quantile over the first, both of one `p`. Unlike `Acceleration`, it takes ages."""

    def __init__(self, first: Quantile, second: Quantile) -> None:
        self.lives = first, second

    def _estimand_for(self, structure: Parameterisation) -> LifeEstimand:
        first, second = (resolve_scalar(life, structure, "life") for life in self.lives)
        paths = first.context, second.context
        return LifeEstimand(read=readers.ratio_of_quantiles, link="log", at=first.at, context=paths)

    def __repr__(self) -> str:
        return "The ratio of lives"
