"""What nhjax may decline to do. Each entry must be one that a statistician would accept."""

from collections.abc import Callable
from typing import NamedTuple

import nhjax as nh
from tests.table.kinds import KINDS

FREE_LEVELS = ("best levels", "plots.equivalence")
PLANS = ("plan", "plots.criterion", "robust plan", "plots.efficiencies", *FREE_LEVELS)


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
        applies=lambda case: len(case.groups) == 2,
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
