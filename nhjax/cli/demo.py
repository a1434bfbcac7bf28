"""nhjax demo: a tour on published data, and on simulated readings."""

import argparse
from functools import partial
from typing import Any

import nhjax as nh
from nhjax._files import write_text
from nhjax._interrupts import thread_pool
from nhjax._text import wrapped
from nhjax._wording import Message, for_command
from nhjax.cli.outputs import LINE_WIDTH, write_outputs
from nhjax.report.answer import answer
from nhjax.report.appraisal import appraise
from nhjax.report.html_page import Plot, Section, page
from nhjax.report.life import life_section
from nhjax.report.parameters import parameters
from nhjax.report.question import Question
from nhjax.report.sentences import life_at_use
from nhjax.report.write import plan_section

ARRHENIUS = nh.Arrhenius(unit="C")
WEIBULL = nh.Model(nh.Weibull(), ARRHENIUS)


def _motorettes() -> tuple[str, Section]:
    fit = nh.fit(WEIBULL, nh.datasets.load("motorettes"))
    life = answer(fit, Question(use=130))
    section = life_section(life, appraise(life, choices=False))
    section = section._replace(title="Motor insulation (Nelson and Hahn 1972)")
    # The findings, which have a status, are indented under the headline.
    lines = ["  " + text if status else text for status, text in section.verdict]
    verdict = [wrapped(line, LINE_WIDTH) for line in lines]
    blocks = [section.answer, Message("\n").join(verdict), parameters(fit, life.question)]
    return Message("\n\n").join(blocks), section


def _bulbs() -> str:
    fit = nh.fit(nh.Model(nh.Weibull(), nh.InversePower()), nh.datasets.load("bulbs"))
    return life_at_use(fit, Question(use=2)).sentence


def _boundary() -> str:
    fit = nh.fit(nh.Model(nh.NH(), ARRHENIUS), nh.datasets.load("motorettes"))
    b10 = fit.estimate(nh.Quantile(0.1, stress=130), "wald").value
    lead = f"{fit}\nB10 life at 130 C is still finite: {b10:,.0f} hours."
    return Message(lead, "\n\n", wrapped(fit.notes[0]))


def _posterior() -> str:
    priors = {"shape": nh.priors.Gamma(2.5, 2), "rate": nh.priors.Gamma(2.5, 5)}
    posterior = nh.sample_posterior(nh.Model(nh.NH()), nh.datasets.load("repairable"), priors)
    return posterior.summary()


def _study() -> str:
    plan = nh.Plan(nh.AdaptiveProgressive([0] * 19 + [30], threshold=0.5))
    scenario = nh.Scenario(nh.Model(nh.NH()), {"shape": 0.5, "rate": 1.5}, plan)
    quantities: dict[str, Any] = {"shape": "shape", "R(0.1)": nh.Reliability(0.1)}
    study = nh.run_study(
        scenario, nh.MLE("wald"), quantities, block_size=100, workers=1, progress=True
    )
    return study.summary()


def _follow_up() -> tuple[str, Section]:
    pilot = nh.fit(WEIBULL, nh.datasets.load("motorettes"))
    best = nh.constant_stress_plan(WEIBULL, pilot, n=60, stop=8000, use=130, highest=220)
    title = "A follow-up test of 60 motors for 8,000 hours"
    return best.summary(), plan_section(best)._replace(title=title)


def _drift() -> tuple[str, Section]:
    """The truth is near the published fit of adhesive bond B (Escobar and others 2003)."""
    model = nh.Degradation(nh.paths.Power(), ARRHENIUS, fails_below=40, scale="log")
    truth = {"start": 4.47, "power": 0.5, "sigma": 0.16, "a": 7.5e17, "ea": 1.273}
    plan = [nh.Plan(nh.Destructive(8, 0), 25)]
    plan += [nh.Plan(nh.Destructive(5, weeks), x) for x in (50, 60, 70) for weeks in (2, 6, 12, 16)]
    readings = nh.simulate(model, truth, plan, seed=0)
    readings.time_name = "weeks"
    readings.value_name = "newtons"
    fit = nh.fit(model, readings)
    life = life_at_use(fit, Question(use=25)).sentence
    true_life = f"The true B10 life is {model.quantile(truth, 0.1, 25):,.0f} weeks."
    plots = [
        Plot("paths", partial(nh.plots.paths, fit)),
        Plot("paths in use", partial(nh.plots.paths, fit, 25)),
    ]
    text = Message("\n").join([life, true_life])
    title = "The strength of bonds as they age (simulated data)"
    return text, Section(title=title, answer=text, warnings=[], plots=plots, tables=[])


def run(options: argparse.Namespace) -> int:
    def show(title: str, text: str = "") -> None:
        print(f"\n{title}\n{'-' * len(title)}\n{for_command(text)}".rstrip("\n"))

    print("A first run compiles each step, and keeps the compiled code for the next.")
    # Compiling is most of the time, so later steps compile while earlier ones print.
    with thread_pool(2) as pool:
        motorettes = pool.submit(_motorettes)
        posterior = pool.submit(_posterior)
        bulbs = pool.submit(_bulbs)
        boundary = pool.submit(_boundary)
        follow_up = pool.submit(_follow_up)
        drift = pool.submit(_drift)
        motors_text, motors_section = motorettes.result()
        show("1. Motor insulation, tested at 150 to 220 C", motors_text)
        show("2. Light bulbs, under a voltage step", bulbs.result())
        show("3. The same motors under NH, whose estimate does not exist", boundary.result())
        show("4. An NH posterior for the repairable-system data", posterior.result())
        show("5. A study of the NH estimator: 50 units, 20 failures")
        print(for_command(_study()))
        follow_up_text, follow_up_section = follow_up.result()
        show("6. The best follow-up test: 60 motors, 8,000 hours, at most 220 C", follow_up_text)
        drift_text, drift_section = drift.result()
        show("7. Bonds that weaken, and fail below 40 N (simulated data)", drift_text)

    def write_report(path: str) -> None:
        write_text(path, page([motors_section, follow_up_section, drift_section], for_command))

    print()
    return write_outputs(options, {"report": write_report})
