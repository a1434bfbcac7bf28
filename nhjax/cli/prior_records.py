"""Priors, as a TOML file states them."""

from typing import Any

import nhjax as nh
from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.cli.settings import flat
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.model_records import build, quantity_from_record

_PRIORS = {
    name: getattr(nh.priors, name)
    for name in nh.priors.__all__
    if name not in ("Prior", "Custom", "Truncated")
}


def priors_from(
    records: Any, quantities: dict[str, AnyQuantity]
) -> dict[AnyQuantity, nh.priors.Prior]:
    """A prior is on the parameter that its key names, unless it has a `quantity`."""
    priors = {}
    for name, record in flat(records, "priors", "type").items():
        key: AnyQuantity = name
        if isinstance(record, dict) and "quantity" in record:
            key = quantity_from_record(record.pop("quantity"))
            if isinstance(key, str):  # it may name one of the file's quantities
                key = quantities.get(key, key)
        if key in priors:
            raise DataError(f"priors has two entries for {key!r}. Keep one.")
        priors[key] = _prior(record)
    return priors


def _prior(record: Any) -> nh.priors.Prior:
    """With the key `within`, it is truncated to those two ends."""
    ends = record.pop("within", None) if isinstance(record, dict) else None
    prior = build(record, _PRIORS, "prior")
    if ends is None:
        return prior
    return nh.priors.Truncated(prior, *check.vector(ends, "within", 2))
