"""A user's model in files and in other processes, and when its code changes."""

import collections
import pickle
from pathlib import Path

import jax
import numpy as np
import pytest

import nhjax as nh
from tests.custom.models import LeastSquares, Normal, TwoSamples, two_samples

VALUES = np.random.default_rng(0).normal(3, 1, 20)
SAMPLE = Path(__file__).parents[1] / "samples" / "fit-4.json"


class Shifted(Normal):
    shift = 0.0

    def log_terms(self, params, values):
        return super().log_terms(params, values - self.shift)


class Nested(Normal):
    def log_terms(self, params, data):
        return super().log_terms(params, data[7][0].ravel() + data[7][1]["offset"])


def test_code_is_judged_by_what_it_computes_now_and_a_fit_keeps_what_it_had():
    model = Shifted()
    before = nh.fit(model, VALUES)
    model.shift = 2.0
    assert nh.fit(model, VALUES).params["mean"] == pytest.approx(VALUES.mean() - 2)
    for fit in (before, pickle.loads(pickle.dumps(before))):
        found = fit.estimate("mean")
        assert (found.lower + found.upper) / 2 == pytest.approx(VALUES.mean())


def test_a_saved_fit_restores_any_plain_containers(tmp_path):
    extras = {"offset": 2, "flags": np.array([True, False]), "open": np.array([np.inf, np.nan])}
    fit = nh.fit(Nested(), {7: (VALUES.reshape(4, 5), extras, None)}, bounds={"sd": (2, None)})
    nh.save_fit(fit, tmp_path / "fit.json")
    loaded = nh.load_fit(tmp_path / "fit.json", Nested())
    assert loaded.params == pytest.approx({"mean": VALUES.mean() + 2, "sd": 2})
    assert jax.tree.structure(loaded.data) == jax.tree.structure(fit.data)
    for now, then in zip(jax.tree.leaves(loaded.data), jax.tree.leaves(fit.data), strict=True):
        np.testing.assert_array_equal(now, then, strict=True)


class ByPosition(nh.CustomModel):
    parameters = ("strength", "load")

    def log_terms(self, params, data):
        pairs = zip(params.values(), data.values(), strict=True)
        return jax.numpy.concatenate([jax.numpy.log(rate) - rate * x for rate, x in pairs])

    def simulate(self, params, like, key):
        strength, load = (x * 0 + 1 / params[name] for name, x in like.items())
        return {"load": load, "strength": strength}


def test_a_dict_keeps_its_order_wherever_the_data_go(tmp_path):
    truth = {"strength": 0.1, "load": 1.0}
    data = {"strength": [8.0, 12.0], "load": [0.5, 1.0, 1.5]}
    fit = nh.fit(ByPosition(), data)
    nh.save_fit(fit, tmp_path / "fit.json")
    for same in (
        fit,
        nh.load_fit(tmp_path / "fit.json", ByPosition()),
        nh.fit(ByPosition(), pickle.loads(pickle.dumps(fit)).data),
        nh.fit(ByPosition(), nh.simulate(ByPosition(), truth, data)),
    ):
        assert same.params == pytest.approx(truth)
    assert fit.estimate("load", "bootstrap", resamples=50).upper == pytest.approx(1)


def test_a_container_that_a_file_cannot_restore_is_refused(tmp_path):
    class OfRecord(Normal):
        def log_terms(self, params, data):
            return super().log_terms(params, data.values)

    record = collections.namedtuple("Record", "values")(VALUES)
    with pytest.raises(nh.DataError, match="hold a Record"):
        nh.save_fit(nh.fit(OfRecord(), record), tmp_path / "fit.json")
    assert not list(tmp_path.iterdir())


def test_the_sample_of_format_4_needs_its_model():
    fit = nh.load_fit(SAMPLE, TwoSamples())
    assert fit.params == pytest.approx({name: 1 / x.mean() for name, x in two_samples().items()})
    with pytest.raises(nh.DataError, match="CustomModel, TwoSamples"):
        nh.load_fit(SAMPLE)
    with pytest.raises(nh.DataError, match="not the one that was saved"):
        nh.load_fit(SAMPLE, LeastSquares())


def test_loading_with_changed_code_warns(tmp_path):
    model = Shifted()
    nh.save_fit(nh.fit(model, VALUES), tmp_path / "fit.json")
    model.shift = 1.0
    with pytest.warns(nh.NhjaxWarning, match="stored results"):
        nh.load_fit(tmp_path / "fit.json", model)


@pytest.mark.slow
def test_a_cause_is_known_by_its_label_in_real_and_in_simulated_data():
    class Seal(nh.CustomModel):
        parameters = ("rate",)

        def log_terms(self, params, data):
            rate = params["rate"]
            return data.failed_from("seal") * jax.numpy.log(rate) - rate * data.time

    real = nh.Data([1.0, 2.0, 3.0], cause=["seal", "motor", "seal"])
    assert nh.fit(Seal(), real).params["rate"] == pytest.approx(2 / 6)
    plain = nh.Model(nh.Exponential())
    both = nh.CompetingRisks({"seal": plain, "motor": plain})
    scenario = nh.Scenario(both, {"seal.rate": 4, "motor.rate": 1}, nh.Plan(nh.Complete(30)))
    rate = {"rate": lambda p: p.get("seal.rate", p.get("rate"))}
    study = nh.run_study(scenario, nh.MLE("wald", model=Seal()), rate, replicates=3)
    wanted = [np.sum(x.cause == "seal") / x.time.sum() for x in map(study.data, range(3))]
    assert study.replicates().value.tolist() == pytest.approx(wanted)


@pytest.mark.slow
def test_a_study_keeps_the_truths_side_of_two_equal_maxima_and_says_so():
    class Mirrored(Normal):
        def log_terms(self, params, values):
            return super().log_terms(params | {"mean": params["mean"] ** 2}, values)

        def simulate(self, params, like, key):
            return super().simulate(params | {"mean": params["mean"] ** 2}, like, key)

    for mean in (-3.0, 3.0):
        scenario = nh.Scenario(Mirrored(), {"mean": mean, "sd": 1.0}, VALUES)
        with pytest.warns(nh.NhjaxWarning, match="equal height"):
            study = nh.run_study(scenario, nh.MLE("wald"), ["mean"], replicates=20)
        wanted = [np.sign(mean) * np.sqrt(study.data(index).mean()) for index in range(20)]
        assert study.replicates().value.tolist() == pytest.approx(wanted)


def study_of(model, **options):
    scenario = nh.Scenario(model, {"mean": 3.0, "sd": 1.0}, VALUES)
    return nh.run_study(scenario, nh.MLE("wald"), replicates=40, block_size=20, **options)


@pytest.mark.slow
def test_a_checkpoint_resumes_only_the_same_code(tmp_path, monkeypatch):
    path = tmp_path / "study.npz"
    first = study_of(Shifted(), checkpoint=path)
    assert study_of(Shifted(), checkpoint=path).table().equals(first.table())
    monkeypatch.setattr(Shifted, "shift", 1.0)
    with pytest.raises(nh.DataError, match="different study"):
        study_of(Shifted(), checkpoint=path)


@pytest.mark.slow
def test_dask_workers_give_the_same_study():
    from distributed import Client

    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(**options) as client:
        remote = study_of(Shifted(), executor=client.get_executor())
    assert remote.table().equals(study_of(Shifted()).table())
