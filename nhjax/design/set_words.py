"""Sets of planning values as a user would know them: by what differs among them."""

import numpy as np

from nhjax._text import rounded
from nhjax._wording import Message, either
from nhjax.analysis.posterior import Posterior
from nhjax.design.anchors import stated_anchor
from nhjax.design.goal import Terms
from nhjax.design.sets import planning_logs
from nhjax.design.values import are_scales
from nhjax.model.structure import Structure

_DIGITS = 3


def differences(terms: Terms, structure: Structure) -> dict[str, list[str]]:
    """For each figure that is not the same in all the sets, its text in each.

    A share that the user expects to fail stands in for the scale that it set.
    """
    logs = planning_logs(structure, terms.params, terms.fixed)
    natural = np.array(structure.to_natural(logs))
    anchor = stated_anchor(terms.params, structure)
    columns = {
        name: [rounded(value, _DIGITS) for value in values]
        for name, values, is_scale in zip(
            structure.names, natural.T, are_scales(structure), strict=True
        )
        if not (anchor and is_scale and are_scales(structure).sum() == 1)
    }
    if anchor:
        columns["failing"] = [f"{rounded(100 * x, _DIGITS)}%" for x in anchor.shares_failing(logs)]
    return {name: texts for name, texts in columns.items() if len(set(texts)) > 1}


def set_name(terms: Terms, structure: Structure, place: int) -> Message:
    """As in "params[3] (shape 1, ea 0.5)"."""
    figures = ", ".join(f"{name} {x[place]}" for name, x in differences(terms, structure).items())
    name = (
        f"the posterior's draw {place}"
        if isinstance(terms.params, Posterior)
        else f"params[{place}]"
    )
    return either(python=name, command="the planning values") + (f" ({figures})" if figures else "")
