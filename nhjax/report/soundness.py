"""Why a posterior's bound may be no evidence: a default prior sets it, or its draws are unsound.

A prior that the user stated may set the answer. That is theirs to defend, and the report says so.
"""

import numpy as np

from nhjax import _checks as check
from nhjax._errors import FitError
from nhjax._wording import Message, either
from nhjax.bayes.density import Density
from nhjax.bayes.influence import Influence, weigh
from nhjax.bayes.posterior import Posterior
from nhjax.bayes.prior_set import Assumptions, assume
from nhjax.mle.fit import Fit
from nhjax.model.binding import make_rows, pad
from nhjax.model.coordinates import make_likelihood

# These are the sampler's own, so that its warnings and this verdict agree.
_MOST_R_HAT = 1.01
_LEAST_ESS = 400
_DRAWS_WEIGHED = 4_000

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
    poor = [
        name
        for name, own in posterior.diagnostics.items()
        if not (own["r_hat"] <= _MOST_R_HAT and min(own["ess_bulk"], own["ess_tail"]) >= _LEAST_ESS)
    ]
    if not poor:
        return None
    return Message(
        f"The chains have not mixed in {check.listed(poor)}, so the bounds may change with the "
        "seed. ",
        either(python="Take more draws", command="Leave out --bayes"),
        ", or ",
        _STATE_A_PRIOR,
    )


def _set_by_default(posterior: Posterior) -> Message | None:
    structure = posterior.structure
    assumed = assume(structure, posterior.priors, defaults=True, fixed=posterior.fixed)
    names = np.array(structure.names)
    is_default = ~np.isin(names, [*assumed.priors, *assumed.fixed])
    if not is_default.any():
        return None

    influence = _influence(posterior, assumed)
    # A cause that never failed says nothing of its shape or its slopes either.
    lacks_failures = np.array(influence.no_failures)
    failures = make_rows(structure, posterior.data).all_failures
    for block, own in zip(structure.blocks, failures, strict=False):
        lacks_failures[block] |= not own.any()

    if empty := names[lacks_failures & is_default].tolist():
        why = f"there are no failures to estimate {check.listed(empty)}. Test for longer, or "
    elif vague := names[influence.unbounded & is_default].tolist():
        why = (
            f"the data hardly bound {check.listed(vague)}. Gather more failures, at more stress "
            "levels for a slope, or "
        )
    elif not assumed.priors and not _has_a_maximum(posterior):
        why = "the data alone give no estimate. Gather more failures, or "
    else:
        return None
    return Message(f"{_BY_DEFAULT}: ", why, _STATE_A_PRIOR)


def _influence(posterior: Posterior, assumed: Assumptions) -> Influence:
    rows = pad(make_rows(posterior.structure, posterior.data))
    density = Density(make_likelihood(posterior.structure, rows), assumed.compiled)
    logs = posterior.logs.reshape(-1, posterior.logs.shape[-1])
    some = logs[np.linspace(0, len(logs) - 1, _DRAWS_WEIGHED).astype(int)]
    centre = np.median(logs, axis=0)  # the mode itself matters only to a conflict
    return weigh(density, rows, centre, some.T)


def _has_a_maximum(posterior: Posterior) -> bool:
    try:
        Fit(posterior.model, posterior.data, posterior.fixed)
    except FitError:
        return False
    return True
