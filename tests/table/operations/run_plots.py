"""The plots of a case's posterior, study and plan, whose own cells check what lies behind them."""

import numpy as np

import nhjax as nh
from tests.table.agreement import assert_close
from tests.table.operations.artists import curves, drawn, line
from tests.table.operations.planning import SAME_INFORMATION
from tests.table.subject import LEVEL, SHARES, TAILS

SAME_LIFE = 1e-7  # the gamma families are by quadrature


def _lives(subject):
    """The oracle's life at each of the posterior's draws: (chains, draws)."""
    params = {name: subject.posterior.draws(name) for name in subject.case.values}
    return np.exp(subject.oracle.log_life_at(params))


def trace(subject):
    ax = drawn(nh.plots.trace, subject.posterior, subject.quantity)
    chains = [heights for _, heights in curves(ax)]
    assert_close(chains, _lives(subject), SAME_LIFE)
    return chains


def running_mean(subject):
    ax = drawn(nh.plots.running_mean, subject.posterior, subject.quantity)
    for (counts, means), lives in zip(curves(ax), _lives(subject), strict=True):
        assert counts[-1] == len(lives)
        assert_close(means, np.cumsum(lives)[counts.astype(int) - 1] / counts, SAME_LIFE)
    return curves(ax)


def posterior_density(subject):
    ax = drawn(nh.plots.posterior_density, subject.posterior, subject.quantity, LEVEL)
    lives = _lives(subject).ravel()
    marks = [x[0] for x, _ in curves(ax)]
    # Rules for a sample's quantile differ by up to one draw.
    shares = [np.mean(lives < mark) for mark in marks]
    repeats = np.unique(lives, return_counts=True)[1].max()
    np.testing.assert_allclose(shares, [0.5, *TAILS], atol=(repeats + 1) / len(lives))

    heights, edges, _ = ax.patches[0].get_data()
    widths = np.diff(np.log10(edges) if ax.get_xscale() == "log" else edges)
    counts = np.histogram(lives, edges)[0]
    # A draw that is itself the first or last edge may fall on either side.
    assert_close((heights * widths * len(lives))[1:-1], counts[1:-1])
    return marks


def heat_map(subject):
    ax = drawn(nh.plots.heat_map, subject.study, "median_abs_error")
    errors = subject.study.replicates()["value"] - np.exp(subject.oracle.log_life[0])
    shown = ax.images[0].get_array().item()
    assert_close(shown, errors.abs().median(), 1e-3)  # a difference magnifies the truth's error
    assert ax.texts[0].get_text().rstrip("*") == f"{shown:.3g}"
    return [shown]


def criterion(subject):
    ax = drawn(nh.plots.criterion, subject.optimum)
    shares, variances = line(ax, "criterion")
    assert (shares[0], shares[-1]) == SHARES
    expected = [subject.oracle_precision.variance(subject.units_at(share)) for share in shares]
    assert_close(variances, expected, SAME_INFORMATION)
    best = subject.optimum
    assert_close(line(ax, "best").ravel(), [best.variables["share"], best.value])
    return variances
