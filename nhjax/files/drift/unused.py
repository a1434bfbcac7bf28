"""What the unused columns of a sheet of readings leave in doubt."""

import re
from collections.abc import Iterator

from nhjax._wording import Message, option
from nhjax.files.columns import hints
from nhjax.files.columns.column import Column
from nhjax.files.drift.roles import Columns
from nhjax.files.remedies import Suspicion
from nhjax.files.tables.table import Table

_SUMMARY = r"\b(mean|average|avg|median)\b"
_AND_A_LEVEL = r"[.:]?( \(?(at |of )?\d.*)?"
_SUMMARY_ROW = re.compile(
    r"((grand |sub)?totals?|sum|average|ave|avg|mean|median|min(imum)?|max(imum)?|range"
    rf"|st(d|andard)?\.? ?dev(iation)?|std|sigma){_AND_A_LEVEL}"
)
_OTHER_ROW = re.compile(rf"([ul]sl|spec|limit|target|control|ctrl|ref(erence)?){_AND_A_LEVEL}")
_SIDES = {"above", "below", "right", "left", "<", ">", "censored"}
_LEAST_AT_A_LEVEL = 3  # readings, for a column to look like a setting


def rows_that_are_no_units(table: Table, columns: list[int]) -> list[Suspicion]:
    """By the labels in these columns.

    Raises:
        RefusalError: For a row that sums up the others.
    """
    suspicions = []
    for c in (Column(table, i) for i in columns if not Column(table, i).says(hints.REMARK)):
        labels = [word for word in dict.fromkeys(c.words) if word[:1].isalpha()]
        for label in labels if len(c.distinct) > 1 else ():
            row = c.words.index(label)
            if _SUMMARY_ROW.fullmatch(label):
                problem = f"{c.cells[row]!r} marks a summary of the other rows. Delete the row."
                raise table.error(c.index, row, problem)
            if _OTHER_ROW.fullmatch(label):
                problem = f"Row {table.rows[row][0]}, {c.cells[row]!r}, counts as a unit that aged."
                suspicions.append(Suspicion(problem=problem, otherwise="If it is none, delete it."))
    return suspicions[:1]


def suspicions_of(columns: Columns, is_repeated: bool) -> Iterator[Suspicion]:
    table = columns.table
    first_time = min(columns.times_across, default=len(table.names))
    for c in (Column(table, i) for i in columns.free):
        is_varied = len(c.distinct - {""}) > 1
        is_a_setting = is_varied and _LEAST_AT_A_LEVEL * len(c.distinct) <= len(c.words)
        may_mark_sides = c.distinct & _SIDES and not c.says("side|position|location|wheel")
        if may_mark_sides and "censored" not in columns.roles:
            problem = f"The column {c.name!r} was not used, so every reading counts as exact."
            yield c.suspicion(problem, [c.remedy("If it marks censored readings", "censored")])
        elif c.says(hints.STRESS) and is_a_setting:
            lead = f"The column {c.name!r} was not used, so its levels are pooled."
            remedy = Message(" If it is a stress, name it with ", option("stress"), ".")
            yield c.suspicion(Message(lead, remedy))
        elif c.says(hints.BATCH) and is_a_setting and not is_repeated:
            if "batch" not in columns.roles:
                problem = f"If the batches in {c.name!r} differ, the bounds are too narrow."
                as_batch = c.remedy("To allow for that", "batch")
                yield c.suspicion(problem, [as_batch], is_doubt=False)
        elif c.numeric and c.index > first_time:
            yield c.suspicion(
                f"The column {c.name!r} was not used, for its heading is no time.",
                is_doubt=c.index < max(columns.times_across),
            )
        elif hints.names_a_count(c.heading) and c.whole and c.values.max() > 1:
            yield c.suspicion(f"Each row counts as one reading, whatever {c.name!r} says.")
    value = Column(table, columns.roles["value"])
    if value.says(_SUMMARY):
        yield Suspicion(
            problem=f"Each value in {value.name!r} counts as one unit's. If it is the mean of "
            "several, the spread of lives comes out too small, and early lives too long. Give each "
            "unit's own reading."
        )
