import io
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import nhjax as nh
from tests.cases import NH, PRIORS, fit_of

HOSTILE = r"<script>$\nonsense$"


def drawn(plot, *arguments, **options):
    ax = Figure().subplots()
    assert plot(*arguments, **options, ax=ax) is ax
    ax.figure.savefig(io.BytesIO(), format="png", dpi=20)
    assert ax.get_xlabel() and ax.get_ylabel() and ax.get_title()
    return ax


@pytest.mark.slow
@pytest.mark.parametrize(("name", "use"), [("motorettes_weibull", 130), ("batteries_s3_10", None)])
def test_every_plot_of_a_fit_draws(name, use):
    fit = fit_of(name)
    for plot in (nh.plots.survival, nh.plots.density, nh.plots.pp, nh.plots.probability):
        assert drawn(plot, fit).lines
    assert drawn(nh.plots.hazard, fit, use, method="log-wald").collections
    time, surviving = drawn(nh.plots.reliability, fit, use).lines[0].get_data()
    np.testing.assert_allclose(
        fit.model.survival(fit.finite_params, time, use), surviving, rtol=1e-6
    )


@pytest.mark.slow
def test_the_profile_plot_and_contours_at_the_boundary():
    fit = fit_of("batteries_s3_10")
    shape, drop = drawn(nh.plots.profile, fit, "shape").lines[0].get_data()
    assert nh.fit(NH, fit.data, fixed={"shape": shape[3]}).loglik - fit.loglik == pytest.approx(
        drop[3], abs=1e-4
    )
    assert "open" in drawn(nh.plots.contours, fit, "shape", "rate").get_title()


def test_plots_of_a_posterior():
    posterior = nh.sample_posterior(NH, nh.datasets.load("repairable"), PRIORS)
    assert len(drawn(nh.plots.trace, posterior, "shape").lines) == 4
    assert drawn(nh.plots.running_mean, posterior, "shape").lines[0].get_ydata()[
        -1
    ] == pytest.approx(posterior.draws("shape")[0].mean())
    assert drawn(nh.plots.posterior_density, posterior, "rate").patches


@pytest.mark.slow
def test_a_report_is_self_contained_and_keeps_names_as_text(tmp_path):
    motors = nh.datasets.load("motorettes")
    data = nh.Data(motors.time, motors.failed, stress={HOSTILE: motors.stress["stress"]})
    data.time_name = HOSTILE
    nh.write_report(
        nh.fit(nh.Model(nh.Weibull(), nh.Arrhenius(unit="C")), data),
        tmp_path / "r.html",
        use=130,
        method="log-wald",
    )
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    parts = "B10 life at 130 °C is 22,800", "<h2>Parameters", "<img", "<h2>Lives"
    assert sorted(parts, key=page.index) == list(parts)
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 5
    assert "rests on 40 units and 17 failures" in page
