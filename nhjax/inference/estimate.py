"""Estimate: a quantity's value with its uncertainty."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from nhjax._jax import Array
from nhjax._text import Displayed, Summary

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Estimate(Displayed):
    """A value and its interval: floats, or arrays for a band.

    It is not made by hand: `Fit.estimate` and `Posterior.estimate` make one.

    Attributes:
        value: The estimate.
        se: The delta-method standard error of a fit, or the posterior standard deviation. It is NaN
            for a parameter that has no finite estimate.
        lower: The interval's lower end. If the data leave it open, it is the end of the range.
        upper: Its upper end, likewise.
        level: The confidence or credible level, such as 0.95.
        method: The name of the interval's method.
        notes: What to know before relying on it.
        mcse: The Monte Carlo standard error of a Bayes estimate, and None for a fit.
    """

    value: Array
    se: Array
    lower: Array
    upper: Array
    level: float
    method: str
    notes: tuple[str, ...] = ()
    mcse: Array | None = None

    def summary(self) -> Summary:
        """The estimate as a table.

        Returns:
            Text that a notebook shows as a table: a row for each value, and then the notes.
        """
        columns = map(np.ravel, (self.value, self.se, self.lower, self.upper))
        header = ["estimate", "se", f"{100 * self.level:g}% {self.method} lower", "upper"]
        return Summary.build([], header, list(zip(*columns, strict=True)), self.notes)

    def to_frame(self) -> pd.DataFrame:
        """The estimate as a pandas table.

        Returns:
            A row for each value, with the columns estimate, se, lower and upper, and for a Bayes
            estimate mcse. A grid has its places as the index. `attrs` has the level, the method and
            the notes.
        """
        import pandas as pd

        columns = {"estimate": self.value, "se": self.se, "lower": self.lower, "upper": self.upper}
        if self.mcse is not None:
            columns["mcse"] = self.mcse
        table = pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})
        if np.ndim(self.value) > 1:
            table.index = pd.MultiIndex.from_product(list(map(range, np.shape(self.value))))
        table.attrs = {"level": self.level, "method": self.method, "notes": list(self.notes)}
        return table

    def __str__(self) -> str:
        value, lower, upper = (
            np.array2string(np.asarray(x), formatter={"all": "{:.6g}".format})
            for x in (self.value, self.lower, self.upper)
        )
        line = f"{value} ({100 * self.level:g}% {self.method} interval {lower} to {upper})"
        return "\n".join([line, *self.notes])
