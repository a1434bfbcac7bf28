"""Stress as plain records, the form that JSON and TOML files hold."""

from typing import Any

from nhjax._errors import DataError
from nhjax.data.stress import Profile, Ramp, Step, Stress, shown
from nhjax.data.use import DutyCycle, StressMix


def stress_from_record(record: Any) -> Any:
    """A value, a list, a table with one of the kinds' keys, or a dict of those by name."""
    if not isinstance(record, dict):
        return record
    if "step" in record and {"at", "after_failures"} & set(record):
        return _build(Step, "step", record, {"at", "after_failures"})
    if "profile" in record and "times" in record:
        return _build(_profile, "profile", record, {"times", "repeat", "is_shares"})
    for key, kind in ("duty", DutyCycle), ("mix", StressMix):
        if key in record and "shares" in record:
            return _build(kind, key, record, {"shares"})
    if "ramp" in record and not isinstance(record["ramp"], dict | list):
        return _build(Ramp, "ramp", record, {"start"})
    return {name: stress_from_record(entry) for name, entry in record.items()}


def _profile(levels: Any, times: Any, repeat: bool = False, is_shares: bool = False) -> Profile:
    profile = Profile(times, levels, repeat)
    profile.is_shares = bool(is_shares and repeat and not profile.ramps)
    return profile


def _build(kind: Any, key: str, record: dict[str, Any], options: set[str]) -> Any:
    """A `kind` from the value under `key`, with the record's other entries as its options."""
    unknown = set(record) - options - {key}
    if unknown:
        raise DataError(f"stress: a {key} takes {sorted(options)}, not {sorted(unknown)}.")
    return kind(record[key], **{name: record[name] for name in options & set(record)})


def stress_to_record(stress: Stress) -> dict[str, Any]:
    """Always by name, so that no name can be taken for a profile's key."""
    return {name: _history_record(history) for name, history in stress.items()}


def _history_record(history: Any) -> Any:
    if isinstance(history, Ramp):
        return {"ramp": shown(history.slope), "start": shown(history.start)}
    if isinstance(history, Profile):
        return {
            "profile": shown(history.levels),
            "times": shown(history.times),
            "repeat": history.repeat,
            **({"is_shares": True} if history.is_shares else {}),
        }
    if isinstance(history, Step):
        name = "after_failures" if history.at is None else "at"
        return {"step": shown(history.levels), name: shown(getattr(history, name))}
    return shown(history)
