"""Programs written against the first release. `record.py` stored what they gave, and the tests
rerun them. Editing one changes the question, so add a new test elsewhere instead."""

import contextlib
import functools
import io
import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np

import nhjax as nh
from nhjax.cli.main import main
from tests.cases import (
    ARRHENIUS,
    FITS,
    NH,
    PAPERS,
    PRIORS,
    TRUTH,
    WEIBULL,
    data_of,
    model_of,
    quiet_fit,
)

EXAMPLES = Path(__file__).parents[2] / "examples"
MOTORS = nh.datasets.load("motorettes")
TYPE_II = nh.Data.progressive(np.arange(1, 11) / 4, [0] * 9 + [10])
B10 = nh.Quantile(0.1, 130)
METHODS = ("profile", "wald", "log-wald")

# The public names. Every member of a class that has no leading underscore is pinned.
MODULES = ("nh", "nh.priors", "nh.losses", "nh.plots", "nh.datasets")
NEVER_CALLED = ("nh.Posterior", "nh.Study", "nh.OptimalPlan")
MEMBERS = None
INSTANCES = {}


class Burr(nh.Family):
    parameters = ("shape",)

    def cumulative_hazard(self, e, shape):
        return 2 * jnp.log1p(e**shape)


class SquareRoot(nh.Relation):
    parameters = ("b",)

    def features(self, s):
        return (jnp.sqrt(s),)


USERS = nh.Model(Burr(), SquareRoot())


def fields(result, *names):
    return {name: getattr(result, name) for name in names}


def of_fit(fit):
    criteria = ("aic", "aicc", "bic", "hqic")
    return fields(fit, "status", "loglik", "params", "se", "n_parameters", *criteria)


def of_estimate(found):
    return fields(found, "value", "se", "lower", "upper", "level", "method")


# Figures that involve no sampling.


@functools.cache
def motor_fit():
    return nh.fit(ARRHENIUS, MOTORS)


def motorettes():
    fit = motor_fit()
    quantities = {
        "ea": "ea",
        "b10": B10,
        "reliability": nh.Reliability(20_000, 130),
        "mean": nh.MeanLife(130),
        "acceleration": nh.Acceleration(190, use=130),
    }
    return {
        "fit": of_fit(fit) | {"covariance": fit.covariance, "order": list(fit.params)},
        "one-sided": of_estimate(fit.estimate(B10, level=0.9, side="lower")),
        **{
            f"{name} {method}": of_estimate(fit.estimate(quantity, method))
            for name, quantity in quantities.items()
            for method in METHODS
        },
    }


def boundary_fit():
    return quiet_fit(NH, nh.Data([0.4, 0.7, 0.9, 1, 1.1, 1.2, 1.3, 1.35, 1.5, 1.6]))


def boundary():
    fit = boundary_fit()
    return {
        "fit": of_fit(fit),
        "shape": of_estimate(fit.estimate("shape")),
        "reliability": of_estimate(fit.estimate(nh.Reliability(1.0))),
        "survival at finite_params": NH.survival(fit.finite_params, 1.0),
    }


def constraints():
    fits = {
        "fixed": nh.fit(WEIBULL, TYPE_II, fixed={"shape": 2}),
        "on its bound": nh.fit(WEIBULL, TYPE_II, bounds={"shape": (None, 1)}),
        "within bounds": nh.fit(WEIBULL, TYPE_II, bounds={"shape": (1, 5)}),
    }
    return {
        name: of_fit(fit) | {"rate": of_estimate(fit.estimate("rate"))}
        for name, fit in fits.items()
    }


def subclasses():
    fit = nh.fit(USERS, MOTORS)
    return {"fit": of_fit(fit), "b10": of_estimate(fit.estimate(B10))}


def comparison():
    families = {"lognormal": nh.Lognormal(), "weibull": nh.Weibull(), "nh": nh.NH()}
    return nh.compare(MOTORS, families, nh.Arrhenius(unit="C")).drop(columns="note")


@functools.cache
def small_study():
    scenario = nh.Scenario(NH, TRUTH, nh.Plan(nh.AdaptiveProgressive([0] * 19 + [30], 0.5)))
    return nh.run_study(scenario, nh.MLE("wald"), {"shape": "shape", "R": nh.Reliability(0.1)}, 40)


def by_row(rows):
    """A study's table by row name, so that it may gain rows."""
    return {
        " | ".join(row[key] for key in ("scenario", "estimator", "quantity", "metric")): [
            row[key] for key in ("value", "mcse", "replicates")
        ]
        for row in rows
    }


def study():
    return by_row(small_study().table().to_dict("records"))


def information():
    return {
        name: nh.expected_information(PAPERS[name].model, PAPERS[name].params, PAPERS[name].plan)
        for name in ("elshahhat", "kamal")
    }


EXACT = {
    one.__name__: one
    for one in (motorettes, boundary, constraints, subclasses, comparison, study, information)
}


# Sampled figures. Each is recorded as its mean and standard deviation over seeds.


def bootstrap(seed):
    figures = {}
    for method in ("bootstrap", "bootstrap-t"):
        found = motor_fit().estimate(B10, method, seed=seed)
        figures |= {f"{method} lower": found.lower, f"{method} upper": found.upper}
    return figures


@functools.lru_cache(1)
def posterior(seed):
    return nh.sample_posterior(NH, nh.datasets.load("repairable"), PRIORS, seed=seed)


def bayes(seed):
    result, figures = posterior(seed), {}
    for name, quantity in {"shape": "shape", "rate": "rate", "R": nh.Reliability(0.5)}.items():
        own = fields(result.estimate(quantity), "value", "se", "lower", "upper")
        own["linex"] = result.estimate(quantity, nh.losses.Linex(2)).value
        own["entropy"] = result.estimate(quantity, nh.losses.Entropy(2)).value
        own["2.5%"], own["97.5%"] = result.interval(quantity, "equal-tail")
        own["median"] = result.describe(quantity)["median"]
        figures |= {f"{name} {key}": value for key, value in own.items()}
    return figures


SAMPLED = {"bootstrap": bootstrap, "bayes": bayes}


# The command line.

_FIT = "motors.csv --stress temp_c --relation arrhenius --unit C"
COMMANDS = {
    "fit": f"fit {_FIT} --use 130",
    "fit, two families": f"fit {_FIT} --use 130 --family lognormal weibull --method log-wald",
    "fit, boundary": f"fit {_FIT} --family nh",
    "study": "study study.toml",
    "plan": "plan plan.toml",
}


def run(line, folder):
    """The exit code and the JSON of a command whose files are in `folder`."""
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as output:
        code = main([*line.split(), "--json"])
    return code, json.loads(output.getvalue())


def command(name):
    code, printed = run(COMMANDS[name], EXAMPLES)
    assert code == 0
    return printed


# Simulated data.

_REMOVED = [2, 0, 1, 0, 2, 1]
SCHEMES = {
    "complete": nh.Complete(6),
    "type I": nh.TypeI(6, 0.7),
    "type II": nh.TypeII(12, 6),
    "progressive": nh.Progressive(_REMOVED),
    "hybrid": nh.ProgressiveHybrid(_REMOVED, 0.7),
    "adaptive": nh.AdaptiveProgressive(_REMOVED, 0.3),
}
_TWO_CAUSES = nh.CompetingRisks(
    {1: nh.Model(nh.NH(), nh.InversePower()), 2: nh.Model(nh.Weibull(), nh.InversePower())}
)
_TWO_TRUTHS = {"1.shape": 0.7, "1.a": 0.6, "1.b": 1.0, "2.shape": 1.8, "2.a": 0.4, "2.b": 0.5}
SIMULATIONS = {
    **{name: (_TWO_CAUSES, _TWO_TRUTHS, nh.Plan(scheme, 1.5)) for name, scheme in SCHEMES.items()},
    **{
        name: (_TWO_CAUSES, _TWO_TRUTHS, nh.Plan(SCHEMES["progressive"], stress))
        for name, stress in {
            "step": nh.Step([1, 3], at=[0.3]),
            "triggered step": nh.Step([1, 3], after_failures=[2]),
            "ramp": nh.Ramp(4),
        }.items()
    },
    "one cause": (NH, TRUTH, nh.Plan(nh.TypeII(20, 12))),
    "two groups": (
        ARRHENIUS,
        {"shape": 2, "a": 1e6, "ea": 0.8},
        [nh.Plan(nh.TypeI(5, 2000), 170), nh.Plan(nh.TypeII(6, 4), 220)],
    ),
}


def simulated(model, params, plan):
    seeds = (0, 1, 2**31 - 1)
    return {seed: nh.simulate(model, params, plan, seed).to_frame() for seed in seeds}


def replicates_data():
    return {index: small_study().data(index).to_frame() for index in (0, 39)}


# Saved fits: the model, the data and the options of each.

EXPONENTIAL = nh.Model(nh.Exponential())
# This test ends before its stop time, so its data alone do not show the scheme.
SAVED_PLAN = nh.Plan(nh.ProgressiveHybrid(_REMOVED, 0.7))


def _case(name):
    return model_of(FITS[name]), data_of(FITS[name]), {}


SAVED = {
    "boundary": lambda: (NH, boundary_fit().data, {}),
    "causes-step": lambda: _case("solar_weibull"),
    "ramp": lambda: _case("ramp_simulated"),
    "intervals-entry": lambda: (
        WEIBULL,
        nh.Data.intervals(
            [0, 1, 2, 3], [1, 2, 2, np.inf], count=[2, 3, 1, 4], entry=[0, 0.5, 1, 0]
        ),
        {},
    ),
    "fixed-bounds": lambda: (
        ARRHENIUS,
        MOTORS,
        {"fixed": {"ea": 0.7}, "bounds": {"shape": (None, 2)}},
    ),
    "scheme": lambda: (EXPONENTIAL, nh.simulate(EXPONENTIAL, {"rate": 2}, SAVED_PLAN, 1), {}),
    "users": lambda: (USERS, MOTORS, {}),
}


# The study behind the checkpoints.


def checkpointed(path, time=0.1, **options):
    plan = nh.Plan(nh.TypeII(30, 20))
    return nh.run_study(
        {
            "falling": nh.Scenario(NH, TRUTH, plan),
            "flat": nh.Scenario(NH, {"shape": 1.0, "rate": 1.0}, plan),
        },
        {"mle": nh.MLE("wald"), "bayes": nh.Bayes(PRIORS, 3000, 500)},
        {"shape": "shape", "H": lambda p: (1 + time * p["rate"]) ** p["shape"] - 1},
        replicates=8,
        seed=3,
        checkpoint=path,
        block_size=4,
        **options,
    )
