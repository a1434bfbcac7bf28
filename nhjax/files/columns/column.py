"""Column: one that no role has taken, as the checks of such columns see it."""

import functools
import re
from collections.abc import Sequence

import numpy as np

from nhjax._wording import Message
from nhjax.data.names import words_in, words_of
from nhjax.files.columns import hints
from nhjax.files.remedies import RefusalError, Remedy, Suspicion, naming
from nhjax.files.tables.cells import is_open, rough_numbers
from nhjax.files.tables.table import Table

_MANY = 20  # fewer names may well differ by chance, as "x1" and "x5" do


class Column:
    def __init__(self, table: Table, index: int) -> None:
        self.table = table
        self.index = index
        self.name = table.names[index]
        self.heading = " ".join(words_of(self.name))
        self.cells = table.cells(index)

    @functools.cached_property
    def words(self) -> list[str]:
        return words_in(self.cells)

    @functools.cached_property
    def distinct(self) -> set[str]:
        return set(self.words)

    @functools.cached_property
    def numbers(self) -> np.ndarray:
        """NaN for what is no number."""
        return rough_numbers(self.cells)

    @property
    def known(self) -> np.ndarray:
        return np.isfinite(self.numbers)

    @property
    def values(self) -> np.ndarray:
        return self.numbers[self.known]

    @functools.cached_property
    def numeric(self) -> bool:
        """Whether most of its filled cells are numbers."""
        if self.known.all() or not self.known.any():
            return bool(self.known.any())
        gaps = {word for word in self.distinct if not word or is_open(word)}
        return 2 * len(self.values) > sum(word not in gaps for word in self.words)

    @functools.cached_property
    def whole(self) -> bool:
        return self.numeric and bool(np.all((self.values >= 0) & (self.values % 1 == 0)))

    @functools.cached_property
    def is_serial(self) -> bool:
        """Whether each row has a name of its own, such as "SN-041". Those can hide nothing."""
        if self.says(f"{hints.CAUSE}|{hints.STATUS}|{hints.REMARK}"):
            return False
        are_names = (isinstance(x, str) and x[0].isalpha() and x[-1].isdigit() for x in self.cells)
        return (
            len(self.cells) > _MANY and all(are_names) and len(set(self.cells)) == len(self.cells)
        )

    def says(self, pattern: str) -> bool:
        return bool(re.search(pattern, self.heading))

    def remedy(self, condition: str, argument: str) -> Remedy:
        return Remedy(condition, {argument: self.name})

    def suspicion(
        self,
        problem: str,
        remedies: Sequence[Remedy] = (),
        *,
        stops: bool = False,
        is_doubt: bool = True,
        is_about_units: bool = False,
    ) -> Suspicion:
        """That the column matters.

        Raises:
            RefusalError: If it `stops` the reading. Ignoring a column that seems to hold units
                would lose them, so that is then not offered as a remedy.
        """
        if stops and is_about_units:
            otherwise = "If it is something else, list it among the columns to ignore."
            raise RefusalError(problem, remedies, otherwise)
        if stops:
            raise RefusalError(problem, [*remedies, self.remedy("If it does not matter", "ignore")])
        return Suspicion(
            problem=problem,
            remedies=remedies,
            otherwise=Message("If it does not matter, pass ", naming("ignore", self.name), "."),
            is_doubt=is_doubt,
            is_about_units=is_about_units,
        )
