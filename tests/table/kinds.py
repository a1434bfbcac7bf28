"""The kinds of model and data that every operation must serve, and how to tell a case of each."""

import nhjax as nh
from tests.table.cases import Burr, Gompertz
from tests.table.oracle import grouped
from tests.table.oracle.stresses import Cycle, Steps

FAMILIES = (
    nh.Exponential,
    nh.Weibull,
    nh.Lognormal,
    nh.Loglogistic,
    nh.NH,
    nh.OGNHE,
    nh.Gamma,
    nh.GeneralizedGamma,
    nh.LimitedFailure,
)
FAILURE_TIMES = "failure times"


def is_custom(case):
    return isinstance(case.model, nh.CustomModel)


def is_drift(case):
    return isinstance(case.model, nh.Degradation)


def with_law(law):
    return lambda case: isinstance(getattr(case.groups[0], "law", None), law)


def models_of(case):
    """The life models: one for each cause."""
    if is_custom(case) or is_drift(case):
        return []
    if isinstance(case.model, nh.CompetingRisks):
        return list(case.model.causes.values())
    return [case.model]


def with_family(*families):
    return lambda case: any(type(model.family) in families for model in models_of(case))


def with_group(condition):
    return lambda case: any(condition(group) for group in case.groups)


KINDS = {family.__name__: with_family(family) for family in FAMILIES} | {
    "a user's family with no inverse": with_family(Burr),
    "a user's family with survivors": with_family(Gompertz),
    "a user's likelihood": is_custom,
    "a boundary fit": lambda case: case.at_limit,
    "factors with a varying shape": lambda case: any(model.shape for model in models_of(case)),
    "competing causes": lambda case: len(models_of(case)) > 1,
    "masked causes": with_group(lambda group: group.masked),
    "inspections": with_group(lambda group: group.inspections),
    "late entry": with_group(lambda group: group.entry),
    "weights": with_group(lambda group: group.weights != (1,)),
    "steps": with_group(lambda group: isinstance(group.stress, Steps)),
    "a cycle": with_group(lambda group: isinstance(group.stress, Cycle)),
    FAILURE_TIMES: lambda case: not is_drift(case),
    "batches": with_law(grouped.WeibullBatches),
    "destructive readings": with_law(grouped.Destructive),
    "repeated readings, on a user's path": with_law(grouped.Repeated),
    "a process": with_law(grouped.Wiener),
}

has_limit = with_family(nh.NH, nh.OGNHE)
has_survivors = with_family(nh.LimitedFailure, Gompertz)


def has_users_code(case):
    return is_custom(case) or with_family(Burr, Gompertz)(case) or with_law(grouped.Repeated)(case)


def kinds_of(case):
    return {kind for kind, applies in KINDS.items() if applies(case)}
