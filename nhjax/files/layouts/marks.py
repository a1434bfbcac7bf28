"""Run-outs that are marked in a column whose other cells are empty."""

from nhjax.data.states import FLAGS, SIDES, WORDS, State
from nhjax.files.columns.column import Column
from nhjax.files.columns.headings import USUAL
from nhjax.files.columns.statuses import MARKS, is_run_out_mark, says_ran_out, says_survived
from nhjax.files.layouts.layout import STATUS, Layout, Tidy
from nhjax.files.request import Request
from nhjax.files.tables.table import Table

_GLANCE = 1000  # rows in which an empty cell is sought, before a whole column is read


def _read(table: Table, request: Request) -> Tidy | None:
    if request.censored is not None:
        column = Column(table, table.index(request.censored, "failed"))
        marks = _marks_asked_for(column)
    elif request.names("failed", "upper", "cause") or request.free(table, USUAL["upper"]):
        return None
    else:
        marked = {
            c: its_marks for c in _gappy_columns(table, request) if (its_marks := _plain_marks(c))
        }
        statuses = set(request.free(table, f"{USUAL['failed']}|{USUAL['cause']}"))
        if len(marked) != 1 or statuses - {c.index for c in marked}:
            return None
        ((column, marks),) = marked.items()
    if not marks or request.failed_as is not None:
        return None
    table.values(column.index)  # which refuses a spreadsheet's errors
    status = ["S" if word in marks else "F" for word in column.words]
    added = {STATUS: (status, [column.index] * len(status))}
    return Tidy(
        table=table.reshaped(range(len(status)), added),
        roles={"failed": STATUS},
        spent={column.index: "marks the units that did not fail"},
        remarks=[
            f"The rows marked in {column.name!r} were read as survivors, the rest as failures."
        ],
    )


def _gappy_columns(table: Table, request: Request) -> list[Column]:
    return [Column(table, i) for i in request.free(table) if None in table.first_cells(i, _GLANCE)]


def _plain_marks(c: Column) -> set[str]:
    """Those that can only mean a run-out: by their own words, or by the heading."""
    filled = c.distinct - {""}
    is_a_mark = _is_a_mark if says_ran_out(c.heading) else is_run_out_mark
    return filled if all(map(is_a_mark, filled)) else set()


def _is_a_mark(word: str) -> bool:
    return word in MARKS or is_run_out_mark(word) or WORDS.get(word) == State.SURVIVED


def _marks_asked_for(c: Column) -> set[str]:
    """The column's one mark, or else those of its cells that just say that a unit did not fail."""
    filled = c.distinct - {""}
    marks = set(filter(_is_a_mark, filled))
    rest = filled - marks
    if "" not in c.distinct:
        return set()
    if len(filled) == 1 and not rest & {*FLAGS, *WORDS, *SIDES}:
        return filled
    if says_ran_out(c.heading) and all(FLAGS.get(word) is False for word in rest):  # Y, N and blank
        return marks
    is_unclear = rest & {*FLAGS, *WORDS, *SIDES} or any(map(says_survived, rest))
    return set() if is_unclear or (rest and marks & MARKS) else marks


LAYOUT = Layout(name="run-outs marked beside blanks", read=_read)
