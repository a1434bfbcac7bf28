"""Which parameters have no finite estimate where a fit is at its family's limit."""

from typing import Annotated, NamedTuple

import numpy as np

from nhjax._jax import Array, array_module
from nhjax.model.cause import Cause


class Directions(NamedTuple):
    """Whether each parameter rises, and whether it falls, as each shape goes to the limit.

    One that can do either has no value there at all.
    """

    rises: Annotated[np.ndarray, "parameters shapes"]
    falls: Annotated[np.ndarray, "parameters shapes"]

    @property
    def moves(self) -> Annotated[np.ndarray, "parameters"]:
        return (self.rises | self.falls).any(axis=1)

    def signs(self, at_limit: Annotated[Array, "shapes"]) -> Annotated[Array, "parameters"]:
        """1 where a parameter's log is inf, -1 for -inf, NaN for no value, and else 0."""
        xp = array_module(at_limit)
        rises = xp.any(at_limit & self.rises, axis=1)
        falls = xp.any(at_limit & self.falls, axis=1)
        return xp.where(rises & falls, np.nan, 1.0 * rises - falls)


def directions(cause: Cause) -> Directions:
    # How each parameter's log moves as the log of each shape rises.
    slopes = np.zeros((len(cause.names), len(cause.limit_places)))
    if cause.by_level:
        slopes -= cause.level_rates
        slopes[cause.limit_places] += np.eye(len(cause.limit_places))
        slopes[cause.limit_places[1:], 0] = -1
    else:
        views = cause.split(slopes)
        views.shape[:1] = 1
        views.scale[:] = -1
    is_tied = _tied(cause)[:, None] & np.full(len(cause.limit_places), not cause.by_level)
    return Directions(rises=(slopes > 0) | is_tied, falls=(slopes < 0) | is_tied)


def _tied(cause: Cause) -> Annotated[np.ndarray, "parameters"]:
    """The coefficients of each stress that drives both the shape and the rate.

    In the limit a shape only scales time. So such a stress has one effect, which the data cannot
    share out between its coefficients.
    """
    both = {index for index, _ in cause.terms} & {index for index, _ in cause.shape_terms}
    free = both - set(cause.held_stresses)
    places = [place for index in free for place in cause.places_of(index)]
    return np.isin(np.arange(len(cause.names)), places)
