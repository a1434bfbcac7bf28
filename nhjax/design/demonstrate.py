"""demonstration_test: the units or the time that show a reliability, or what a pass shows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._calls import on_host
from nhjax._errors import DataError, PlanError
from nhjax._jax import Array
from nhjax._text import percent
from nhjax._wording import Message, either
from nhjax.analysis.fit import Fit
from nhjax.data.population import Mixture, NewUnits
from nhjax.design.binomial import (
    CONFIDENCE_SLACK,
    chance_of_at_most,
    fewest_units,
    share_that_fails_the_test,
)
from nhjax.design.demonstration import Demonstration
from nhjax.design.sets import doubts_of, model_for, planning_logs, time_name_of
from nhjax.design.values import are_scales, matching, slips, structure_under
from nhjax.inference.parameterisation import Params
from nhjax.model.binding import one_path_at, path_at
from nhjax.model.constant_rate import has_one_failure_rate
from nhjax.model.model import LifeModel, curve_at
from nhjax.model.structure import Structure
from nhjax.model.words import at_stress

_COMFORTABLE_CHANCE = 0.8  # a lower chance to pass gets a note
_SHARE_SLACK = 1e-6  # a relative allowance for rounding, so that an exact tie counts as one
_ANY_SHARE = 0.5  # where only a ratio of times is wanted
_NEEDS_A_SHAPE = Message(
    "The planning value of the shape is missing, and only a test that lasts the whole life needs "
    "none. Test for longer, or give it ",
    either(python="in params.", command="with --shape."),
)
_NEEDS_MORE_UNITS = Message(
    "The planning value of the shape is missing, and without it these units are too few for that "
    "reliability. Test more, or give it ",
    either(python="in params.", command="with --shape."),
)


class _Product(NamedTuple):
    """The planning values. A scale or shape that was left out is taken as 1."""

    logs: Array
    has_scale: bool
    has_shape: bool


class _Setting(NamedTuple):
    structure: Structure
    planned: _Product
    in_use: NewUnits
    on_test: NewUnits

    def share_failing(self, logs: Array, time: float, path: NewUnits) -> float:
        return float(curve_at("cdf", self.structure, logs[0], path, time))

    def time_to_fail(self, logs: Array, share: float, path: NewUnits) -> float:
        return float(curve_at("quantile", self.structure, logs[0], path, share))


@on_host("the model's own cdf")
def demonstration_test(
    model: LifeModel,
    params: Params | Fit,
    reliability: float | None = None,
    life: float | None = None,
    confidence: float = 0.9,
    *,
    n: int | None = None,
    duration: float | None = None,
    failures: int = 0,
    stress: Any = None,
    use: Any = None,
) -> Demonstration:
    """The units, or the time, of a test that shows that a share `reliability` lasts `life`.

    The test is binomial. Take a product that just meets the target, and let `q` be the chance that
    one of its units fails within `duration` at the test's stress. A pass shows the target if
    `P(X <= failures) <= 1 - confidence`, where `X` is binomial with `n` trials and the chance `q`.

    Give one of `n` and `duration`, and the answer is the least value of the other. Give both, and
    it is what a pass shows: the `reliability` or the `life` that is left out, or else the
    confidence. With both of those left out, `life` is the time in use that the test stands for.

    Args:
        model: The model of the product's life.
        params: A dict of parameters by name, or a `Fit`. The shape and any slopes are taken as
            known. The scale may be left out if the model has only one. With it, the result has the
            chance that such a product passes. The shape may be left out too, if the test lasts the
            whole life; no credit is then taken for a longer test.
        reliability: The share that must last `life`, such as 0.9.
        life: The time that it must last, at use stress.
        confidence: The confidence with which a pass shows that.
        n: The units to test. It must be above `failures`.
        duration: The time for which each unit is tested.
        failures: The most failures that a pass allows.
        stress: The test's stress. By default, `use`.
        use: The stress at which `life` is wanted. Leave it out for a model with no relation.

    Returns:
        A `Demonstration`, with both `n` and `duration`.

    Raises:
        DataError: If an argument is invalid, or too few are given to settle the test.
        PlanError: If no product with these values has that reliability, no duration is long enough
            for `n` units, or `duration` would need over a billion units.

    Examples:
        >>> import nhjax as nh
        >>> weibull = nh.Model(nh.Weibull())
        >>> demonstration_test(weibull, {"shape": 2}, 0.9, life=1000, duration=1000).n
        22
    """
    confidence = check.probability(confidence, "confidence")
    failures = check.whole(failures, "failures", 0)
    reliability = None if reliability is None else check.probability(reliability, "reliability")
    life = None if life is None else float(check.positive(life, "life"))
    duration = None if duration is None else float(check.positive(duration, "duration"))
    n = None if n is None else check.whole(n, either(python="n", command="--units"), failures + 1)
    if use is None and stress is not None:
        raise DataError("use is missing. Give the stress at which the life is to be shown.")
    if stress is None:
        stress = use
    structure = structure_under(model_for(model, params), use, stress)
    if structure.has_batches or not structure.has_failure_times:
        raise DataError(
            "model: a demonstration counts the failures of independent units. Give a life model "
            "without batches."
        )
    in_use = path_at(structure, use)
    setting = _Setting(
        structure=structure,
        planned=_planned_product(structure, params, is_mixed=isinstance(in_use, Mixture)),
        in_use=in_use,
        on_test=one_path_at(structure, stress),
    )
    planned = setting.planned
    if n is not None and duration is not None:
        share = share_that_fails_the_test(failures, n, confidence)
        reliability, life = _shown_by_a_pass(setting, share, duration, reliability, life)
    if reliability is None or life is None or (n is None and duration is None):
        raise DataError(
            "Give one of n and duration, with reliability and life, and the other is the answer. "
            "Or give both, for what a pass shows."
        )
    borderline = _with_share_failing(setting, 1 - reliability, life, in_use)

    if duration is None:
        assert n is not None
        duration = _least_duration(setting, borderline, reliability, failures, n, confidence)
    share_on_test = setting.share_failing(borderline, duration, setting.on_test)
    if not planned.has_shape:
        if share_on_test < (1 - reliability) * (1 - _SHARE_SLACK):
            raise DataError(_NEEDS_A_SHAPE)
        share_on_test = 1 - reliability
    if n is None:
        n = fewest_units(failures, share_on_test, confidence)

    def chance_to_pass(logs: Array) -> float:
        return chance_of_at_most(
            failures, n, setting.share_failing(logs, duration, setting.on_test)
        )

    if_wrong = {}
    for label, product in slips(structure, borderline, in_use, life) if planned.has_shape else ():
        true_confidence = 1 - chance_to_pass(product)
        if not math.isnan(true_confidence):
            if_wrong[label] = true_confidence
    is_known = planned.has_scale and planned.has_shape
    chance = chance_to_pass(planned.logs) if is_known else None
    reached = 1 - chance_of_at_most(failures, n, share_on_test)
    on_test_by_life = setting.share_failing(borderline, life, setting.on_test)
    notes = _notes(
        misses_target=is_known
        and setting.share_failing(planned.logs, life, in_use) > 1 - reliability,
        chance_to_pass=chance,
        is_milder_on_test=on_test_by_life < (1 - reliability) * (1 - _SHARE_SLACK),
    )
    if 1 - reached > (1 - confidence) * (1 + _SHARE_SLACK):
        notes += (
            f"That confidence is below {percent(confidence)}. To reach it, test more units or for "
            "longer.",
        )
    if not planned.has_shape:
        notes += ("The test lasts the whole life, so this holds whatever the shape is.",)
        notes += _if_a_slope_is_wrong(setting, duration)
    return Demonstration(
        n=n,
        duration=duration,
        failures=failures,
        reliability=reliability,
        life=life,
        confidence=reached,
        chance_to_pass=chance,
        if_wrong=if_wrong,
        notes=notes,
        time_name=time_name_of(params),
        places=(at_stress(structure, stress), at_stress(structure, use)),
        doubts=doubts_of(params),
        is_exponential=planned.has_shape
        and has_one_failure_rate(structure, _values(params), in_use),
    )


def _if_a_slope_is_wrong(setting: _Setting, duration: float) -> tuple[str, ...]:
    """With no shape, the confidence that is left is not known, but the time in use is."""
    structure = setting.structure
    logs = _with_share_failing(setting, _ANY_SHARE, duration, setting.on_test)
    assumed = setting.time_to_fail(logs, _ANY_SHARE, setting.in_use)
    sentences = []
    for label, product in slips(structure, logs, setting.on_test, duration):
        time = setting.time_to_fail(product, _ANY_SHARE, setting.in_use)
        if time < assumed * (1 - _SHARE_SLACK):
            share = percent(time / assumed)
            sentences.append(f"If {label}, the test stands for only {share} as long in use.")
    return (" ".join(["It does assume the acceleration.", *sentences]),) if sentences else ()


def _values(params: Params | Fit) -> Params:
    return params.params if isinstance(params, Fit) else params


def _planned_product(structure: Structure, params: Params | Fit, is_mixed: bool) -> _Product:
    if isinstance(params, Fit):
        return _Product(logs=planning_logs(structure, params), has_scale=True, has_shape=True)
    if not isinstance(params, Mapping):
        raise DataError("params must be a dict of parameters by name, or a Fit.")
    scales = np.array(structure.names)[are_scales(structure)].tolist()
    stand_ins = {scales[0]: 1.0} if len(scales) == 1 and scales[0] not in params else {}
    has_scale = not stand_ins
    # Only then does a time on test stand for one time in use, whatever the shape.
    cause, *other_causes = structure.causes
    may_lack_shape = not (other_causes or cause.shape_terms or is_mixed or structure.has_survivors)
    shapes = cause.split(cause.names).shape
    lacks_shape = may_lack_shape and bool(shapes) and not set(shapes) & set(params)
    if lacks_shape:
        stand_ins |= dict.fromkeys(shapes, 1.0)
    logs = planning_logs(structure, {**params, **stand_ins})
    return _Product(logs=logs, has_scale=has_scale, has_shape=not lacks_shape)


def _shown_by_a_pass(
    setting: _Setting, share: float, duration: float, reliability: float | None, life: float | None
) -> tuple[float, float]:
    """The reliability and the life, where a pass shows that under `share` fail on test."""
    if reliability is not None and life is not None:
        return reliability, life
    worst = _with_share_failing(setting, share, duration, setting.on_test)
    has_shape = setting.planned.has_shape
    if life is not None:
        failing = setting.share_failing(worst, life, setting.in_use)
        return 1 - (failing if has_shape else share), life
    if reliability is None:
        reliability = 1 - share
    elif not has_shape and 1 - reliability < share * (1 - _SHARE_SLACK):
        raise DataError(_NEEDS_MORE_UNITS)
    life = setting.time_to_fail(worst, 1 - reliability if has_shape else share, setting.in_use)
    if not 0 < life < math.inf:
        raise PlanError("A pass shows that reliability over no finite life. Give the life too.")
    return reliability, life


def _least_duration(
    setting: _Setting,
    borderline: Array,
    reliability: float,
    failures: int,
    n: int,
    confidence: float,
) -> float:
    share = share_that_fails_the_test(failures, n, confidence)
    if not setting.planned.has_shape:
        if share > (1 - reliability) * (1 + CONFIDENCE_SLACK):
            raise DataError(_NEEDS_MORE_UNITS)
        share = 1 - reliability
    duration = setting.time_to_fail(borderline, share, setting.on_test)
    if not 0 < duration < math.inf:
        raise PlanError(f"No duration is long enough with n = {n}. Give more units.")
    return duration


def _with_share_failing(setting: _Setting, share: float, time: float, path: NewUnits) -> Array:
    """The planning values' logs, with the scale at which that share fails by `time`."""
    structure = setting.structure
    z = -np.log1p([-share])
    logs = matching(
        structure, setting.planned.logs, are_scales(structure), path, np.asarray(time), z
    )
    if np.isnan(logs).any():
        raise PlanError(
            f"No product with these values has a reliability of {1 - share:g} at that life. "
            "Check params, and the stress and its unit."
        )
    return logs


def _notes(
    *, misses_target: bool, chance_to_pass: float | None, is_milder_on_test: bool
) -> tuple[str, ...]:
    notes = []
    if misses_target:
        notes.append("At the planning values the product misses this target, so it should fail.")
    elif chance_to_pass is not None and chance_to_pass < _COMFORTABLE_CHANCE:
        notes.append(
            "A product as good as planned may well fail this test. Allow more failures, which "
            "takes more units or time."
        )
    if is_milder_on_test:
        notes.append("Lives are longer on test than in use. Check the stresses and the slope.")
    return tuple(notes)
