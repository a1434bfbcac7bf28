"""What nhjax may decline to do. Each entry must be one that a statistician would accept."""

from collections.abc import Callable
from typing import NamedTuple

import nhjax as nh
from tests.table.kinds import FAILURE_TIMES, KINDS

FREE_LEVELS = ("best levels", "plots.equivalence")
PLANS = ("plan", "plots.criterion", "robust plan", "plots.efficiencies", *FREE_LEVELS)

NEW_UNITS = ("predict", "posterior predict")
SURVIVORS = (
    *("predict_withdrawn", "future_failures", "plots.future_failures"),
    *("posterior predict_withdrawn", "posterior future_failures"),
)
OF_FAILURES = ("plots.probability", "plots.survival", "plots.density", "plots.pp", "by_cause")
REPEATED = ("repeated readings, on a user's path", "a process")
READINGS = ("destructive readings", *REPEATED)


class Refusal(NamedTuple):
    """The cells of these operations, in any case of this kind, must raise this error."""

    kind: str
    operations: tuple
    error: type
    says: str
    why: str


REFUSALS = (
    Refusal(
        kind="weights",
        operations=("bootstrap", "bootstrap-t", "calibrated", "predict", "predict_withdrawn"),
        error=nh.DataError,
        says="a weighted row is no number of units",
        why="These repeat the test, and no test yields a fraction of a unit.",
    ),
    Refusal(
        kind="weights",
        operations=("future_failures", "posterior future_failures", "plots.future_failures"),
        error=nh.DataError,
        says="a weighted row is no number of units",
        why="The weights leave it open how many units are still at risk.",
    ),
    Refusal(
        kind="a boundary fit",
        operations=PLANS,
        error=nh.DataError,
        says="on the boundary, where the information is singular",
        why="A large-sample variance needs an interior point. The error advises a posterior.",
    ),
    Refusal(
        kind="factors with a varying shape",
        operations=FREE_LEVELS,
        error=nh.DataError,
        says="and no factor",
        why="Nothing lies between a factor's levels. The error advises optimize_plan.",
    ),
    Refusal(
        kind="a user's likelihood",
        operations=(
            *("predict", "predict_withdrawn", "future_failures"),
            *("posterior predict", "posterior predict_withdrawn", "posterior future_failures"),
            *("plots.probability", "plots.survival", "plots.density", "plots.pp"),
            *("plots.residuals", "plots.life_stress", "plots.reliability", "plots.hazard"),
            *PLANS,
            *("report", "by_cause", "plots.future_failures"),
        ),
        error=nh.DataError,
        says="needs a life model",
        why="The terms of a likelihood say nothing of lives, stresses or censoring.",
    ),
    Refusal(
        kind="a user's likelihood",
        operations=("distribution", "in use", "posterior in use"),
        error=nh.DataError,
        says="is a figure of a life model",
        why="Only its author knows its distribution. The error advises a function of the params.",
    ),
    Refusal(
        kind="a user's likelihood",
        operations=("exact",),
        error=nh.DataError,
        says="They are for a life model",
        why="The chi-square bounds rest on the hazard that each unit met.",
    ),
)
REFUSALS += (
    Refusal(
        kind="batches",
        operations=(*NEW_UNITS, *SURVIVORS),
        error=nh.DataError,
        says="takes its units to be independent",
        why="The units of a batch fail together. One new unit's life can be predicted.",
    ),
    Refusal(
        kind="batches",
        operations=PLANS,
        error=nh.DataError,
        says="run_study",
        why="A batch's expected information is no sum over its units. The error advises a study.",
    ),
    Refusal(
        kind="batches",
        operations=("exact",),
        error=nh.DataError,
        says="for units that share one rate",
        why="The chi-square bounds rest on that.",
    ),
    Refusal(
        kind="batches",
        operations=("by_cause",),
        error=nh.DataError,
        says="needs a CompetingRisks model",
        why="Causes with batches are fitted one at a time.",
    ),
)
for _kind in READINGS:
    REFUSALS += (
        Refusal(
            kind=_kind,
            operations=(*SURVIVORS, *OF_FAILURES),
            error=nh.DataError,
            says="this is a Degradation model of readings",
            why="There are no failure times, causes or survivors.",
        ),
        Refusal(
            kind=_kind,
            operations=NEW_UNITS,
            error=nh.DataError,
            says="has no predictions. Ask for a Quantile",
            why="They are calibrated by repeating a test of failure times.",
        ),
        Refusal(
            kind=_kind,
            operations=("exact",),
            error=nh.DataError,
            says="They are for a life model",
            why="The chi-square bounds rest on a count of failures.",
        ),
        Refusal(
            kind=_kind,
            operations=("plots.stress_profile",),
            error=nh.DataError,
            says="must be a Data",
            why="It marks failures and withdrawals.",
        ),
        Refusal(
            kind=_kind,
            operations=FREE_LEVELS,
            error=nh.DataError,
            says="as by optimize_plan",
            why="They choose levels for a test that watches for failures.",
        ),
    )
REFUSALS += tuple(
    Refusal(
        kind=kind,
        operations=tuple(name for name in PLANS if name not in FREE_LEVELS),
        error=nh.DataError,
        says="Judge such a test with run_study",
        why="The expected information is worked out for one reading of each unit.",
    )
    for kind in REPEATED
)
REFUSALS += (
    Refusal(
        kind=FAILURE_TIMES,
        operations=("plots.paths",),
        error=nh.DataError,
        says="It needs a Degradation model",
        why="Failure times have no path.",
    ),
)


def refusal_of(case, operation):
    """None where the operation must give an answer."""
    listed = (x for x in REFUSALS if operation in x.operations and KINDS[x.kind](case))
    return next(listed, None)


class Undone(NamedTuple):
    """A reason for which the report of a case may leave out a check. Its words say why."""

    applies: Callable
    says: str


UNDONE = (
    Undone(
        applies=lambda case: len({repr(group.stress) for group in case.groups}) == 2,
        says="the relation can pass through them all whether or not it is right",
    ),
    Undone(applies=KINDS["competing causes"], says="It is for one cause of failure"),
    Undone(applies=KINDS["factors with a varying shape"], says="one shape at all stresses"),
    Undone(applies=KINDS["steps"], says="It needs constant stresses"),
    Undone(applies=KINDS["a cycle"], says="It needs constant stresses"),
    Undone(applies=KINDS["a boundary fit"], says="no finite shape to compare"),
    Undone(applies=KINDS["inspections"], says="It needs exact failure times"),
    Undone(applies=KINDS["weights"], says="which weighted rows do not allow"),
    Undone(applies=KINDS["weights"], says="a weighted row is no number of units"),
)
