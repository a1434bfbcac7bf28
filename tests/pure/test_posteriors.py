"""nh.pure.sample against quadrature and conjugate posteriors."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import nhjax as nh
from nhjax.inference.bayes import diagnostics
from nhjax.inference.sampler import running_on
from tests.cases import FITS, NH, data_of, reference

pytestmark = pytest.mark.usefixtures("x64")
Status = nh.pure.Status
EXPONENTIAL = nh.Model(nh.Exponential())


@pytest.mark.slow
@pytest.mark.parametrize("case", reference("posteriors"), ids=lambda case: case["data"])
def test_reference_posteriors(case):
    priors = {name: nh.priors.Gamma(*numbers) for name, numbers in case["prior"].items()}
    data, keys = data_of(FITS[case["data"]]), jax.random.split(jax.random.key(0), 4)
    with jax.numpy_rank_promotion("raise"):
        found = jax.jit(jax.vmap(lambda key: nh.pure.sample(NH, data, priors, key)))(keys)
    assert found.ok.all() and found.ess.min() > 2000
    for name, draws in jax.tree.map(np.asarray, found.draws).items():
        expect, error = case["expect"][name], diagnostics.mcse_of_mean(draws)
        assert draws.mean() == pytest.approx(expect["mean"], abs=4 * error)
        assert draws.std() == pytest.approx(expect["sd"], rel=0.04)


def test_each_lane_has_its_own_outcome(small_heap):
    def one(time, failed):
        priors = {"rate": nh.priors.Reciprocal()}
        return nh.pure.sample(EXPONENTIAL, nh.Data(time, failed), priors, 1, draws=20_000)

    times, failed = jnp.array([[1.0, 2], [1, 2], [1, -2]]), jnp.array([[1, 1], [0, 0], [1, 1]])
    with jax.checking_leaks():
        found = jax.vmap(one)(times, failed)
    assert found.status.tolist() == [Status.CONVERGED, Status.IMPROPER, Status.INVALID]
    assert np.isnan(found.draws["rate"][1:]).all()
    assert stats.kstest(found.draws["rate"][0, ::20], stats.gamma(2, scale=1 / 3).cdf).pvalue > 1e-3
    with pytest.raises(nh.DataError, match="no derivative"):
        jax.grad(lambda time: one(time, failed[0]).draws["rate"].mean())(times[0])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")
def test_a_slow_chain_runs_on_with_no_warm_up():
    model = nh.Model(nh.OGNHE(), nh.AccelerationFactor())
    found = nh.pure.sample(model, data_of(FITS["alumina_step"]), warmup=0)
    assert found.thin > 1 and found.ok


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")
def test_a_slow_chain_runs_on(monkeypatch):
    monkeypatch.setattr(running_on, "wanted_ess", lambda _: 5000)  # a bent chain has over 1,000
    model = nh.Model(nh.OGNHE(), nh.AccelerationFactor())
    data = data_of(FITS["alumina_step"])
    found = jax.jit(jax.vmap(lambda seed: nh.pure.sample(model, data, None, seed, 9000)))(
        jnp.arange(4)
    )
    assert found.thin.max() > 1 and found.ok.all() and found.ess.min() >= 5000
    host = nh.sample_posterior(model, data)
    for name, draws in found.draws.items():
        shares = np.mean(
            draws.ravel()[:, None] < np.quantile(host.draws(name), [0.25, 0.75])[None], 0
        )
        assert shares == pytest.approx([0.25, 0.75], abs=4 * np.sqrt(0.19 / 1600))
