"""Fits and checkpoints that a release wrote still open."""

import shutil

import numpy as np
import pytest

import nhjax as nh
from tests.release.stored import assert_holds, each_name, each_release, plain

pytestmark = pytest.mark.release

FIGURES = ["value", "lower", "upper", "ess"]


def numbers(value):
    """A saved fit has "inf" and "nan" as text."""
    if isinstance(value, dict):
        return {key: numbers(one) for key, one in value.items()}
    return [numbers(one) for one in value] if isinstance(value, list) else float(value)


@pytest.mark.slow
@each_name(lambda release: release.programs.SAVED)
def test_a_saved_fit_opens_whole(release, name):
    model, data, options = release.programs.SAVED[name]()
    fit = nh.load_fit(release.folder / f"fit-{name}.json", model if name == "users" else None)
    results = release.stored(f"fit-{name}")["results"]
    assert fit.objective == options.get("objective", "likelihood")
    assert (fit.model, fit.status, fit.data.time_name) == (model, results["status"], data.time_name)
    for key in ("loglik", "params", "se", "covariance"):
        assert_holds(getattr(fit, key), numbers(results[key]), where=key)
    for key in ("fixed", "bounds"):
        assert plain(getattr(fit, key)) == plain(options.get(key, {}))
    assert_holds(fit.data.to_frame(), plain(data.to_frame()), rel=1e-9)


@pytest.mark.slow
@each_release
def test_a_saved_fit_keeps_the_scheme_that_its_bootstrap_repeats(release):
    fit = nh.load_fit(release.folder / "fit-scheme.json")
    own, told = (
        fit.estimate("rate", "bootstrap", resamples=200, plan=plan)
        for plan in (None, release.programs.SAVED_PLAN)
    )
    assert (own.lower, own.upper) == pytest.approx((told.lower, told.upper))


def contents(release, name):
    """In the order of `Study.replicates`: whether each row was done, and its figures."""
    with np.load(release.folder / f"checkpoint-{name}.npz") as archive:
        done, results = archive["done"], archive["results"]
    done = np.broadcast_to(done[..., None, None], results.shape[:-1])
    return done.ravel(), results.reshape(done.size, -1)[:, [0, 1, 2, 4]]


@pytest.mark.slow
@each_name(lambda release: ["finished", "half"])
def test_a_checkpoint_resumes(release, name, tmp_path):
    path = shutil.copy(release.folder / f"checkpoint-{name}.npz", tmp_path)
    study = release.programs.checkpointed(path)
    table = study.replicates()
    found, sampled = table[FIGURES].to_numpy(), (table["estimator"] == "bayes").to_numpy()
    (done, kept), (_, full) = contents(release, name), contents(release, "finished")
    assert done.mean() == {"finished": 1, "half": 0.5}[name]
    np.testing.assert_array_equal(found[done], kept[done])
    np.testing.assert_allclose(found[~sampled], full[~sampled], rtol=1e-5)
    assert set(table["status"]) <= {"converged", "boundary"}

    # Both runs have an error. That of an HPD end is about four times that of the mean.
    _, lower, upper, ess = full[sampled].T
    error = np.outer((upper - lower) / 3.92 * np.sqrt(2 / ess), [1, 4, 4])
    np.testing.assert_array_less(np.abs(found[sampled] - full[sampled])[:, :3], 5 * error)

    released = release.stored("simulated")["second scenario"]
    assert_holds(study.data(5, "flat").to_frame(), released, 1e-9)
    again = release.programs.checkpointed(path).replicates()
    np.testing.assert_array_equal(again[FIGURES].to_numpy(), found)


@each_release
def test_a_checkpoint_of_another_function_is_refused(release, tmp_path):
    path = shutil.copy(release.folder / "checkpoint-half.npz", tmp_path)
    with pytest.raises(nh.DataError):
        release.programs.checkpointed(path, time=0.2)
