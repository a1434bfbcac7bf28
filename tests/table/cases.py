"""The table's rows. A case states one model twice, for nhjax and for the oracle, and a test of it.

Cases that have the same relation and groups share the code that their reports compile.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp

import nhjax as nh
from tests.table.oracle import formulas, grouped
from tests.table.oracle.life import Cause, Life
from tests.table.oracle.samples import Group
from tests.table.oracle.stresses import Cycle, Steps


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    name: str
    model: Any
    life: Life
    values: dict  # the data are typical of these; priors and the oracle's search start from them
    groups: tuple
    use: Any  # a constant stress
    pair: tuple  # the parameters whose joint region is drawn
    source: tuple | None = None  # a Life and its values, where the data are typical of another
    at_limit: bool = False
    only: tuple | None = None  # operations, where other cases settle the rest for its kinds


class Burr(nh.Family):
    """As in docs/extending.md. It has no inverse."""

    parameters = ("shape", "tail")

    def cumulative_hazard(self, e, shape, tail):
        return tail * jnp.log1p(e**shape)


class SquareRoot(nh.Relation):
    """As in docs/extending.md."""

    parameters = ("b",)

    def features(self, s):
        return (jnp.sqrt(s),)


class Gompertz(nh.Family):
    """For c < 0 the cumulative hazard never passes -1 / c, so some units never fail."""

    parameters = ("c",)
    real = ("c",)

    def cumulative_hazard(self, e, c):
        return jnp.expm1(c * e) / c


class WeibullRegression(nh.CustomModel):
    """`Model(Weibull(), LogLinear())` as a user would write it, for a test of `groups`."""

    parameters = ("shape", "a", "b")
    real = ("b",)

    def __init__(self, groups):
        self._groups = groups

    def rate(self, params, stress):
        return params["a"] * jnp.exp(params["b"] * stress)

    def quantile(self, params, share, stress):
        return (-jnp.log1p(-share)) ** (1 / params["shape"]) / self.rate(params, stress)

    def log_terms(self, params, data):
        exposure = self.rate(params, data.stress["stress"]) * data.time
        cumulative = exposure ** params["shape"]
        log_hazard = jnp.log(params["shape"] * cumulative / data.time)
        return jnp.where(data.failed, log_hazard, 0) - cumulative

    def simulate(self, params, like, key):
        """`like` has a row for each unit."""
        stress = like.stress["stress"]
        stop = sum(jnp.where(stress == group.stress, group.stop, 0) for group in self._groups)
        life = self.quantile(params, jax.random.uniform(key, stress.shape), stress)
        return like.replace(time=jnp.minimum(life, stop), failed=life <= stop)


class Logarithmic(nh.paths.Path):
    """As in docs/degradation.md."""

    parameters = ("start", "slope")

    def level(self, exposure, start, slope):
        return start - slope * jnp.log1p(exposure)


# The rates are about 0.01 at level 1, and 0.02 at level 2.
SLOPE = {"a": 0.005, "b": 0.7}
TWO_LEVELS = (Group(stress=1.0, units=70, stop=150), Group(stress=2.0, units=50, stop=90))
MAKER = nh.Categorical(["A", "B"])
LOOKS = (20, 45, 70, 100)
LATE_LOOKS = (50, 80, 110, 150)
STEPS = (
    Group(stress=Steps(levels=(1.0, 2.0), at=(100,)), units=70, stop=140),
    Group(stress=Steps(levels=(1.0, 2.0), at=(15,)), units=50, stop=100),
)


def plain_case(name, family, formula, values, **changes):
    """The simplest test that has a stress: two constant levels, and a log-linear rate."""
    case = Case(
        name=name,
        model=nh.Model(family, nh.LogLinear()),
        life=Life(Cause(family=formula, relation=formulas.log_linear)),
        values=values,
        groups=TWO_LEVELS,
        use=0.5,
        pair=(next(iter(values)), "b"),
    )
    return replace(case, **changes)


def grouped_case(name, model, law, values, groups):
    """Each of `groups` is a stress, a number of independent units or batches, and their times."""
    return Case(
        name=name,
        model=model,
        life=Life(Cause(family=law.family, relation=formulas.log_linear)),
        values=values | SLOPE,
        groups=tuple(
            grouped.Group(law=law, stress=stress, units=units, times=times, stop=times[-1])
            for stress, units, times in groups
        ),
        use=0.5,
        pair=(next(name for name in values if name != "start"), "b"),
    )


READ_AT = (20.0, 60.0, 120.0, 200.0)

CASES = (
    Case(
        name="weights",
        model=nh.Model(nh.Exponential(), nh.Eyring(unit="C")),
        life=Life(Cause(family=formulas.exponential, relation=formulas.eyring)),
        values={"a": 0.001, "ea": 0.1},
        groups=(
            Group(stress=40.0, units=50, stop=150, weights=(0.3, 1.0, 0.6)),
            Group(stress=80.0, units=30, stop=110, weights=(0.8,)),
            Group(stress=120.0, units=40, stop=90, weights=(1.5, 0.4)),
        ),
        use=20.0,
        pair=("a", "ea"),
    ),
    plain_case(
        "cycle",
        nh.Weibull(),
        formulas.weibull,
        {"shape": 1.6} | SLOPE,
        groups=(
            Group(stress=Cycle((0, 10, 16, 24), (0.6, 0.6, 1.6, 0.6)), units=70, stop=150),
            Group(stress=Cycle((0, 10, 16, 24), (1.6, 1.6, 2.8, 1.6)), units=50, stop=70),
        ),
    ),
    Case(
        name="factors",
        model=nh.Model(
            nh.Lognormal(), {"temp": nh.Arrhenius(unit="C"), "maker": MAKER}, shape={"maker": MAKER}
        ),
        life=Life(
            Cause(
                family=formulas.lognormal,
                relation=formulas.temp_and_maker,
                shape=formulas.sigma_by_maker,
            )
        ),
        values={"sigma": 0.6, "a": 0.4, "ea": 0.11, "maker[B]": 0.4, "sigma.maker[B]": 0.5},
        groups=(
            Group(stress={"temp": 40.0, "maker": "A"}, units=50, stop=150, inspections=LATE_LOOKS),
            Group(stress={"temp": 120.0, "maker": "A"}, units=30, stop=100, inspections=LOOKS),
            Group(stress={"temp": 80.0, "maker": "B"}, units=40, stop=100, inspections=LOOKS),
        ),
        use={"temp": 20.0, "maker": "B"},
        pair=("sigma", "ea"),
    ),
    Case(
        name="boundary",
        model=nh.Model(nh.NH(), nh.AccelerationFactor(levels=[1, 2])),
        life=Life(Cause(family=formulas.nadarajah_haghighi, relation=formulas.acceleration_factor)),
        values={"shape": 5.0, "rate": 0.0009, "factor": 2.0},
        groups=STEPS,
        use=1.0,
        pair=("shape", "factor"),
        # This hazard rises faster than any NH hazard can.
        source=(
            Life(Cause(family=formulas.weibull, relation=formulas.acceleration_factor)),
            {"shape": 1.7, "rate": 0.007, "factor": 2.0},
        ),
        at_limit=True,
    ),
    Case(
        name="interior",
        model=nh.Model(nh.NH(), nh.AccelerationFactor(levels=[1, 2])),
        life=Life(Cause(family=formulas.nadarajah_haghighi, relation=formulas.acceleration_factor)),
        values={"shape": 0.4, "rate": 0.03, "factor": 2.5},
        groups=STEPS,
        use=1.0,
        pair=("shape", "factor"),
        # The boundary case has compiled the code for all of these but the plan, which it refuses.
        only=(
            "estimates",
            "wald",
            "sandwich",
            "profile",
            "bootstrap",
            "bootstrap-t",
            "calibrated",
            "predict",
            "influence",
            "distribution",
            "study",
            "plan",
            "plots.criterion",
            "robust plan",
            "plots.efficiencies",
            "best levels",
            "plots.equivalence",
        ),
    ),
    plain_case(
        "readouts",
        nh.Lognormal(),
        formulas.lognormal,
        {"sigma": 0.6} | SLOPE,
        groups=tuple(replace(group, stop=100, inspections=LOOKS) for group in TWO_LEVELS),
        only=("best levels", "plots.equivalence"),  # which the case with factors refuses
    ),
    plain_case(
        "ognhe",
        nh.OGNHE(),
        formulas.ognhe,
        {"shape": 0.2, "power": 2.0, "a": 0.008, "b": 0.7},
    ),
    plain_case("gamma", nh.Gamma(), formulas.gamma, {"shape": 1.4} | SLOPE),
    plain_case(
        "generalized gamma",
        nh.GeneralizedGamma(),
        formulas.generalized_gamma,
        {"sigma": 0.7, "q": 0.6} | SLOPE,
    ),
    Case(
        name="limited",
        model=nh.Model(nh.LimitedFailure(nh.Weibull()), nh.PerLevel(levels=[1, 2])),
        life=Life(Cause(family=formulas.limited_weibull, relation=formulas.per_level)),
        values={"shape": 2.0, "fraction": 0.6, "rate_1": 0.007, "rate_2": 0.03},
        groups=TWO_LEVELS,
        use=1.0,
        pair=("shape", "fraction"),
    ),
    Case(
        name="burr",
        model=nh.Model(Burr(), SquareRoot()),
        life=Life(Cause(family=formulas.burr, relation=formulas.square_root)),
        values={"shape": 4.0, "tail": 0.4, "a": 0.004, "b": 1.7},
        groups=tuple(replace(group, entry=group.stop / 3) for group in TWO_LEVELS),
        use=0.5,
        pair=("shape", "b"),
    ),
    plain_case(
        "bounded",
        Gompertz(),
        formulas.gompertz,
        {"c": -1.0, "a": 0.003, "b": 1.4},
    ),
    Case(
        name="causes",
        model=nh.CompetingRisks(
            {
                "wear": nh.Model(nh.Loglogistic(), nh.InversePower()),
                "shock": nh.Model(nh.Exponential(), nh.LogLinear()),
            },
            masked={"unknown": ("wear", "shock")},
        ),
        life=Life(
            Cause(label="wear", family=formulas.loglogistic, relation=formulas.inverse_power),
            Cause(label="shock", family=formulas.exponential, relation=formulas.log_linear),
        ),
        values={
            "wear.shape": 3.0,
            "wear.a": 0.007,
            "wear.b": 1.0,
            "shock.a": 0.003,
            "shock.b": 0.5,
        },
        groups=tuple(replace(group, masked=0.25) for group in TWO_LEVELS),
        use=0.5,
        pair=("wear.shape", "wear.b"),
    ),
    plain_case(
        "custom",
        nh.Weibull(),
        formulas.weibull,
        {"shape": 1.6} | SLOPE,
        model=WeibullRegression(TWO_LEVELS),
    ),
    grouped_case(
        "lots",
        nh.Model(nh.Weibull(), nh.LogLinear(), batches=True),
        grouped.WeibullBatches(),
        {"shape": 1.6, "batch_sd": 0.6},
        [(1.0, 10, 4 * (200.0,)), (2.0, 10, 4 * (120.0,))],
    ),
    grouped_case(
        "destructive",
        nh.Degradation(nh.paths.Power(), nh.LogLinear(), fails_below=40, scale="log"),
        grouped.Destructive(threshold=40),
        {"start": 4.7, "power": 0.7, "sigma": 0.15},
        [
            (1.0, 20, (150.0,)),
            (1.0, 10, (0.0,)),
            (1.0, 10, (40.0,)),
            (2.0, 10, (20.0,)),
            (2.0, 10, (80.0,)),
        ],
    ),
    grouped_case(
        "repeated",
        nh.Degradation(Logarithmic(), nh.LogLinear(), fails_below=7, random="rate"),
        grouped.Repeated(threshold=7),
        {"start": 10.0, "slope": 3.0, "sigma": 0.25, "rate_sd": 0.4},
        [(1.0, 10, (0.0, *READ_AT)), (2.0, 10, (0.0, *READ_AT))],
    ),
    grouped_case(
        "process",
        nh.Degradation(nh.paths.Power(), nh.LogLinear(), fails_above=3, process="wiener"),
        grouped.Wiener(threshold=3),
        {"start": 1.0, "power": 0.9, "dispersion": 0.03},
        [(1.0, 8, READ_AT), (2.0, 8, READ_AT)],
    ),
)
