"""The reference cases, and helpers that many tests share."""

import json
import warnings
from pathlib import Path

import nhjax as nh

REFERENCE = Path(__file__).parent / "reference"


def reference(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


FITS = {case["name"]: case for case in reference("fits")}


def stress_of(spec):
    if not isinstance(spec, dict):
        return spec
    return nh.Ramp(spec["ramp"]) if "ramp" in spec else nh.Step(spec["step"], at=spec["at"])


def data_of(case):
    return nh.Data.concat(
        nh.Data(**{**group, "stress": stress_of(group.get("stress"))}) for group in case["groups"]
    )


def model_of(case):
    spec = case["model"]
    relation = spec.get("relation")
    if relation:
        relation = nh.Arrhenius(unit="C") if relation == "Arrhenius" else getattr(nh, relation)()
    model = nh.Model(getattr(nh, spec["family"])(), relation)
    return nh.CompetingRisks(dict.fromkeys(spec["causes"], model)) if "causes" in spec else model


def quiet_fit(model, data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nh.BoundaryWarning)
        return nh.fit(model, data, **options)


def fit_of(name):
    return quiet_fit(model_of(FITS[name]), data_of(FITS[name]))


NH = nh.Model(nh.NH())
WEIBULL = nh.Model(nh.Weibull())
ARRHENIUS = nh.Model(nh.Weibull(), nh.Arrhenius(unit="C"))
TRUTH = {"shape": 0.5, "rate": 1.5}
PRIORS = {"shape": nh.priors.Gamma(2.5, 5), "rate": nh.priors.Gamma(7.5, 5)}


def _papers():
    per_level = nh.Model(nh.NH(), nh.PerLevel())
    names = [f"{cause}.{name}" for cause in (1, 2) for name in ("shape", "rate_1", "rate_2")]
    return {
        "alotaibi": nh.Scenario(
            nh.Model(nh.NH(), nh.InversePower()),
            {"shape": 1.7, "a": 1.3, "b": 2.0},
            [
                nh.Plan(nh.Progressive([n - m] + [0] * (m - 1)), nh.Ramp(slope))
                for slope, n, m in ((40, 40, 26), (80, 50, 32))
            ],
        ),
        "el_shahat": nh.Scenario(
            nh.CompetingRisks({1: per_level, 2: per_level}),
            dict(zip(names, (1.45, 0.25, 0.5, 1.5, 0.2, 0.45), strict=True)),
            nh.Plan(nh.Progressive([20] + [0] * 59), nh.Step([1, 2], at=[0.95])),
        ),
        "elshahhat": nh.Scenario(
            NH, TRUTH, nh.Plan(nh.AdaptiveProgressive([0] * 9 + [30] + [0] * 10, 0.5))
        ),
        "behairy": nh.Scenario(
            nh.Model(nh.OGNHE(), nh.AccelerationFactor()),
            {"shape": 0.7, "power": 0.7, "rate": 0.6, "factor": 2.1},
            nh.Plan(nh.TypeII(60, 54), nh.Step([1, 2], after_failures=[18])),
        ),
        "kamal": nh.Scenario(
            nh.Model(nh.NH(), nh.AccelerationFactor()),
            {"shape": 1.5, "rate": 2.5, "factor": 1.8},
            nh.Plan(nh.AdaptiveProgressive([1] * 24 + [11], 0.15), nh.Step([1, 2], at=[0.05])),
        ),
    }


PAPERS = _papers()  # one design from each


def metric(study, name, quantity, estimator=None, scenario=None):
    table = study.table()
    rows = table[(table["metric"] == name) & (table["quantity"] == quantity)]
    rows = rows if estimator is None else rows[rows["estimator"] == estimator]
    (row,) = (rows if scenario is None else rows[rows["scenario"] == scenario]).itertuples()
    return row
