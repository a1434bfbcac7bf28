"""What a fit can maximise, and how messages speak of each."""

from typing import NamedTuple

from nhjax._wording import either


class Words(NamedTuple):
    function: str
    log: str
    usual_method: str  # of intervals
    safest_method: str  # which allows for a limit, a bound and a second maximum
    to_get_a_likelihood: str = ""


WORDS = {
    "likelihood": Words(
        function="likelihood", log="log-likelihood", usual_method="profile", safest_method="profile"
    ),
    "spacings": Words(
        function="product of spacings",
        log="log product",
        usual_method="log-wald",
        safest_method="bootstrap",
        to_get_a_likelihood="Fit again without "
        + either(python='objective="spacings".', command="--spacings."),
    ),
    "custom": Words(
        function="objective",
        log="objective",
        usual_method="sandwich",
        safest_method="bootstrap",
        to_get_a_likelihood="Your model says that it is none, with is_likelihood = False.",
    ),
}
