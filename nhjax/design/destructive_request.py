"""A destructive degradation plan as a test request, in which readings stand for failures."""

import math
from collections.abc import Iterator
from dataclasses import replace

import jax
import numpy as np

from nhjax._jax import Array
from nhjax._text import Summary, rounded
from nhjax.analysis.assumptions import SLIPS
from nhjax.compiled.kernel import SmallKernel
from nhjax.data.units import with_unit
from nhjax.design.evaluation import judge
from nhjax.design.request import PlanRequest
from nhjax.model.binding import align
from nhjax.model.stress.relations import ByLevel
from nhjax.model.structure import Structure
from nhjax.model.words import stress_words
from nhjax.plan.plan import as_plans, outline

_WRONG_RATES = (("twice", 2), ("half", 0.5))
_DIGITS = 4


class DestructiveRequest(PlanRequest):
    stages_title = "Readings to take"

    def _expectation(self) -> str:
        duration = with_unit(rounded(self.outlook.duration), self.time_name)
        return f"The last are read at {duration}."

    def stages(self, lines: list[str], notes: tuple[str, ...] = ()) -> Summary:
        failures = np.bincount(
            [stage.group - 1 for stage in self.outlook.stages],
            [stage.expected_failures for stage in self.outlook.stages],
        )
        rows = []
        for number, (group, past) in enumerate(
            zip(as_plans(self.found.plan), failures, strict=True), 1
        ):
            time = float(self.outlook.durations[number - 1])
            stress = stress_words(self.structure, group.stresses or None, _DIGITS) if time else ""
            rows.append([number, int(group.scheme.n), stress or "-", rounded(time), f"{past:.1f}"])
        header = ["group", "units", "stress", "read at", "expected past the threshold"]
        return Summary.build(lines, header, rows, notes)

    def if_wrong(self, notes: tuple[str, ...] = ()) -> Summary:
        if self.robustness:
            return super().if_wrong(notes)
        plan, structure, goal, _ = self.found
        goal = replace(goal, logs=goal.logs[goal.counts], weights=goal.weights[goal.counts])
        rows = []
        for label, logs in self._wrong_values(goal.logs):
            wrong = judge(structure, replace(goal, logs=logs), plan)
            rows.append([label, self._precision(float(goal.mean(wrong.by_set.values)))])
        lead = (
            "If a planning value is wrong. A wrong slope keeps the rate at the units' mean stress."
        )
        return Summary.build([lead], ["if in truth", self._shown_as], rows, notes)

    def _wrong_values(self, logs: Array) -> Iterator[tuple[str, Array]]:
        structure = self.structure
        _, scales, slopes = structure.causes[0].split(structure.names)
        yield "all is as planned", logs
        for words, factor in _WRONG_RATES:
            yield (
                f"units age {words} as fast",
                logs + math.log(factor) * np.isin(structure.names, scales),
            )
        yield (
            f"sigma is {SLIPS[-1]:g} times as large",
            logs + math.log(SLIPS[-1]) * np.isin(structure.names, "sigma"),
        )
        for name in slopes:
            for factor in SLIPS:
                factors = np.where(np.isin(slopes, name), factor, 1.0)
                yield (
                    f"{name} is {factor:g} times as large",
                    _with_slopes(structure, logs, factors, self._mean_stress),
                )

    @property
    def _mean_stress(self) -> Array:
        """Over the units that age. A factor counts at its first group's level."""
        aged = [group for group in as_plans(self.found.plan) if group.scheme.stop]
        paths = [align(self.structure, list(x.stresses), outline(x.stresses)) for x in aged]
        levels = [
            path.stress_at(np.array(x.scheme.stop, ndmin=1))[:, 0]
            for path, x in zip(paths, aged, strict=True)
        ]
        mean = np.average(levels, axis=0, weights=[float(group.scheme.n) for group in aged])
        for index, relation in self.structure.causes[0].terms:
            if isinstance(relation, ByLevel):
                mean[index] = levels[0][index]
        return mean


@SmallKernel
def _with_slopes(structure: Structure, logs: Array, factors: Array, stress: Array) -> Array:
    """Each set with its slopes multiplied, and the same rate at this stress."""

    def of_set(logs: Array) -> Array:
        (coef,) = structure.to_coefs(logs, [stress])
        return structure.to_logs((coef._replace(slope=coef.slope * factors),))

    return jax.vmap(of_set)(logs)
