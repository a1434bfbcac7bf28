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
