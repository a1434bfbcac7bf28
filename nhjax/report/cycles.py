"""A cycle of use, described well enough to check it: in words, as a table, and as a plot."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from nhjax._text import Summary, percent
from nhjax.data.shares import period_words, share_words, shares_of
from nhjax.data.stress import Profile
from nhjax.data.units import shown_unit, stress_unit_of
from nhjax.model.stress.stress_units import temperature_unit
from nhjax.model.structure import Structure
from nhjax.model.words import use_by_name
from nhjax.report.axes import finish, start

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONG = 0.05  # of a life: from here on, where a cycle starts can move that by some percent


class Cycle(NamedTuple):
    """One stress's, in the test's units."""

    name: str
    profile: Profile
    unit: str | None
    time_unit: str | None

    def record(self) -> dict[str, Any]:
        return {
            "period": None if self.profile.is_shares else float(self.profile.times[-1]),
            "unit": self.unit,
            "shares": [share._asdict() for share in shares_of(self.profile)],
        }


def cycles_of(structure: Structure, use: Any) -> list[Cycle]:
    return [
        Cycle(
            name=name,
            profile=stress,
            unit=temperature_unit(structure, name)
            or stress.unit
            or structure.units.stresses.get(name),
            time_unit=structure.units.time,
        )
        for name, stress in use_by_name(structure, use).items()
        if isinstance(stress, Profile) and stress.repeat
    ]


def cycle_sentences(cycles: Sequence[Cycle], life: float) -> list[str]:
    sentences = []
    for cycle in cycles:
        sentences.append(period_words(cycle.profile, cycle.time_unit))
        sentences.append(share_words(cycle.name, cycle.profile, cycle.unit))
    if any(x.profile.times[-1] > _LONG * life and not x.profile.is_shares for x in cycles):
        sentences.append(
            "The cycle is long beside that life, so the order of its levels matters. If they are "
            "mixed in use, give their shares of the time instead."
        )
    return [" ".join(dict.fromkeys(sentences))] if sentences else []


def cycle_table(cycles: Sequence[Cycle]) -> Summary:
    rows = [
        [cycle.name, share.levels(cycle.unit), percent(share.share)]
        for cycle in cycles
        for share in shares_of(cycle.profile)
    ]
    lines = list(dict.fromkeys(period_words(x.profile, x.time_unit) for x in cycles))
    return Summary.build(lines, ["stress", "level", "share of the time"], rows, [])


def draw_cycle(cycle: Cycle, ax: "Axes | None" = None) -> "Axes":
    ax = start(ax)
    profile = cycle.profile
    times = profile.times
    across = profile.time_unit or cycle.time_unit or "time"
    if profile.is_shares:
        times = 100 * times / times[-1]
        across = "share of the time (%)"
    ax.plot(times, profile.levels)
    ax.set_xlim(0, float(times[-1]))
    unit = f" ({shown_unit(cycle.unit)})" if cycle.unit and not stress_unit_of(cycle.name) else ""
    return finish(ax, across, cycle.name + unit, "One cycle of use", legend=False)
