"""Histories: the stress that changes in time, from the caller's profiles and from other files."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, field
from typing import Any

from nhjax._wording import Message
from nhjax.data.stress import Changing, Profile
from nhjax.files.reading import OtherFile
from nhjax.files.remedies import Suspicion, about, within
from nhjax.files.request import File, Request
from nhjax.files.stress import clocks
from nhjax.files.stress.logs import StressLog, read_log
from nhjax.files.stress.steps import NO_STEPS, StepTable, read_steps
from nhjax.files.tables.clock import Clock
from nhjax.files.tables.dates import Moment
from nhjax.files.tables.table import Table


@dataclass
class Histories:
    """It grows as each file is read. Every time in it is on the test's `clock`."""

    request: Request
    clock: Clock
    starts: Set[Moment]  # of the units, where their table has dates
    steps: StepTable = NO_STEPS
    given: dict[str, Any] = field(default_factory=dict)  # stresses that are no column, by name
    use_cycle: dict[str, Profile] = field(default_factory=dict)
    files: list[OtherFile] = field(default_factory=list)
    conversions: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    suspicions: list[Suspicion] = field(default_factory=list)
    logs: dict[str, StressLog] = field(default_factory=dict)  # by the request's name for the file

    def read_the_tests(self, units: Table) -> None:
        """Those that the units ran under."""
        request = self.request
        for name, value in request.stress.items():
            if not isinstance(value, str):
                self.given[name] = self._on_clock(value, f"the profile of {name}")
        if request.steps is not None:
            self._read_steps(request.steps, units)
        for name in ("stress_log", "stress_cycle"):
            if getattr(request, name) is not None:
                self.given |= self._read_log(name, list(request.stress), units)

    def read_the_use(self, stresses: Sequence[str]) -> None:
        if self.request.use_cycle is not None:
            self.use_cycle = self._read_log("use_cycle", stresses)

    def judge_lengths(self, longest: float) -> None:
        """`longest` is the test's longest time."""
        for name, log in self.logs.items():
            label = getattr(self.request, name).opened.label
            self.suspicions += clocks.unknown_log_unit(log, self.clock, longest, label, name)

    def _read_steps(self, file: File, units: Table) -> None:
        label = file.opened.label
        with about(label):
            self.steps = read_steps(file, units, self.clock.unit, self.request)
        if self.clock.is_picked and self.steps.time_unit is None:
            raise clocks.need_a_unit(label)
        self.files.append(OtherFile(label=label, layout="steps", columns=self.steps.columns))
        self.conversions += [Message("In the steps: ", x) for x in self.steps.conversions]
        self.suspicions += [within(x, "In the steps: ") for x in self.steps.suspicions]
        self.suspicions += clocks.unknown_test_unit(self.clock, self.steps.time_unit, label)

    def _read_log(
        self, name: str, wanted: Sequence[str], units: Table | None = None
    ) -> dict[str, Profile]:
        file: File = getattr(self.request, name)
        label = file.opened.label
        with about(label, name):
            flag = name.replace("_", "-")
            repeats = name != "stress_log"
            log = read_log(file, wanted, repeats, needs_all=False, flag=flag, units=units)
            if not repeats:
                log = clocks.from_the_units_start(log, self.starts)
        if log.is_unit_picked and self.clock.unit is None:
            raise clocks.need_a_unit(self.request.opened.label)
        self.logs[name] = log
        self.files.append(
            OtherFile(label=label, layout=log.layout, columns=log.columns, length=log.account())
        )
        self.conversions += [f"In {label}: {text}" for text in log.conversions]
        self.remarks += [f"In {label}: {text}" for text in log.remarks]
        self.suspicions += [within(x, f"In {label}: ", name) for x in log.suspicions]
        return {
            stress: self._on_clock(profile, label, is_said=not log.is_unit_picked)
            for stress, profile in log.profiles.items()
        }

    def _on_clock(self, stress: Any, label: str, is_said: bool = True) -> Any:
        has_a_unit = isinstance(stress, Profile) and (stress.time_unit or stress.is_shares)
        if self.clock.is_picked and isinstance(stress, Changing) and not has_a_unit:
            raise clocks.need_a_unit(label)
        if not isinstance(stress, Profile):
            return stress
        with about(label):
            profile, said = clocks.on_the_tests_clock(stress, self.clock, label)
        self.conversions += [x for x in said if is_said and x not in self.conversions]
        unknown = clocks.unknown_test_unit(self.clock, stress.time_unit, label)
        self.suspicions += [x for x in unknown if x not in self.suspicions]
        return profile
