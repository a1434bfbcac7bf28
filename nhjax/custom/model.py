"""CustomModel: the base of a user's own likelihood."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from nhjax._errors import DataError
from nhjax._jax import Array


class CustomModel:
    """A model of your own, given by the terms of its log-likelihood.

    Subclass it, name the parameters, and write `log_terms` with `jax.numpy`. Then `fit`,
    `sample_posterior`, `compare`, `likelihood_ratio`, `run_study` and `nh.pure` all take it.
    Whatever resamples or simulates also needs `simulate`.

    The data are a dict or any other pytree of arrays, or a `Data`. Your methods are traced anew
    at each call, so they may read attributes and variables that change.

    Attributes:
        parameters: Their names. Each is positive, unless it is also in `real` or `fractions`.
        real: Those that may take any value.
        fractions: Those that lie between 0 and 1.
        is_likelihood: False for another objective to maximise, such as a robust one or minus a
            sum of squares. Its standard errors are then the sandwich's, and it has no profile
            interval, AIC or posterior.

    Examples:
        >>> import jax.numpy as jnp
        >>> import nhjax as nh
        >>> class Poisson(CustomModel):
        ...     parameters = ("mean",)
        ...     def log_terms(self, params, counts):
        ...         return counts * jnp.log(params["mean"]) - params["mean"]
        >>> round(nh.fit(Poisson(), [2, 0, 5, 3]).params["mean"], 6)
        2.5
    """

    parameters: tuple[str, ...] = ()
    real: tuple[str, ...] = ()
    fractions: tuple[str, ...] = ()
    is_likelihood: bool = True

    def log_terms(self, params: dict[str, Array], data: Any) -> Array:
        """The log-likelihood's terms. You must write this, and JAX must differentiate it twice.

        Args:
            params: One value for each parameter, by name.
            data: As you gave them, with each list, Series or column as an array.

        Returns:
            A vector with one term for each independent unit or cluster. For a `Data`, give one
            for each row. If you do not use its `count` or `weight`, nhjax multiplies by them.

        Raises:
            DataError: If your class does not have its own.
        """
        raise DataError(f"model: {self!r} needs a log_terms(self, params, data) method.")

    def start(self, data: Any) -> Mapping[str, Any] | Sequence[Mapping[str, Any]]:
        """Rough values to search from. It is optional: nhjax also looks for starts of its own.

        Args:
            data: As for `log_terms`.

        Returns:
            A dict of values by name, or a list of such dicts where there may be several maxima.
            A parameter that is left out starts at 1, at 0 if real, and at 0.5 if a fraction.
        """
        return {}

    def simulate(self, params: dict[str, Array], like: Any, key: Array) -> Any:
        """New data from the model. It is optional, but resampling and studies need it.

        Args:
            params: The true values, by name.
            like: The data to imitate. Keep what the test fixed, such as covariates and stop times.
            key: A JAX random key.

        Returns:
            Data with the same structure and shapes as `like`. For a `Data` with one row for each
            unit, that is `like.replace(time=..., failed=...)`.

        Raises:
            DataError: If your class does not have its own.
        """
        raise DataError(
            f"{self!r} has no simulate(self, params, like, key) method, so its data cannot be "
            "simulated. Write one."
        )

    def __repr__(self) -> str:
        shown = (f"{name}={x!r}" for name, x in vars(self).items() if not name.startswith("_"))
        return f"{type(self).__name__}({', '.join(shown)})"
