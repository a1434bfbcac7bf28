"""Why a posterior's bound may be no evidence: a default prior sets it, or its draws are unsound.

A prior that the user stated may set the answer. That is theirs to defend, and the report says so.
"""

import numpy as np

from nhjax import _checks as check
from nhjax._errors import FitError
from nhjax._wording import Message, either
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior

_BY_DEFAULT = "The default prior, not the data, sets the answer"
_STATE_A_PRIOR = Message(
    "state a prior that you can defend, with ", either(python="priors=", command="--prior"), "."
)


def unsound(result: Fit | Posterior) -> Message | None:
    """The reason and its remedy; None if there is nothing against the bound."""
    if not isinstance(result, Posterior):
        return None
    if result.improper:
        return Message("The posterior is improper, so its bounds mean nothing. Give proper priors.")
    return _set_by_default(result) or _unmixed(result)


def _unmixed(posterior: Posterior) -> Message | None:
    if not posterior.unmixed:
        return None
    return Message(
        f"The chains have not mixed in {check.listed(posterior.unmixed)}, so the bounds may "
        "change with the seed. ",
        either(python="Take more draws", command="Leave out --bayes"),
        ", or ",
        _STATE_A_PRIOR,
    )


def _set_by_default(posterior: Posterior) -> Message | None:
    structure = posterior.structure
    influence = posterior.prior_influence
    names = np.array(structure.names)
    is_default = np.isin(names, posterior.by_default)
    if influence is None or not is_default.any():
        return None

    # A cause that never failed says nothing of its shape or its slopes either.
    lacks_failures = np.array(influence.no_failures)
    failures = posterior.binding.observed.all_failures if structure.has_failure_times else ()
    for block, of_cause in zip(structure.blocks, failures, strict=False):
        lacks_failures[block] |= not of_cause.any()

    if empty := names[lacks_failures & is_default].tolist():
        why = f"there are no failures to estimate {check.listed(empty)}. Test for longer, or "
    elif vague := names[influence.unbounded & is_default].tolist():
        why = (
            f"the data hardly bound {check.listed(vague)}. Gather more failures, at more stress "
            "levels for a slope, or "
        )
    elif not posterior.priors and not _has_a_maximum(posterior):
        why = "the data alone give no estimate. Gather more failures, or "
    else:
        return None
    return Message(f"{_BY_DEFAULT}: ", why, _STATE_A_PRIOR)


def _has_a_maximum(posterior: Posterior) -> bool:
    try:
        Fit(posterior.unchanged_model(), posterior.data, posterior.fixed)
    except FitError:
        return False
    return True
