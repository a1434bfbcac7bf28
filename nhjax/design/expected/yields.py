"""Yield: what a test is expected to give."""

from typing import Annotated, NamedTuple

from nhjax._jax import Array


class Yield(NamedTuple):
    """What a test is expected to give, in each stage: one segment of one group's stress."""

    information: Annotated[Array, "stages parameters parameters"]  # in the parameters' logs
    failures: Annotated[Array, "stages"]
    chance_of_failure: Annotated[Array, "stages"]  # of at least one
    duration: Annotated[Array, "groups"]  # NaN where it cannot be found
    duration_error: Annotated[Array, "groups"]  # how far off each duration may be

    @property
    def total_information(self) -> Array:
        """Of the whole test."""
        return self.information.sum(axis=-3)

    def without_information(self) -> "Yield":
        """For an outlook, which does not read it. The compiler then skips the work."""
        return self._replace(information=self.information[..., :0, :0])
