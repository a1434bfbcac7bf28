"""Cells that are not run, because other cells run the same code. Set WHOLE_TABLE=1 to run them."""

from typing import NamedTuple

from tests.table.refusals import PLANS


class Shared(NamedTuple):
    """These cases' cells for these operations, and the cells that settle them."""

    cases: tuple
    operations: tuple
    like: str  # a case that runs each of the operations, or shares them in its turn
    through: tuple  # the operations that each of the cases itself must run
    why: str


BANDS = ("plots.life_stress", "plots.reliability", "plots.hazard", "plots.profile")
FROM_DRAWS = (
    "posterior",
    "posterior predict",
    "posterior predict_withdrawn",
    "posterior future_failures",
    "posterior in use",
    "plots.future_failures",
    "plots.trace",
    "plots.running_mean",
    "plots.posterior_density",
)

SHARED = (
    Shared(
        cases=("generalized gamma",),
        operations=(
            *("bootstrap", "bootstrap-t", "calibrated", "influence", "pure"),
            *("predict", "predict_withdrawn", "future_failures", "exact", "in use", "by_cause"),
            *PLANS,
            *("study", "plots.heat_map"),
            *FROM_DRAWS,
        ),
        like="gamma",
        through=("estimates", "profile", "distribution"),
        why="Both families are one quadrature, and have the same numerical inverse.",
    ),
    Shared(
        cases=("gamma",),
        operations=("calibrated", "future_failures", "pure", "study", "plots.heat_map"),
        like="burr",
        through=("profile", "bootstrap", "predict", "influence"),
        why="A family enters these only by the draws, refits and derivatives that those run.",
    ),
    Shared(
        cases=("limited",),
        operations=("report",),
        like="bounded",
        through=("calibrated", *BANDS, "plots.probability", "plots.residuals"),
        why="A report asks both for the share that ever fails, and treats them alike.",
    ),
    Shared(
        cases=("ognhe", "gamma", "generalized gamma"),
        operations=(*BANDS, "report"),
        like="burr",
        through=("profile", "distribution", "plots.probability", "plots.residuals"),
        why="They lay out estimates, and know no more of a family than its name.",
    ),
    Shared(
        cases=("ognhe", "gamma", "generalized gamma", "cycle", "causes", "factors", "burr"),
        operations=("plots.contours",),
        like="bounded",
        through=("estimates", "profile"),
        why="It draws the profile intervals of fits that hold one parameter.",
    ),
    Shared(
        cases=("repeated",),
        operations=(*BANDS, "plots.contours", "in use", "report"),
        like="process",
        through=("profile", "calibrated", "distribution", "plots.paths", "plots.residuals"),
        why="They see a kind of variation only through its lives, intervals and residuals.",
    ),
)


def sharing_of(case, operation):
    """None where the cell must be run."""
    listed = (x for x in SHARED if case.name in x.cases and operation in x.operations)
    return next(listed, None)
