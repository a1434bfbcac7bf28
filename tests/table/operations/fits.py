"""The fit itself: its figures, its distribution, and its copies."""

import copy
import pickle
import tempfile
from functools import partial
from pathlib import Path

import jax
import numpy as np
from numpy.testing import assert_allclose
from scipy.stats import chi2, norm

import nhjax as nh
from tests.cases import quiet_fit
from tests.table import kinds
from tests.table.agreement import ROUNDING, SAME_MAXIMUM, assert_close, assert_same_root
from tests.table.oracle.life import is_scale
from tests.table.subject import LEVEL, TAILS, stress_of

SAME_FORMULA = 1e-7  # the gamma families and a profile's exposure are by quadrature
SAME_MEAN = 3e-4  # docs/data.md promises about 1e-4 under a cycle
QUICK_TO_COMPILE = {"xla_backend_optimization_level": 0}
HELD_AWAY = 1.2  # a held parameter, as a multiple of its estimate
CURVES = ("survival", "cdf", "density", "hazard", "cumulative_hazard")


def _finite_names(subject):
    """Those of the parameters that do not run away."""
    names = list(subject.case.values)
    if subject.case.at_limit:
        return [name for name in names if name != "shape" and not is_scale(name)]
    return names


def _check_maximum(subject, params, se, loglik):
    oracle = subject.oracle
    assert_close(loglik, oracle.best.value[0], ROUNDING)
    for name in _finite_names(subject):
        assert_close(params[name], oracle.params[name])
        assert_close(se[name], oracle.se(lambda p, name=name: p[name]).item())
    if subject.case.at_limit:
        assert oracle.params["shape"] > 1e9
        assert params["shape"] == np.inf
        assert all(params[name] == 0 for name in params if is_scale(name))


def estimates(subject):
    fit = subject.fit
    assert fit.status == ("boundary" if subject.case.at_limit else "converged")
    _check_maximum(subject, fit.params, fit.se, fit.loglik)

    names = _finite_names(subject)
    slopes = subject.oracle.slopes(lambda p: np.hstack([p[name] for name in names]))[0]
    places = [list(fit.params).index(name) for name in names]
    errors = np.linalg.norm(slopes, axis=1)
    gaps = fit.covariance[np.ix_(places, places)] - slopes @ slopes.T
    assert_allclose(gaps / np.outer(errors, errors), 0, atol=2 * SAME_MAXIMUM)
    return [fit.loglik, *fit.params.values()]


def criteria(subject):
    fit = subject.fit
    deviance = -2 * subject.oracle.best.value[0]
    size = len(subject.case.values)
    units = subject.sample_size
    aic = deviance + 2 * size
    expected = [
        aic,
        aic + 2 * size * (size + 1) / (units - size - 1),
        deviance + size * np.log(units),
        deviance + 2 * size * np.log(np.log(units)),
    ]
    found = [fit.aic, fit.aicc, fit.bic, fit.hqic]
    assert_close(found, expected, ROUNDING)
    assert fit.n_parameters == size
    return found


def compare(subject):
    """The model's own row. Tests outside the table check how the rows are ranked."""
    (row,) = nh.compare(subject.data, [subject.model]).itertuples()
    loglik = subject.oracle.best.value[0]
    size = len(subject.case.values)
    assert (row.status, row.parameters) == (subject.fit.status, size)
    assert_close([row.loglik, row.aic], [loglik, 2 * size - 2 * loglik], ROUNDING)
    return [row.loglik, row.aic]


def likelihood_ratio(subject):
    """Against the same model with one parameter held."""
    name = subject.case.pair[1]
    held = {name: HELD_AWAY * subject.oracle.params[name]}
    found = nh.likelihood_ratio(quiet_fit(subject.model, subject.data, fixed=held), subject.fit)
    assert_same_root(np.sqrt(found.statistic), subject.oracle.root_holding(held))
    assert found.df == 1
    assert_close(found.p_value, chi2.sf(found.statistic, 1), ROUNDING)
    return [found.statistic, found.p_value]


def summary(subject):
    """`to_frame` has the oracle's figures, and `summary` prints the same."""
    table = subject.fit.to_frame(LEVEL, "wald")
    lines = str(subject.fit.summary(LEVEL, "wald")).splitlines()
    for name in _finite_names(subject):
        value = subject.oracle.params[name]
        se = subject.oracle.se(lambda p, name=name: p[name]).item()
        expected = np.array([value, se, *(value + se * norm.ppf(TAILS))])
        assert_allclose(table.loc[name], expected, rtol=SAME_MAXIMUM, atol=SAME_MAXIMUM * se)
        (line,) = (line for line in lines if line.split()[:1] == [name])
        printed = [float(word.replace(",", "")) for word in line.split()[-4:]]
        assert_allclose(printed, expected, rtol=1e-3, atol=SAME_MAXIMUM * se)  # four digits
    return table.to_numpy()


def distribution(subject):
    """At the last group's stress, which may be steps or a cycle."""
    if kinds.is_custom(subject.case):  # a user's class has no curves, so a quantity asks for one
        return subject.fit.estimate(nh.Reliability(1.0, stress=subject.case.use)).value
    model = subject.fit.model
    params = subject.fit.finite_params
    life = subject.life
    group = subject.case.groups[-1]
    stress = stress_of(group.stress)
    times = group.stop * np.array([0.03, 0.4, 1.3])
    shares = np.array([0.01, 0.3, 0.9])  # the last is never reached where many units never fail

    figures = []
    for name in CURVES:
        figures.append(getattr(model, name)(params, times, stress))
        assert_close(figures[-1], getattr(life, name)(params, times, group.stress), SAME_FORMULA)
    quantiles = model.quantile(params, shares, stress)
    assert_close(quantiles, life.quantile(params, shares, group.stress), SAME_FORMULA)
    mean = model.mean(params, stress)
    assert_close(mean, life.mean(params, group.stress), SAME_MEAN)
    assert np.isinf(mean) == np.isinf(quantiles[-1]) == kinds.has_survivors(subject.case)
    assert_close(model.loglik(params, subject.data), subject.oracle.best.value[0], SAME_FORMULA)
    return np.r_[np.ravel(figures), quantiles, mean]


def influence(subject):
    found = subject.fit.influence(nh.Log(subject.quantity))
    expected = subject.oracle.influence
    assert_allclose(found, expected, atol=10 * SAME_MAXIMUM * np.abs(expected).max())
    return found


def pure(subject):
    """Under `jit`, with a column of the data traced."""

    @partial(jax.jit, compiler_options=QUICK_TO_COMPILE)
    def analyse(columns):
        fitted = nh.pure.fit(subject.model, subject.data.replace(**columns))
        return fitted, nh.pure.evaluate(subject.quantity, subject.model, fitted)

    with jax.enable_x64():
        fitted, life = jax.device_get(analyse(subject.traced()))
    wanted = nh.pure.Status.BOUNDARY if subject.case.at_limit else nh.pure.Status.CONVERGED
    assert fitted.status == wanted
    _check_maximum(subject, fitted.params, fitted.se, fitted.loglik)
    assert_close(life, np.exp(subject.oracle.log_life[0]))
    return [life, fitted.loglik]


def _check_copy(subject, copied):
    """The copy has the same data, and computes afresh what the oracle does."""
    assert copied.data.to_frame().equals(subject.data.to_frame())
    assert copied.status == subject.fit.status
    _check_maximum(subject, copied.params, copied.se, copied.loglik)
    found = copied.estimate(subject.quantity, "wald")
    life = np.exp(subject.oracle.log_life[0])
    assert_close([found.value, found.se], [life, life * subject.oracle.log_life_se[0]])
    return [found.value, found.se]


def save_and_load(subject):
    # No code comes from a file, so a user's own must be given again.
    model = subject.model if kinds.has_users_code(subject.case) else None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit.json")
        nh.save_fit(subject.fit, path)
        return _check_copy(subject, nh.load_fit(path, model))


def pickled(subject):
    """Both a new fit, and one that holds what earlier calls worked out."""
    subject.fit.estimate(subject.quantity, "profile")
    for fit in (quiet_fit(subject.model, subject.data), subject.fit):
        _check_copy(subject, copy.deepcopy(fit))
        figures = _check_copy(subject, pickle.loads(pickle.dumps(fit)))
    return figures
