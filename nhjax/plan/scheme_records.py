"""Plans as plain records, the form that JSON and TOML files hold."""

from typing import Any

from nhjax.data.stress import shown
from nhjax.data.stress_records import stress_from_record
from nhjax.model.model_records import build, by_name, call, table
from nhjax.plan import schemes
from nhjax.plan.plan import Plan

_SCHEMES = by_name(
    schemes.Complete,
    schemes.TypeI,
    schemes.TypeII,
    schemes.Hybrid,
    schemes.BinomialRemovals,
    schemes.Inspections,
    schemes.Destructive,
    schemes.Progressive,
    schemes.ProgressiveHybrid,
    schemes.AdaptiveProgressive,
)


def scheme_from_record(record: Any) -> schemes.Scheme:
    return build(record, _SCHEMES, "scheme")


def scheme_to_record(scheme: schemes.Scheme) -> dict[str, Any]:
    arguments = {name: shown(getattr(scheme, name)) for name in scheme.arguments}
    return {"type": type(scheme).__name__} | arguments | scheme.options()


def plans_from_records(records: Any) -> list[Plan]:
    """One {scheme, stress} table for each group."""

    def to_plan(scheme: Any, stress: Any = None, masked: Any = None, batch: Any = None) -> Plan:
        return Plan(scheme_from_record(scheme), stress_from_record(stress), masked, batch)

    listed = records if isinstance(records, list) else [records]
    return [call(to_plan, table(record, "each group"), "group") for record in listed]
