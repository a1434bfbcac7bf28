"""What an unfamiliar heading, or a column's numbers, hint that the column holds."""

import re

import numpy as np

from nhjax.files.columns.statuses import ABOUT_SURVIVAL

# Each pattern is for a heading's words, joined by single spaces.
TIME = (
    r"\b(times?|hours?|hrs?|h|(kilo|mega|k)?cycles?|life|lives|days?|minutes?|mins?|age|km|miles"
    r"|seconds|secs?|weeks|months?|years)\b"
)
STRESS = r"volt|temp|load|stress|humid|press|current|force|strain|\b(kv|rh|mpa|hz|rpm|amps?)\b"
SURVIVORS = r"susp|cens|surviv|remov|withdr|run ?outs?|(\bnot|un|non) ?fail"
AT_RISK = r"at risk|\b(on|in|under) test|\b(tested|remaining|alive|running|sample size)\b"
FIRM_STATUS = r"status|\bstate\b|cens|susp|^(f (or )?s|(\w+ )?(fail|failed|event)( flag| ind\w*)?)$"
STATUS = (
    rf"{FIRM_STATUS}|{ABOUT_SURVIVAL}|fail|event|outcome|result|verdict|indicator|delta|dead|death"
    r"|died|broke|observed|\bf (or )?s\b|zustand|ausfall|ausgefallen|zensi|estado|fall[oa]|[eé]tat"
)
CAUSE = r"\b(causes?|modes?|mechanisms?|reasons?)\b|fail\w* (type|code|site|location)|defect type"
CAUSE += r"|\bfa\b|failure analysis"
SETTING = r"\b(test\w*|operat\w*|load\w*|drive|control|run) mode"
REMARK = r"\b(notes?|remarks?|comments?|description|observations?|bemerkung\w*)\b"
UNIT_NAME = r"\b(units?|serial|sn|s n|id|dut|samples?|specimens?|devices?|parts?|items?|led)\b"
BATCH = r"\b(batch|lot|wafer|heat|charge)\b"
OTHER_ENDS = {
    "entry": r"entry|entered|trunc|(start|initial|prior) (age|hours)|age at (start|install)",
    "lower": r"\b(lower|left|last (inspect\w*|seen|good|ok)|previous|from|start)\b",
    "upper": r"\b(upper|right|until|end|stop)\b|^(time )?to$",
}
_ANOTHER_THING = (
    rf"{TIME}|{STRESS}|%|^[tv]$|\b(id|serial|sn|s n|index|rank|order|lot|batch|date|year|week|code"
    r"|position|slot|channel|socket|station|oven|rig|chamber|operator|step|level|g|kg|mm|side)\b"
    r"|\w (number|no|nr|num|#)$|^(unit|item|part|sample|specimen|device)$"
)
_MANY = "count|counts|freq|frequency|n|units|items|parts|samples|specimens|devices|failures|fails"
_NUMBER = "number|numbers|no|nos|num|nr|nb|#"
_FILLER = (
    rf"{_MANY}|of|in|at|per|the|this|with|same|each|total|row|time|state|group|unit|item|part"
    r"|sample|specimen|device|components?|duts?|cases|events?|obs|observations|occurrences"
    r"|fail|failed|failing|failure|tested|inspected"
)
_FIRM_COUNT = (
    rf"(({_FILLER}) )*({_MANY})( ({_FILLER}))*|({_NUMBER})( ({_FILLER}))+|group size|how many.*"
    r"|multiplicity|tally|occurrences"
)
_QUANTITY = (
    r"\b(qty|quantity|quantit[éeà]|pcs|pieces|anzahl|menge|stück(zahl)?|cantidad|effectif)\b"
)
_OF_ONE_UNIT = (
    r"crack|defect|void|pit|repair|rework|overhaul|layer|coat|turn|start|shock|pulse|drop|revolution"
    r"|operation|inspection|reading|step|pin|hole|joint|cell|sequence|order"
)
_LOOSE_COUNT = rf"\b({_MANY}|{_NUMBER}|weights?|wt|size|amount|reps|repeats|replicates)\b|#"
_LEAST_LABEL = 1000  # numbers that are all above it are taken for labels or settings
_LEAST_LEVEL = 10  # and so are those above this, if each comes more than once


def names_a_count(heading: str) -> bool:
    if re.match(rf"({_NUMBER}|n|count) (of|in) ", heading):
        return not re.search(rf"{TIME}|{STRESS}|{_OF_ONE_UNIT}", heading) or bool(
            re.fullmatch(_FIRM_COUNT, heading)
        )
    return bool(
        re.fullmatch(_FIRM_COUNT, heading)
        or (re.search(_QUANTITY, heading) and not names_another_thing(heading))
    )


def may_name_a_count(heading: str) -> bool:
    return bool(re.search(_LOOSE_COUNT, heading)) and not names_another_thing(heading)


def counts_something(heading: str) -> bool:
    """As "Batch count" or "Parts per lot" may count units, and "Cycle count" does not."""
    counts = re.search(rf"\b({_MANY}|size)\b|{_QUANTITY}", heading)
    return bool(counts) and not re.search(rf"{TIME}|{STRESS}|{_OF_ONE_UNIT}|\bs n\b", heading)


def names_another_thing(heading: str) -> bool:
    return bool(re.search(_ANOTHER_THING, heading))


def is_numbering(values: np.ndarray) -> bool:
    """1, 2, 3 in any order and from any start, or begun again in each group."""
    if len(values) > 1 and np.all(np.diff(np.sort(values)) == 1):
        return True
    steps = np.diff(values)
    again = values[1:] == 1
    return bool(values[0] == 1 < values.max() - 1 and np.all((steps == 1) | (again & (steps < 0))))


def is_group_size(values: np.ndarray) -> bool:
    """Each unit has a row, which repeats the size of its group."""
    sizes, rows = np.unique(values, return_counts=True)
    return bool(sizes[0] > 1 and np.all(rows % sizes == 0))


def is_setting(values: np.ndarray) -> bool:
    """A few large levels, as of a temperature, or long numbers, as on a label."""
    levels, rows = np.unique(values, return_counts=True)
    return bool(levels[0] > _LEAST_LABEL or (levels[0] > _LEAST_LEVEL and rows.min() > 1))


def is_typical_count(values: np.ndarray, failed: np.ndarray) -> bool:
    """Failures mostly come singly, and survivors leave in bulk."""
    if failed.all() or not failed.any():
        return bool(np.mean(values == 1) >= 0.5 and values.max() > len(set(values)))
    return bool(
        np.mean(values[failed] == 1) >= 0.5 and values[~failed].max() > max(2, values[failed].max())
    )
