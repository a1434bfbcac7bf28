import functools
import io
import re

import jax
import numpy as np
import pandas as pd
import pytest

import nhjax as nh
from nhjax.compiled import kernel
from nhjax.compiled.modes import kernel_mode
from nhjax.study import block, chain_summary, job
from tests.cases import ARRHENIUS, NH, PRIORS, TRUTH, WEIBULL, metric, quiet_fit, reference

QUANTITIES = {"shape": "shape", "R": nh.Reliability(0.1)}
SCENARIO = nh.Scenario(NH, TRUTH, nh.Plan(nh.AdaptiveProgressive([0] * 19 + [30], 0.5)))


@pytest.mark.slow
@pytest.mark.parametrize("case", reference("studies"), ids=range(4))
def test_reference_studies(case):
    scenario = nh.Scenario(
        NH, case["params"], nh.Plan(nh.AdaptiveProgressive(case["removed"], case["threshold"]))
    )
    study = nh.run_study(scenario, nh.MLE("wald"), QUANTITIES, 4000)
    share = case["boundary_share"]
    assert metric(study, "boundary_share", "R").value == pytest.approx(
        share, abs=4 * np.sqrt(share * (1 - share) / 4000)
    )
    assert metric(study, "failed_share", "R").value == 0
    for name in ("bias", "rmse"):
        row = metric(study, name, "R")
        assert (row.value, row.replicates) == (
            pytest.approx(case["reliability"][name], abs=4 * row.mcse),
            4000,
        )
    row = metric(nh.run_study(scenario, nh.MLE(), ["shape"], 2000), "coverage", "shape")
    assert (row.value, row.replicates) == (
        pytest.approx(case["shape_profile_coverage"], abs=4 * row.mcse),
        2000,
    )


@pytest.mark.slow
def test_one_batch_of_40000_equals_small_batches():
    own = job.Job(
        "scenario",
        SCENARIO,
        {"mle": nh.MLE("wald")},
        QUANTITIES,
        4000,
        0,
        block.Placement(on_cpu=False),
    )
    small = nh.run_study(SCENARIO, nh.MLE("wald"), QUANTITIES, 40_000)
    whole = own.run(np.arange(40_000))
    np.testing.assert_array_equal(whole[..., 3], small.results[0, ..., 3])
    np.testing.assert_allclose(whole[:, 0, 1], small.results[0, :, 0, 1], rtol=1e-6)


@pytest.fixture(scope="module")
def study():
    def own(data):
        rate = (data.count * data.failed).sum() / (data.count * data.time).sum()
        return {"shape": 1.0, "R": jax.numpy.exp(-0.1 * rate)}

    losses = {"squared": nh.losses.Squared(), "linex": nh.losses.Linex(2)}
    estimators = {
        "mle": nh.MLE("wald"),
        "bayes": nh.Bayes(PRIORS, 4000, 500, loss=losses),
        "=own_$": own,
        "weibull": nh.MLE("wald", model=WEIBULL),
    }
    return nh.run_study({"a&b": SCENARIO}, estimators, QUANTITIES, 40)


def test_each_replicate_is_what_its_own_data_give(study):
    table = study.replicates().set_index(["replicate", "estimator", "quantity"]).sort_index()
    for index in range(8):
        data = study.data(index)
        for name, model in (("mle", NH), ("weibull", WEIBULL)):
            fit, row = quiet_fit(model, data), table.loc[index, name, "R"]
            found = fit.estimate(nh.Reliability(0.1), "wald")
            assert (row["value"], row["lower"], row["status"]) == (
                pytest.approx(found.value),
                pytest.approx(found.lower),
                fit.status,
            )
        assert table.loc[index, "=own_$", "R"]["value"] == pytest.approx(
            np.exp(-2 / (data.time @ data.count))
        )
        found, row = (
            nh.sample_posterior(NH, data, PRIORS).estimate("shape", nh.losses.Linex(2)),
            table.loc[index, "bayes/linex", "shape"],
        )
        assert row["value"] == pytest.approx(found.value, abs=4 * found.se / np.sqrt(row["ess"]))


def test_boundary_replicates_are_counted_and_conditional_figures_labelled(study):
    boundary = round(40 * metric(study, "boundary_share", "shape", "mle").value)
    rows = [
        metric(study, *key, "mle")
        for key in (("bias", "shape"), ("median_bias", "shape"), ("bias", "R"))
    ]
    assert boundary > 0
    assert [(row.replicates, row.condition) for row in rows] == [
        (40 - boundary, "a finite estimate"),
        (40, ""),
        (40, ""),
    ]
    errors = study.replicates().query("estimator == 'mle' and quantity == 'R'")["value"] - np.exp(
        1 - 1.15**0.5
    )
    assert (rows[2].value, rows[2].mcse) == pytest.approx((errors.mean(), errors.sem()))


def test_names_stay_text_in_every_format(study):
    assert "'=own_$" in pd.read_csv(io.StringIO(study.to_csv()))["estimator"].tolist()
    assert r"a\&b & =own\_\$" in study.to_latex(wide=True)
    assert r"| a\&b | =own\_\$ |" in study.to_markdown(wide=True, metrics=["bias"])


@pytest.mark.slow
def test_a_nested_bootstrap_has_the_exact_coverage_of_a_pivot():
    scenario = nh.Scenario(nh.Model(nh.Exponential()), {"rate": 2}, nh.Plan(nh.TypeII(8, 4)))
    study = nh.run_study(scenario, nh.MLE(["bootstrap-t"], 0.8, resamples=49), replicates=1000)
    row = metric(study, "coverage", "rate", "mle/bootstrap-t")
    assert row.value == pytest.approx(0.8, abs=4 * row.mcse)


def test_scenarios_of_one_shape_share_a_compilation():
    nh.run_study(SCENARIO, nh.MLE("wald"), QUANTITIES, 4000)
    other = nh.Scenario(NH, {"shape": 2, "rate": 1}, nh.Plan(nh.AdaptiveProgressive([1] * 20, 0.1)))
    before = set(kernel._programs)
    nh.run_study({"other": other}, nh.MLE("wald", 0.9), QUANTITIES, 4000, seed=5)
    assert set(kernel._programs) <= before


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        (nh.Scenario(NH, {"shape": -1, "rate": 1}, SCENARIO.plan), {}, "'bad'.*shape"),
        (
            nh.Scenario(ARRHENIUS, {"shape": 1, "a": 1, "ea": 0.1}, nh.Plan(nh.Complete(5), 20)),
            {},
            "'bad'.*one stress level",
        ),
        (SCENARIO, {"estimators": nh.Bayes(draws=10**10)}, "limit is 4 GB"),
        (SCENARIO, {"replicates": 10**10}, "limit for this study"),
    ],
)
def test_impossible_studies_are_refused_at_once(scenario, options, message):
    with pytest.raises(nh.DataError, match=message):
        nh.run_study({"fine": SCENARIO, "bad": scenario}, quantities=["shape"], **options)


@pytest.mark.slow
def test_kernels_lower_for_cuda_with_no_callback_and_keep_draws_on_the_device(x64):
    estimators = {
        "mle": nh.MLE(["wald", "profile", "bootstrap-t"], resamples=39),
        "bayes": nh.Bayes(PRIORS, 2000, 100),
    }
    own, indices = (
        job.Job("s", SCENARIO, estimators, {"shape": "shape"}, 8, 0, block.Placement(on_cpu=False)),
        np.arange(8),
    )
    outcomes = block.draw_block(own.placement, own.source, indices)

    def compute(stage, indices, earlier=None):
        return block.compute_block(own.placement, stage, own.source, outcomes, indices, earlier)

    def chains(indices):
        start, known = compute(chain, indices)
        pilot = chain.sampling.pilot(0)
        start = start._replace(chain=compute(pilot, indices, (start, known.has_started)))
        stretch = compute(chain.sampling, indices, start)
        return chain_summary._summarise(chain.reader, known, stretch.draws, stretch.cautions)

    maximum, chain = own.tasks
    functions = [lambda i: block.draw_block(own.placement, own.source, i)[0][:3]]
    for function in [*functions, functools.partial(compute, maximum), chains]:
        with kernel_mode():
            exported = jax.export.export(jax.jit(function), platforms=["cuda"])(indices)
        assert not re.search(r"custom_call @\w*callback", exported.mlir_module())
        assert max(np.prod(aval.shape) for aval in exported.out_avals) < 2000

    draws, zeros = [np.random.default_rng(0).gamma(2, size=(8, 2000))], np.zeros(8)
    known = chain_summary.BeforeDraws(zeros[:, None, None], None, zeros == 0)
    on_device = chain.reader.summarise(known, draws, jax.numpy.zeros(8))
    np.testing.assert_allclose(on_device, chain.reader.summarise(known, draws, zeros), rtol=1e-9)
