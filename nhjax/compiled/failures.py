"""What to do when JAX cannot trace or compile a kernel."""

import logging
from collections.abc import Callable
from typing import TypeVar

import jax

from nhjax._errors import DataError, FitError
from nhjax.compiled.modes import takes_shortcuts, without_shortcuts

T = TypeVar("T")
_log = logging.getLogger("nhjax")
_NOT_FROM_A_SHORTCUT = (DataError, FitError, jax.errors.JAXTypeError, jax.errors.JAXIndexError)

_USERS_CODE = "A family, relation, prior, quantity or plan"
_NO_FORWARD_RULE = (
    f"{_USERS_CODE} uses jax.custom_vjp, and nhjax needs forward derivatives too. State the rule "
    "with jax.custom_jvp, or leave it to JAX."
)
# JAX raises these as plain built-in errors, which only their words tell apart.
_EXPLANATIONS = {
    "custom_vjp": _NO_FORWARD_RULE,
    "custom_lin": _NO_FORWARD_RULE,
    "Reverse-mode differentiation does not work for lax.while_loop": (
        f"{_USERS_CODE} has a while_loop, which JAX cannot differentiate in reverse. Use lax.scan "
        "with a set length, or lax.custom_root."
    ),
    "callbacks do not support JVP": (
        f"{_USERS_CODE} uses a callback, which JAX cannot differentiate. Write it with jax.numpy, "
        "or give it a rule with jax.custom_jvp."
    ),
}


def with_fallback(build: Callable[[], T]) -> T:
    """What `build` gives. If a release of JAX has broken a shortcut, it is built without them."""
    try:
        return build()
    except _NOT_FROM_A_SHORTCUT:
        raise
    except Exception as error:
        for words, explanation in _EXPLANATIONS.items():
            if words in str(error):
                raise DataError(explanation) from error
        if not takes_shortcuts():
            raise
        _log.info("A kernel is built again without shortcuts.", exc_info=error)
    with without_shortcuts():
        return with_fallback(build)
