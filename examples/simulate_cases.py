"""Simulate the sheets of drift and of batches that are in examples/cases. They are no real tests.

python examples/simulate_cases.py [folder]

With no folder, it only prints their first rows.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import nhjax as nh

ARRHENIUS = nh.Arrhenius(unit="C")


def lamps() -> pd.DataFrame:
    """Light output in percent, of 8 lamps at each temperature, with a column for each time."""
    hours = np.array([0, 500, 1000, 2000, 3000, 4500, 6000])
    celsius = np.repeat([65, 85, 105], 8)
    serials = [f"L{number:02}" for number in range(1, 25)]
    design = nh.Readings(np.tile(hours, 24), 0, celsius.repeat(7), np.repeat(serials, 7))
    model = nh.Degradation(nh.paths.Power(), ARRHENIUS, fails_below=70, random="rate")
    truth = {"start": 100, "power": 0.7, "sigma": 0.3, "rate_sd": 0.25, "a": 8e3, "ea": 0.45}
    percent = nh.simulate(model, truth, design, seed=0).value.reshape(24, 7).round(2)
    sheet = pd.DataFrame(percent, columns=[f"{time} h" for time in hours])
    return pd.concat([pd.DataFrame({"serial": serials, "temp_c": celsius}), sheet], axis=1)


def bonds() -> pd.DataFrame:
    """The strength of 68 bonds, each pulled apart once."""
    model = nh.Degradation(nh.paths.Power(), ARRHENIUS, fails_below=40, scale="log")
    truth = {"start": 4.47, "power": 0.5, "sigma": 0.16, "a": 7.5e17, "ea": 1.273}
    plan = [nh.Plan(nh.Destructive(8, 0), 25)]
    plan += [nh.Plan(nh.Destructive(5, weeks), x) for x in (50, 60, 70) for weeks in (2, 6, 12, 16)]
    readings = nh.simulate(model, truth, plan, seed=0)
    columns = {"temp_c": readings.stress["stress"], "weeks": readings.time}
    return pd.DataFrame(columns | {"newtons": readings.value.round(1)})


def lots() -> pd.DataFrame:
    """The lives of 72 capacitors from six lots."""
    model = nh.Model(nh.Weibull(), ARRHENIUS, batches=True)
    truth = {"shape": 2.5, "batch_sd": 0.4, "a": 1e6, "ea": 0.7}
    plan = [nh.Plan(nh.TypeI(4, 1500), x, batch=lot) for lot in "ABCDEF" for x in (105, 125, 145)]
    data = nh.simulate(model, truth, plan, seed=0)
    columns = {"lot": data.batch, "temp_c": data.stress["stress"], "hours": data.time.round()}
    status = np.where(data.failed, "F", "S")
    return pd.DataFrame(columns | {"status": status, "qty": data.count.astype(int)}).query(
        "qty > 0"
    )


for make in (lamps, bonds, lots):
    sheet = make()
    print(sheet.head(3), end="\n\n")
    if sys.argv[1:] and Path(sys.argv[1]).is_dir():
        rows = sheet.to_csv(index=False, float_format="%g", lineterminator="\n")
        Path(sys.argv[1], f"{make.__name__}.csv").write_text(f"Simulated data\n{rows}")
