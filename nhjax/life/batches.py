"""What to tell a user about the batches behind a fit."""

from collections.abc import Collection, Mapping

from nhjax._errors import UnsuitedError
from nhjax._jax import Array
from nhjax._wording import Message, either, option
from nhjax.data.membership import Name
from nhjax.inference.bounds import Fixed
from nhjax.model.baselines.batched import BATCH_SD
from nhjax.model.structure import Structure

_MANY_BATCHES = 20  # with fewer, a 2.5% tail of a profile interval can pass 3.5%


def spread_names(structure: Structure) -> list[str]:
    """The `batch_sd` of each cause that has one."""
    return [
        cause.names[cause.baseline.parameters.index(BATCH_SD)]
        for cause in structure.causes
        if cause.baseline.has_batches
    ]


def refuse_one_batch(spreads: Collection[str], batches: Collection[Name], fixed: Fixed) -> None:
    """`spreads` name the model's standard deviations between batches."""
    held = fixed if isinstance(fixed, Mapping) else {}
    if len(batches) == 1 and any(spread not in held for spread in spreads):
        (name,) = batches
        raise UnsuitedError(
            f"Every row, from the first on, is of one batch, {name!r}. So the data cannot show how "
            f"batches differ. Test more batches, hold {BATCH_SD} at a known value with "
            + option("fixed")
            + ", or leave out "
            + either(python="batches=True.", command="the batches.")
        )


def at_zero(structure: Structure, point: Array, held: Collection[str]) -> list[str]:
    return [
        f"The likelihood is highest with {name} at 0, its boundary: the batches differ no more "
        "than their units would by chance. Profile and calibrated intervals allow for a larger "
        "one; standard errors do not."
        for name in spread_names(structure)
        if name not in held and point[structure.names.index(name)] == 0
    ]


def ignored(batches: int) -> list[str]:
    """For a model that has none."""
    if batches < 2:
        return []
    return [
        f"The model ignores the data's {batches} batches. If they differ, its bounds are too "
        "narrow. Fit with batches=True, and see batch_test."
    ]


def too_few(batches: int, can_calibrate: bool) -> list[str]:
    """For a profile interval."""
    if batches >= _MANY_BATCHES:
        return []
    note = f"With only {batches} batches, a profile bound can miss more often than its level says."
    remedy = Message(" ", option("method", "calibrated"), " corrects that.")
    return [note + remedy if can_calibrate else note]
