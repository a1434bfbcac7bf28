"""Subject: a case put into nhjax's terms, with all that its cells share. Each part is made once."""

import functools
import warnings
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

import nhjax as nh
from tests.cases import quiet_fit
from tests.table import kinds
from tests.table.oracle import grouped, mixtures
from tests.table.oracle.analysis import SHARE, Analysis
from tests.table.oracle.information import Precision
from tests.table.oracle.life import Coordinates, is_real
from tests.table.oracle.stresses import Cycle, Steps

# Simulation places a 10% tail far better than a 2.5% one, so this level gives sharper checks.
LEVEL = 0.8
TAILS = (0.1, 0.9)
RESAMPLES = 1000  # as in a report, which then shares their compiled code
REPLICATES = 400
PRIOR_SD = 0.4
SHARES = (0.1, 0.9)  # of a plan's units, the range that its first group may have
SLOWER = 0.5  # the factor on the rates, in a second set of planning values
MANY_UNITS = 10**7  # so that rounding does not show
MASK = "unknown"


def is_scale(name):
    return name.rpartition(".")[2] in ("a", "rate", "rate_1", "rate_2")


def stress_of(stress):
    if isinstance(stress, Steps):
        return nh.Step(list(stress.levels), at=list(stress.at))
    if isinstance(stress, Cycle):
        return nh.Profile(list(stress.times), list(stress.levels), repeat=True)
    return stress


def data_of(sample, life):
    group = sample.group
    columns = {"count": sample.count, "stress": stress_of(group.stress)}
    if group.entry:
        columns["entry"] = sample.entry
    if group.weights != (1,):
        columns["weight"] = sample.weight
    if len(life.causes) > 1:
        labels = [*(cause.label for cause in life.causes), MASK, None]
        columns["cause"] = [labels[index] for index in sample.label]
    return nh.Data.intervals(sample.lower, sample.upper, **columns)


def plan_of(group, units):
    scheme = nh.TypeI(units, group.stop)
    if group.inspections:
        scheme = nh.Inspections(units, list(group.inspections))
    masked = {MASK: group.masked} if group.masked else None
    return nh.Plan(scheme, stress_of(group.stress), masked=masked)


@contextmanager
def allowing(message):
    """Any other warning is an error under test."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*({message})", nh.NhjaxWarning)
        yield


class Subject:
    def __init__(self, case):
        self.case = case
        self.model = case.model
        self.life = case.life
        source, values = case.source or (case.life, case.values)
        self.samples = [group.typical(source, values) for group in case.groups]

    @cached_property
    def data(self):
        return nh.Data.concat([data_of(sample, self.life) for sample in self.samples])

    @property
    def sample_size(self):
        """For BIC. It is weighted."""
        return self.column("units").sum()

    def traced(self):
        """A column of the data that may be traced, by its name."""
        return {"count": self.column("count").astype(float)}

    @cached_property
    def quantity(self):
        return nh.Quantile(SHARE, stress=self.case.use)

    def column(self, name):
        """One of the samples' columns, for all the data's rows."""
        return np.concatenate([getattr(sample, name) for sample in self.samples])

    def units_at(self, share):
        """The first group has that share of the units, and the others divide the rest."""
        total = sum(group.units for group in self.case.groups)
        others = len(self.case.groups) - 1
        return [total * share, *[total * (1 - share) / others] * others]

    def plans(self, units):
        return [plan_of(*pair) for pair in zip(self.case.groups, units, strict=True)]

    @property
    def test(self):
        """What a scenario repeats."""
        return self.plans([group.units for group in self.case.groups])

    # What nhjax makes.

    @cached_property
    def fit(self):
        return quiet_fit(self.model, self.data)

    @cached_property
    def priors(self):
        return {
            name: nh.priors.Normal(value, PRIOR_SD)
            if is_real(name)
            else nh.priors.LogNormal(np.log(value), PRIOR_SD)
            for name, value in self.case.values.items()
        }

    @cached_property
    def posterior(self):
        return nh.sample_posterior(self.model, self.data, self.priors, draws=2000, chains=2)

    @cached_property
    def optimum(self):
        def make_plan(share):
            return self.plans(self.units_at(share))

        over = {"share": SHARES}
        with allowing("on its bound"):  # as it may be where the use stress is itself tested
            return nh.optimize_plan(self.model, self.fit, make_plan, over, nh.Log(self.quantity))

    @cached_property
    def sets(self):
        """The estimates, and the same with longer lives."""
        if kinds.is_custom(self.case) or self.case.at_limit:
            return self.fit  # which is refused
        params = self.fit.params
        return [params, {x: value * (SLOWER if is_scale(x) else 1) for x, value in params.items()}]

    @cached_property
    def prior_sds(self):
        name, value = list(self.case.values.items())[-1]
        return {name: PRIOR_SD * abs(value)}

    @cached_property
    def robust(self):
        """The maximin plan, for an analysis with a prior."""
        with allowing("on its bound|chance of none"):
            return nh.optimize_plan(
                self.model,
                self.sets,
                lambda share: self.plans(self.units_at(share)),
                {"share": SHARES},
                nh.Log(self.quantity),
                aggregate="maximin",
                priors={name: nh.priors.Normal(0, sd) for name, sd in self.prior_sds.items()},
            )

    @cached_property
    def at_best_levels(self):
        """Where the relation knows only two levels, a log-linear one through them stands in."""
        model = self.model
        fit = self.fit
        if isinstance(getattr(model, "relation", None), nh.PerLevel | nh.AccelerationFactor):
            model = nh.Model(model.family, nh.LogLinear())
            fit = quiet_fit(model, self.data)
        first, *_, last = self.case.groups
        is_steady = isinstance(last.stress, float)
        with allowing("little about acceleration"):  # where enough fail near use
            return nh.constant_stress_plan(
                model,
                fit,
                n=MANY_UNITS,
                stop=last.stop,
                use=self.case.use,
                lowest=first.stress if is_steady else 1.2,
                highest=last.stress if is_steady else 2.0,
                p=SHARE,
                levels="best",
                inspections=last.inspections or None,
            )

    @cached_property
    def study(self):
        scenario = nh.Scenario(self.model, self.fit.finite_params, self.test)
        estimator = nh.MLE("log-wald", LEVEL)
        return nh.run_study(scenario, estimator, {"life": self.quantity}, REPLICATES, workers=1)

    # What the oracle makes.

    @cached_property
    def oracle(self):
        case = self.case
        coordinates = Coordinates(names=tuple(case.values), has_limit=kinds.has_limit(case))
        start = coordinates.to_point(case.values)
        return Analysis(case.life, coordinates, self.samples, case.use, start)

    @cached_property
    def groups_as_run(self):
        """A bootstrap masks causes as often as the data did."""
        labels = self.column("label")[self.column("failed")]
        masked = np.mean(labels == len(self.life.causes))
        return [replace(group, masked=masked) for group in self.case.groups]

    @cached_property
    def oracle_resamples(self):
        return self.oracle.repeated(self.groups_as_run)

    @cached_property
    def oracle_replicates(self):
        planned = [group.as_planned() for group in self.case.groups]
        if planned == self.groups_as_run:
            return self.oracle_resamples
        return self.oracle.repeated(planned)

    @cached_property
    def oracle_posterior(self):
        return mixtures.importance_sample(self.life, self.samples, self.case.values, PRIOR_SD)

    @cached_property
    def oracle_precision(self):
        return Precision(self.oracle, self.case.groups, self.oracle.params)


class CustomSubject(Subject):
    """A user's model imitates its data row by row, and its quantity is a function of the params."""

    def __init__(self, case):
        super().__init__(case)
        self.samples = [sample.with_a_row_for_each_unit() for sample in self.samples]
        stress = np.concatenate([np.full(group.units, group.stress) for group in case.groups])
        self.data = nh.Data(self.column("latest"), failed=self.column("failed"), stress=stress)

    @cached_property
    def quantity(self):
        return nh.Positive(lambda params: self.model.quantile(params, SHARE, self.case.use))

    @property
    def test(self):
        return self.data


class GroupedSubject(Subject):
    """Its rows come in units or batches, each with the same times."""

    def rows(self, of_sample):
        """A value for each row, from those that broadcast to each sample's units and times."""
        pairs = ((of_sample(sample), sample.value.shape) for sample in self.samples)
        return np.concatenate([np.broadcast_to(*pair).ravel() for pair in pairs])

    @cached_property
    def columns(self):
        return {
            "time": self.rows(lambda sample: sample.group.times),
            "value": self.rows(lambda sample: sample.value),
            "stress": self.rows(lambda sample: sample.group.stress),
            "name": self.rows(lambda x: [[f"{x.group.stress} {i}"] for i in range(x.group.units)]),
        }

    @cached_property
    def data(self):
        time, value, stress, name = self.columns.values()
        if not kinds.is_drift(self.case):
            return nh.Data(value, failed=value < time, stress=stress, batch=name)
        return nh.Readings(time, value, stress, unit=None if self.is_destructive else name)

    @property
    def is_destructive(self):
        return kinds.KINDS["destructive readings"](self.case)

    @property
    def sample_size(self):
        return len(self.data)

    def traced(self):
        return {"value" if kinds.is_drift(self.case) else "time": self.columns["value"]}

    def column(self, name):
        """Calls about survivors are refused, whichever row they are given."""
        return np.zeros(1, bool) if name == "failed" else super().column(name)

    def plans(self, units):
        scheme = nh.Destructive if kinds.is_drift(self.case) else nh.TypeI
        pairs = zip(self.case.groups, units, strict=True)
        return [nh.Plan(scheme(n, group.stop), group.stress) for group, n in pairs]

    @property
    def test(self):
        if self.is_destructive:
            return super().test
        if kinds.is_drift(self.case):
            return self.data
        return [
            nh.Plan(nh.TypeI(len(group.times), group.stop), group.stress, batch=f"{place} {batch}")
            for place, group in enumerate(self.case.groups)
            for batch in range(group.units)
        ]

    @property
    def groups_as_run(self):
        return list(self.case.groups)


@functools.cache
def subject_of(case):
    if isinstance(case.groups[0], grouped.Group):
        return GroupedSubject(case)
    return CustomSubject(case) if kinds.is_custom(case) else Subject(case)
