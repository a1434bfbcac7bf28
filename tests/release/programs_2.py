"""Programs written against the second release, for what it added to the first.

As in `programs.py`, editing one changes the question, so add a new test elsewhere instead. The
files in `INPUTS` are part of the question too. Their data are made up, but for motors.csv.
"""

import functools
import io

import jax
import jax.numpy as jnp
import numpy as np

import nhjax as nh
from tests.cases import ARRHENIUS, WEIBULL, quiet_fit
from tests.release import programs
from tests.release.programs import B10, EXPONENTIAL, MOTORS, fields, motor_fit, of_estimate
from tests.release.stored import SECOND

INPUTS = SECOND.folder / "inputs"

# The public names. Of a class's members, only those that the docs name are pinned.

MODULES = (*programs.MODULES, "nh.pure")
# Results, which a user gets from a call and never builds.
NEVER_CALLED = (
    *programs.NEVER_CALLED,
    *("nh.Fit", "nh.Estimate", "nh.Prediction", "nh.LikelihoodRatio"),
    *("nh.Demonstration", "nh.Outlook", "nh.Stage"),
    *("nh.pure.Fitted", "nh.pure.Sampled", "nh.pure.Optimum", "nh.pure.Status"),
)
_MODEL = "loglik survival cdf density hazard cumulative_hazard quantile mean parameter_names"
_PREDICTING = "predict predict_withdrawn future_failures"
_LANE = "status ok advice"
MEMBERS = {
    "nh.Data": "intervals progressive concat replace to_frame batch_shape "
    "time count failed notes unused_columns",
    "nh.Family": "parameters starts farthest limit",
    "nh.Gamma": "cumulative_hazard",
    "nh.Relation": "parameters",
    "nh.Model": _MODEL,
    "nh.CompetingRisks": _MODEL,
    "nh.Fit": "estimate summary to_frame params se covariance status objective maximum loglik "
    f"aic aicc bic hqic notes finite_params influence data model {_PREDICTING}",
    "nh.Estimate": "value se lower upper notes",
    "nh.Posterior": "draws estimate interval describe summary to_frame diagnostics to_arviz "
    f"notes thin {_PREDICTING}",
    "nh.Prediction": "value lower upper level",
    "nh.OptimalPlan": "summary sensitivity outlook plan units variables",
    "nh.Demonstration": "summary",
    "nh.Outlook": "duration",
    "nh.Study": "table wide replicates data summary to_csv to_markdown to_latex notes",
    "nh.pure.Fitted": f"{_LANE} params se covariance loglik aic",
    "nh.pure.Sampled": f"{_LANE} draws ess thin",
    "nh.pure.Optimum": f"{_LANE} variables value",
    "nh.pure.Status": "CONVERGED BOUNDARY NOT_CONVERGED DEGENERATE NO_MAXIMUM NO_FAILURES "
    "INVALID IMPROPER POOR_MIXING UNIDENTIFIED INFEASIBLE",
}
# Results that the programs below make anyway, for the attributes that a class does not show.
INSTANCES = {
    "nh.Posterior": lambda: posterior(0),
    "nh.OptimalPlan": lambda: bond_plan(),
    "nh.Study": lambda: spacings_study(),
    "nh.pure.Fitted": lambda: pure_motor_fit(),
    "nh.pure.Sampled": lambda: pure_chain(0),
    "nh.pure.Optimum": lambda: pure_optimum(),
}


# Models and data.


class LimitedNH(nh.Family):
    parameters = ("shape",)
    limit = nh.Limit("H(t) = exp(c t) - 1", exponent=1)

    def cumulative_hazard(self, e, shape):
        return (1 + e) ** shape - 1


class Rayleigh(nh.Family):
    parameters = ()

    def cumulative_hazard(self, e):
        return e**2


_MAKER = nh.Categorical(["Oslo", "Turku"])
FACTORS = nh.Model(
    nh.Weibull(),
    {"temp": nh.Arrhenius(unit="C"), "maker": _MAKER},
    interactions=[("temp", "maker")],
    shape={"maker": _MAKER},
)
MASKED = nh.CompetingRisks(
    {"motor": WEIBULL, "seal": WEIBULL}, masked={"unknown": ("motor", "seal")}
)
LIMITED = nh.Model(nh.LimitedFailure(nh.Weibull()))
DAY = nh.Profile([0, 6, 14, 24], [110, 110, 150, 110], repeat=True)
REPAIRABLE = nh.datasets.load("repairable")


def under_profiles():
    """One group under a cycle, and one under a profile with a jump."""
    cycle = nh.Profile([0, 6, 14, 24], [150, 150, 200, 150], repeat=True)
    jump = nh.Profile([0, 300, 300, 900], [170, 190, 210, 220])
    return nh.Data.concat(
        [
            nh.Data([910, 1480, 1730, 2200, 2650, 3000], [1, 1, 1, 1, 1, 0], stress=cycle),
            nh.Data([280, 420, 510, 640, 700, 950], stress=jump),
        ]
    )


# Simulated data.

_REMOVED = [2, 0, 1, 0, 2, 1]
SCHEMES = {
    "hybrid": nh.Hybrid(12, 6, stop=0.4),
    "hybrid, run until": nh.Hybrid(12, 6, run_until=0.4),
    "hybrid, unified": nh.Hybrid(12, 6, stop=0.4, run_until=0.3, at_least=4),
    "first failure": nh.Progressive(_REMOVED, group_size=3),
    "progressive hybrid, at least": nh.ProgressiveHybrid(_REMOVED, 0.2, at_least=4),
    "adaptive, with a stop": nh.AdaptiveProgressive(_REMOVED, 0.2, stop=0.5),
    "binomial removals": nh.BinomialRemovals(12, 6, 0.3),
    "inspections": nh.Inspections(12, [0.2, 0.4, 0.8], withdraw=0.25),
}
_TRUTH = {"shape": 2, "rate": 1.5}
_CAUSES = {"motor.shape": 1, "motor.rate": 0.8, "seal.shape": 2.5, "seal.rate": 1.1}
SIMULATIONS = {
    **{name: (WEIBULL, _TRUTH, nh.Plan(scheme)) for name, scheme in SCHEMES.items()},
    "masked": (MASKED, _CAUSES, nh.Plan(nh.TypeII(12, 8), masked={"unknown": 0.3})),
    "cycle": (ARRHENIUS, {"shape": 2, "a": 1e6, "ea": 0.8}, nh.Plan(nh.TypeII(12, 6), DAY)),
}


# Saved fits: the model, the data and the options of each. Their stored results pin the numbers.

# A group for each scheme and argument that format 2 added.
SAVED_PLAN = [nh.Plan(scheme) for scheme in SCHEMES.values()]
SAVED = {
    "gamma": lambda: (nh.Model(nh.Gamma()), REPAIRABLE, {}),
    "generalized-gamma": lambda: (nh.Model(nh.GeneralizedGamma()), REPAIRABLE, {}),
    "limited": lambda: (LIMITED, nh.read(INPUTS / "weak.csv"), {}),
    "factors": lambda: (FACTORS, nh.read(INPUTS / "makers.csv", stress=["temp", "maker"]), {}),
    "masked": lambda: (MASKED, nh.read(INPUTS / "causes.csv", masked=["unknown"]), {}),
    "profiles": lambda: (ARRHENIUS, under_profiles(), {}),
    "weights": lambda: (WEIBULL, nh.read(INPUTS / "weighted.csv", weight="share"), {}),
    "spacings": lambda: (WEIBULL, REPAIRABLE, {"objective": "spacings"}),
    "scheme": lambda: (EXPONENTIAL, nh.simulate(EXPONENTIAL, {"rate": 2}, SAVED_PLAN, 1), {}),
    "users": lambda: (nh.Model(LimitedNH()), nh.datasets.load("batteries_s3_10"), {}),
}


@functools.cache
def fit_of(name):
    model, data, options = SAVED[name]()
    return quiet_fit(model, data, **options)


# Figures that involve no sampling.

_TEST = ("statistic", "df", "p_value")


def gamma_families():
    simple, general = fit_of("gamma"), fit_of("generalized-gamma")
    return {
        "gamma": fields(simple, "aic", "aicc", "bic", "hqic"),
        "test": fields(nh.likelihood_ratio(simple, general), *_TEST),
        "cumulative hazard": nh.Gamma().cumulative_hazard(np.array([0.1, 1, 10]), 2.5),
    }


def limited_failure():
    fit = fit_of("limited")
    return {
        "test": fields(nh.limited_failure_test(fit, resamples=0), *_TEST),
        "quantiles": LIMITED.quantile(fit.params, [0.1, 0.5]),
    }


def cycles():
    return of_estimate(motor_fit().estimate(nh.Quantile(0.1, stress=DAY), "log-wald"))


def spacings():
    fit = fit_of("spacings")
    return fields(fit, "objective", "maximum") | {"shape": of_estimate(fit.estimate("shape"))}


def motorettes():
    fit = motor_fit()
    return {
        "table": fit.to_frame(method="wald"),
        "influence": fit.influence(nh.Log(B10)),
        "two stresses": of_estimate(fit.estimate(nh.Quantile(0.1, [130, 150]), "log-wald")),
    }


def of_predictions(result, **options):
    return {
        "new": result.predict(130, rank=3, of=50, **options),
        "withdrawn": result.predict_withdrawn(0, **options),
        "count": result.future_failures(2000, **options),
    }


def predicted_values():
    """A fit's values are at the estimate, so only its bounds are sampled."""
    return {name: one.value for name, one in of_predictions(motor_fit()).items()}


def turnbull():
    lower, upper = [0, 1, 1, 2, 3, 4], [2, 2, 3, 4, 5, np.inf]
    return nh.kaplan_meier(nh.Data.intervals(lower, upper, count=[2, 3, 1, 4, 2, 5]))


@functools.cache
def bond_values():
    return nh.planning_values(ARRHENIUS, {"shape": 1.667, "ea": 0.726}, failing=(0.001, 183, 50))


def demonstration():
    def test(**given):
        found = nh.demonstration_test(
            ARRHENIUS, bond_values(), 0.99, 183, stress=90, use=50, **given
        )
        return fields(found, "n", "duration", "failures", "confidence", "chance_to_pass")

    return {"given units": test(n=30), "given a duration": test(duration=60, failures=1)}


def information():
    plan = nh.Plan(SCHEMES["hybrid, unified"])
    return {
        "all": nh.expected_information(WEIBULL, _TRUTH, plan),
        "duration": nh.plan_outlook(WEIBULL, _TRUTH, plan).duration,
    }


@functools.cache
def pure_motor_fit():
    with jax.enable_x64():
        return nh.pure.fit(ARRHENIUS, MOTORS)


def pure_fit():
    fitted = pure_motor_fit()
    with jax.enable_x64():
        b10 = nh.pure.evaluate(B10, ARRHENIUS, fitted)
        return fields(fitted, "ok", "params", "se", "covariance", "loglik", "aic") | {
            "status": nh.pure.Status(int(fitted.status)).name,
            "b10": b10,
        }


_LAYOUTS = {
    "two columns": ("Failure time,Suspension time\n120,500\n340,500\n410,\n", {}),
    "by level": ("150 °C,170 °C\n900,310\n1400,520\n2000+,\n", {"by_level": "temp"}),
    "readouts": ("hours,at risk,failures\n100,50,2\n200,45,5\n400,40,9\n", {}),
    "dates": (
        "Start date,Failure date\n03/01/2025,04/06/2025\n05/02/2025,\n",
        {"as_of": "2026-03-01", "date_order": "dmy", "time_unit": "days"},
    ),
    "durations": ("time,status\n36:15:00,F\n2 days 4 h,S\n", {"time_unit": "hours"}),
    "factor": ("hours,lot\n10,2A\n20,1B\n", {"stress": "lot", "factors": ["lot"]}),
    "left and right": ("hours,status\n10,left\n20,exact\n30,right\n", {}),
}


def layouts():
    return {
        name: nh.read(io.StringIO(text), **options).to_frame()
        for name, (text, options) in _LAYOUTS.items()
    }


def step_profiles():
    """Two profiles, with times that restart at each step."""
    steps = io.StringIO("profile,duration,volts\nA,10,2\nA,30,3\nB,30,2\nB,60,4\n")
    rows = io.StringIO("profile,step,hours\nA,2,2\nB,1,20\nB,2,31\n")
    return nh.read(rows, stress="volts", steps=steps, time_from="step").to_frame()


EXACT = {
    one.__name__: one
    for one in (
        gamma_families,
        limited_failure,
        cycles,
        spacings,
        motorettes,
        predicted_values,
        turnbull,
        bond_values,
        demonstration,
        information,
        pure_fit,
        layouts,
        step_profiles,
    )
}


# Optimal plans. An optimum is flat, so they are held less tightly.


@functools.cache
def bond_plan():
    return nh.constant_stress_plan(ARRHENIUS, bond_values(), 300, 183, 50, 120, middle=0.2)


def constant_stress():
    best = bond_plan()
    return fields(best, "value", "variables", "units") | {"sensitivity": best.sensitivity()}


@functools.cache
def pure_optimum():
    def plan(change):
        return nh.Plan(nh.TypeI(40, 1.0), nh.Step([1, 2], at=[change]))

    model = nh.Model(nh.Exponential(), nh.AccelerationFactor())
    with jax.enable_x64():
        return nh.pure.optimize_plan(
            model, {"rate": 1.0, "factor": 3.0}, plan, {"change": (0.05, 0.95)}
        )


def pure_plan():
    with jax.enable_x64():
        return fields(pure_optimum(), "value", "variables", "ok")


OPTIMA = {"constant_stress": constant_stress, "pure": pure_plan}


# Sampled figures. Each is recorded as its mean and standard deviation over seeds.


def ends(found):
    return {
        f"{name} {end}": getattr(one, end)
        for name, one in found.items()
        for end in ("lower", "upper")
    }


def calibrated(seed):
    return ends({"b10": motor_fit().estimate(B10, "calibrated", seed=seed)})


def fit_predictions(seed):
    return ends(of_predictions(motor_fit(), seed=seed))


@functools.lru_cache(1)
def posterior(seed):
    priors = {B10: nh.priors.LogNormal(10, 1)}
    return nh.sample_posterior(
        ARRHENIUS, MOTORS, priors, seed=seed, defaults=True, fixed={"shape": 3}
    )


def bayes(seed):
    result = posterior(seed)
    found = of_predictions(result) | {"ea": result.estimate("ea")}
    return ends(found) | {f"{name} value": one.value for name, one in found.items()}


@functools.lru_cache(1)
def pure_chain(seed):
    with jax.enable_x64():
        priors = {"rate": nh.priors.Gamma(2, 1)}
        return nh.pure.sample(EXPONENTIAL, REPAIRABLE, priors, jax.random.key(seed))


def pure_sample(seed):
    draws = np.asarray(pure_chain(seed).draws["rate"])
    return {"mean": draws.mean(), "sd": draws.std()}


def prior_flag(seed):
    line = f"fit {_MOTORS} --use 130 --bayes --prior ea 0.6 0.9 --seed {seed}"
    code, printed = programs.run(line, INPUTS)
    assert code == 0
    return {key: printed["life"][key] for key in ("value", "lower", "upper")}


SAMPLED = {
    one.__name__: one for one in (calibrated, fit_predictions, bayes, pure_sample, prior_flag)
}


# The command line. A quick interval serves wherever the flag is about the model or the data.

_MOTORS = "motors.csv --stress temp_c --relation arrhenius --unit C"
_BOND = "--relation arrhenius --unit C --shape 1.667 --ea 0.726 --failing 0.1% 183 50"
COMMANDS = {
    "fit, requirement met": f"fit {_MOTORS} --use 130 --side lower --mission 10000 --require 8000",
    "fit, requirement not met": f"fit {_MOTORS} --use 130 --require 30000",
    "fit, use cycle": f"fit {_MOTORS} --use-cycle day.csv --method log-wald",
    "fit, factors": "fit makers.csv --stress temp maker --relation arrhenius categorical --unit C "
    "--interaction temp maker --vary-shape maker --use 130 Turku --method log-wald",
    "fit, masked": "fit causes.csv --masked unknown --method log-wald",
    "fit, limited failure": "fit weak.csv --limited-failure --method log-wald",
    "fit, weights": "fit weighted.csv --weight share --method log-wald",
    "fit, spacings": "fit weak.csv --spacings",
    "refused, bad input": "fit weak.csv --spacings --bayes",
    "refused, no answer": "fit no-failures.csv",
    "demonstration": "plan --shape 2 --reliability 90% --life 1000 --confidence 80% "
    "--duration 1500 --failures 1",
    "demonstration, from a fit": "plan ../fit-profiles.json --reliability 95% --life 5000 "
    "--units 20 --use 120 --stress 180",
    "plan, from flags": f"plan {_BOND} --units 300 --duration 183 --use 50 --highest 120 "
    "--middle 20% --time-unit days",
    "plan, masked": "plan plan-masked.toml",
    "plan, factor": "plan plan-factor.toml",
    "study, spacings": "study study-spacings.toml",
    "study, Bayes": "study study-bayes.toml",
}


def command(name):
    code, printed = programs.run(COMMANDS[name], INPUTS)
    # These two are left free: what follows from wrong planning values, and a weighted BIC.
    printed.pop("if_wrong", None)
    if "--weight" in COMMANDS[name]:
        del printed["bic"]
    return {"exit code": code} | printed


# Studies.

_HYBRID = nh.Plan(nh.Hybrid(30, 20, stop=1.0, at_least=10))


def spacings_study():
    return nh.run_study(nh.Scenario(WEIBULL, _TRUTH, _HYBRID), nh.MPS("wald"), ["shape"], 8)


def checkpointed(path, time=0.1, **options):
    """The study behind the checkpoints. It has a user's family, quantity and estimator."""

    def squares(data):
        rate = jnp.sqrt((data.count * data.failed).sum() / (data.count * data.time**2).sum())
        return {"rate": rate, "H": (time * rate) ** 2}

    model = nh.Model(Rayleigh())
    return nh.run_study(
        {
            "steep": nh.Scenario(model, {"rate": 1.5}, _HYBRID),
            "flat": nh.Scenario(model, {"rate": 1.0}, _HYBRID),
        },
        {
            "mps": nh.MPS("wald"),
            "bayes": nh.Bayes({"rate": nh.priors.Gamma(2, 2)}, 3000, 500),
            "mine": squares,
        },
        {"rate": "rate", "H": lambda p: (time * p["rate"]) ** 2},
        replicates=8,
        seed=3,
        checkpoint=path,
        block_size=4,
        **options,
    )
