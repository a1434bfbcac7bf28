"""The plots that show a fit against its data."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.special import logit, ndtri

import nhjax as nh
from tests.table.agreement import ROUNDING, SAME_MAXIMUM, assert_close
from tests.table.operations.artists import band_at, curves, drawn, line, points
from tests.table.operations.intervals import SCORES
from tests.table.oracle import empirical, stresses
from tests.table.oracle.analysis import SHARE
from tests.table.subject import LEVEL

SAME_CURVE = 10 * SAME_MAXIMUM  # a tail magnifies the error in the estimates
SAME_TURNBULL = 1e-3  # EM converges slowly
SAME_STAIRCASE = 1e-6
PAPERS = {
    "Weibull": lambda share: np.log(-np.log1p(-share)),
    "Lognormal": ndtri,
    "Loglogistic": logit,
}


def _staircase(sample):
    """Where a group shares its inspections, this is Turnbull's estimate too."""
    return empirical.kaplan_meier(
        entry=sample.entry, latest=sample.latest, failed=sample.failed, units=sample.units
    )


def _in_plot_order(subject, fitted, function):
    """The samples in the order of their curves, which each must match exactly one."""
    ordered = []
    for time, height in fitted:
        (sample,) = (
            sample
            for sample in subject.samples
            if np.allclose(height, function(time, sample.group.stress), SAME_CURVE, 1e-9)
        )
        ordered.append(sample)
    assert len({id(sample) for sample in ordered}) == len(subject.samples)
    return ordered


def probability(subject):
    """With log-Wald bounds, since other bands show the profile's."""
    ax = drawn(
        nh.plots.probability, subject.fit, subject.case.use, p=SHARE, level=LEVEL, method="log-wald"
    )
    (paper,) = (scale for name, scale in PAPERS.items() if f"{name} paper" in ax.get_title())
    low, high = paper(np.array(ax.get_ylim()))
    some_shares = np.array([0.02, 0.1, 0.4])
    assert_close(ax.yaxis.get_transform().transform(some_shares), paper(some_shares))

    def height(share):
        with np.errstate(divide="ignore"):
            return np.clip(paper(share), low, high)

    def on_paper(time, stress):
        return height(subject.life.cdf(subject.oracle.params, time, stress))

    use = subject.case.use
    *fitted, (time, at_use) = [(x, height(y)) for x, y in curves(ax)][: len(subject.samples) + 1]
    assert_allclose(at_use, on_paper(time, use), atol=SAME_CURVE)
    samples = _in_plot_order(subject, fitted, on_paper)
    for sample, (time, failed) in zip(samples, points(ax)[:-1], strict=True):
        steps = _staircase(sample)
        shares = 1 - steps.survival[1:] if sample.group.inspections else steps.halfway_failed
        assert_close(time, steps.times, ROUNDING)
        assert_allclose(paper(failed), paper(shares), atol=SAME_STAIRCASE)
    assert_close(line(ax, "B20 life").ravel(), [np.exp(subject.oracle.log_life[0]), SHARE])
    ends = np.exp(subject.oracle.log_life + SCORES * subject.oracle.log_life_se)
    assert_close(band_at(ax, SHARE, axis=1), ends)
    return at_use


def survival(subject):
    lines = curves(drawn(nh.plots.survival, subject.fit))
    fitted = lines[::2]
    samples = _in_plot_order(
        subject, fitted, lambda *where: subject.life.survival(subject.oracle.params, *where)
    )
    for sample, (time, height) in zip(samples, lines[1::2], strict=True):
        steps = _staircase(sample)
        assert_close(time[::2], np.r_[0, steps.times], ROUNDING)  # where each tread starts
        assert_allclose(height[::2], steps.survival, atol=SAME_STAIRCASE)
    return fitted


def density(subject):
    ax = drawn(nh.plots.density, subject.fit)
    samples = _in_plot_order(
        subject, curves(ax), lambda *where: subject.life.density(subject.oracle.params, *where)
    )
    for sample, histogram in zip(samples, ax.patches, strict=True):
        heights, edges, _ = histogram.get_data()
        falls = -np.diff(_staircase(sample).at(edges))
        assert_allclose(heights * np.diff(edges), falls, atol=SAME_STAIRCASE)
        assert edges[-1] == sample.group.stop
    return curves(ax)


def _residuals(subject, column):
    """The fitted cumulative hazard at one of each row's times."""
    return np.concatenate(
        [
            subject.life.cumulative_hazard(
                subject.oracle.params, getattr(sample, column), sample.group.stress
            )
            for sample in subject.samples
        ]
    )


def pp(subject):
    fitted, seen = line(drawn(nh.plots.pp, subject.fit), "failures")
    failed = subject.column("failed")
    units = subject.column("units")
    latest = _residuals(subject, "latest")
    if subject.case.groups[0].inspections:
        upper = np.where(failed, latest, np.inf)
        steps = empirical.turnbull(lower=_residuals(subject, "lower"), upper=upper, units=units)
        places = np.abs(np.subtract.outer(-np.log1p(-fitted), steps.times)).argmin(axis=1)
        assert_close(fitted, -np.expm1(-steps.times[places]), SAME_CURVE)
        assert_allclose(seen, 1 - steps.survival[places + 1], atol=SAME_TURNBULL)
        assert_allclose(seen[-1], 1 - steps.survival[-2], atol=SAME_TURNBULL)
    else:
        entry = _residuals(subject, "entry")
        steps = empirical.kaplan_meier(entry=entry, latest=latest, failed=failed, units=units)
        assert_close(fitted, -np.expm1(-steps.times), SAME_CURVE)
        assert_allclose(seen, steps.halfway_failed, atol=SAME_STAIRCASE)
    return [fitted, seen]


def residuals(subject):
    ax = drawn(nh.plots.residuals, subject.fit)
    failed = subject.column("failed")
    expected = np.log(_residuals(subject, "latest"))
    label = "failed by then" if subject.case.groups[0].inspections else "failed"
    places, heights = line(ax, label)
    assert_allclose(heights, expected[failed], atol=SAME_CURVE)
    assert_allclose(line(ax, "still working")[1], expected[~failed], atol=SAME_CURVE)

    # Each group has a column of its own.
    sizes = [sample.failed.sum() for sample in subject.samples]
    columns = [set(own) for own in np.split(places, np.cumsum(sizes)[:-1])]
    assert sorted(map(sorted, columns)) == [[place] for place in range(len(sizes))]
    return heights


def stress_profile(subject):
    use = subject.case.use
    name = next(iter(use)) if isinstance(use, dict) else None
    ax = drawn(nh.plots.stress_profile, subject.data, name)

    def levels(sample, time):
        level = stresses.level_at(sample.group.stress, time)
        return np.broadcast_to(level[name] if name else level, time.shape)

    for sample in subject.samples:
        group = sample.group
        corners = np.r_[stresses.knots(group.stress, group.stop), group.stop]
        assert any(
            np.allclose(height, levels(sample, time)) and np.isin(corners, time).all()
            for time, height in curves(ax)
        )
    marks = np.hstack(points(ax))
    expected = np.hstack([[one.latest, levels(one, one.latest)] for one in subject.samples])
    assert_close(
        marks[:, np.lexsort(marks[::-1])], expected[:, np.lexsort(expected[::-1])], ROUNDING
    )
    assert_close(line(ax, "withdrawn")[0], subject.column("lower")[~subject.column("failed")])
    return marks
