"""The errors and warnings that nhjax raises."""

from nhjax._wording import Message


class DataError(ValueError):
    """The input is invalid. The message names the row or argument, and the remedy.

    It is a `ValueError`.
    """


class RowError(DataError):
    """A DataError about one row, kept in parts so that a reader can cite the file's own row."""

    def __init__(self, argument: str, row: int, problem: str) -> None:
        super().__init__(argument, row, problem)
        self.argument = argument
        self.row = row
        self.problem = problem

    def __str__(self) -> str:
        return str(message_of(self))


class NotABatchError(DataError, KeyError, TypeError):
    """One data set was indexed. NumPy takes a KeyError to mean that an object is no sequence."""

    __str__ = DataError.__str__


class FitError(ValueError):
    """The data cannot give the estimate. The message says why, and what to do.

    It is a `ValueError`.
    """


class NhjaxWarning(UserWarning):
    """A result that is right but needs care in its use.

    It is the base of `BoundaryWarning` and `ConvergenceWarning`, so a filter on it covers them too.
    """


class BoundaryWarning(NhjaxWarning):
    """The likelihood is highest in a limit of the family, so some parameters have no estimate."""


class ConvergenceWarning(NhjaxWarning):
    """The posterior draws are too few, or too poorly mixed, for the figure asked of them."""


class PlanError(DataError, FitError):
    """A plan cannot identify the model, or cannot meet its constraints.

    It is both a `DataError` and a `FitError`.
    """


class UnsuitedError(DataError, FitError):
    """These data cannot be of this model: either may be at fault, and another model may fit."""


def message_of(error: BaseException) -> Message:
    """What an error or a warning says, with its parts. `str` gives only Python's wording."""
    if isinstance(error, RowError):
        return Message(f"{error.argument}, row {error.row} (counting from 0): ", error.problem)
    if len(error.args) == 1 and isinstance(error.args[0], Message):
        return error.args[0]
    return Message(str(error))
