"""What the causes' own names leave in doubt."""

from collections.abc import Iterator, Sequence
from typing import Any

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._wording import either, option
from nhjax.data.columns import cause_label
from nhjax.files.columns.statuses import survivor_causes, unknown_causes
from nhjax.files.remedies import Remedy, Suspicion, note
from nhjax.files.tables.table import Table


def judge_causes(
    table: Table, labels: Sequence[Any], masked: Sequence[Any], has_survivors: bool
) -> Iterator[Suspicion]:
    listed = check.listed(labels)
    if table.sheet.guessed_encoding and not listed.isascii():
        yield note(
            f"The causes were read as {table.sheet.guessed_encoding}: {listed}. If they look "
            "wrong, set " + either(python="the encoding", command="--encoding") + "."
        )
    # With no survivor at all, a bare S is left to the note that every row is a failure.
    for label in (x for x in survivor_causes(list(labels)) if has_survivors or len(str(x)) > 1):
        yield Suspicion(
            problem=f"Rows with the cause {label!r} count as failures.",
            otherwise="If those units did not fail, empty their causes.",
        )
    if masked and not labels:
        problem = option("masked") + " names causes, and no column has any."
        raise DataError(problem + " Name one with " + option("cause") + ".")
    argument = "each of " + either(python="masked", command="--masked")
    known = [check.one_of(cause_label(label), labels, argument) for label in masked]
    for label in (x for x in unknown_causes(list(labels)) if x not in known):
        can_be_masked = len(labels) - len(known) > 2  # it must stand for two others
        as_masked = Remedy("If its failures are theirs", {"masked": label})
        yield Suspicion(
            problem=f"Unless it is masked, the cause {label!r} is fitted as a cause of its own, "
            "which lengthens the lives of the others.",
            remedies=[as_masked] if can_be_masked else [],
            otherwise="If it is a cause of its own, rename it.",
            is_doubt=can_be_masked,
        )
