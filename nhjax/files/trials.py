"""Trying each remedy before it is offered.

A remedy is offered only if the file then reads and its units are accounted for, and the offer says
what it gives. One that leads to another refusal is joined with the remedies for that.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

from nhjax._errors import DataError, message_of
from nhjax._wording import Message, option
from nhjax.files.remedies import RefusalError, Remedy, Suspicion, typed
from nhjax.files.request import File

_MOST_IN_A_ROW = 3  # remedies that are joined in one offer
_MOST_TRIALS = 40  # each reads the table again
_COUNTING_OPTIONS = {"count", "removed", "at_risk", "suspended"}


class Result(Protocol):
    """What reading a file gives."""

    @property
    def suspicions(self) -> Sequence[Suspicion]: ...

    def account(self, instead_of: Self | None = None) -> str:
        """What it holds, as in "24 units and 4 failures"."""


AnyFile = TypeVar("AnyFile", bound=File)
AnyResult = TypeVar("AnyResult", bound=Result)


class Offer(NamedTuple, Generic[AnyResult]):
    advice: Message
    options: Message
    result: AnyResult


class Tried(NamedTuple, Generic[AnyResult]):
    """A suspicion, with the remedies that work."""

    problem: Message
    offers: list[Offer[AnyResult]]
    otherwise: str
    is_doubt: bool
    file: str | None

    @property
    def text(self) -> Message:
        parts = self.problem, *(offer.advice for offer in self.offers), self.otherwise
        return Message(" ").join(filter(None, parts))


def with_trials(
    read: Callable[[AnyFile], AnyResult], request: AnyFile
) -> tuple[AnyResult, list[Tried[AnyResult]]]:
    """The result of `read(request)`, and what it leaves in doubt.

    Raises:
        DataError: With those remedies that work.
    """
    try:
        as_asked = read(request)
    except RefusalError as error:
        raise DataError(_Trials(read, request, None).of(error.suspicion).text) from None
    return as_asked, [
        _Trials(read, request, as_asked).of(suspicion) for suspicion in as_asked.suspicions
    ]


class _Trials(Generic[AnyFile, AnyResult]):
    """Those of one suspicion. `as_asked` is the reading with no remedy, if there is one."""

    def __init__(
        self, read: Callable[[AnyFile], AnyResult], request: AnyFile, as_asked: AnyResult | None
    ) -> None:
        self.read = read
        self.request = request
        self.as_asked = as_asked
        self.faults: list[Message] = []
        self.tried: list[AnyFile] = [request]

    def of(self, suspicion: Suspicion) -> Tried[AnyResult]:
        offers = [offer for remedy in suspicion.remedies for offer in self._offers([remedy])]
        problem = Message(suspicion.problem)
        if self.faults and not offers:
            problem += " " + self.faults[0]
        return Tried(
            problem=problem,
            offers=offers,
            otherwise=suspicion.otherwise,
            is_doubt=suspicion.is_doubt,
            file=suspicion.file,
        )

    def _offers(self, remedies: list[Remedy]) -> Iterator[Offer[AnyResult]]:
        request = self.request
        for remedy in remedies:
            request = request.with_remedy(remedy)
        if request in self.tried or len(self.tried) > _MOST_TRIALS:
            return
        self.tried.append(request)
        obstacle: Suspicion | None
        try:
            result = self.read(request)
        except RefusalError as error:
            obstacle = error.suspicion
        except DataError as error:
            obstacle = Suspicion(problem=message_of(error))
        else:
            obstacle = self._units_in_doubt(remedies[-1], result)
            if obstacle is None:
                yield self._offer(remedies, request, result)
                return
        self.faults.append(Message(_conditions(remedies), ", mend this first. ", obstacle.problem))
        for further in obstacle.remedies if len(remedies) < _MOST_IN_A_ROW else ():
            # Ignoring what stands in a remedy's way is how units get lost.
            if "ignore" not in further.options or "ignore" in remedies[-1].options:
                yield from self._offers([*remedies, further])

    def _units_in_doubt(self, remedy: Remedy, result: AnyResult) -> Suspicion | None:
        """What a way of counting the units leaves unexplained, that the one as asked did not."""
        if not _COUNTING_OPTIONS & remedy.options.keys():
            return None
        known = {doubt.problem for doubt in self.as_asked.suspicions} if self.as_asked else set()
        open_ones = (
            doubt for doubt in result.suspicions if doubt.is_about_units and doubt.is_doubt
        )
        return next((doubt for doubt in open_ones if doubt.problem not in known), None)

    def _offer(
        self, remedies: list[Remedy], request: AnyFile, result: AnyResult
    ) -> Offer[AnyResult]:
        options = Message(" and ").join(_typed_options(remedies, request))
        action = "pass " + options
        if dropped := Message(" and ").join(map(option, self.request.dropped_by(request))):
            action = action + " in place of " + dropped if options else "leave out " + dropped
            options = options + " in place of " + dropped if options else "no " + dropped
        outcome = f": there would be {result.account(self.as_asked)}."
        advice = Message(_conditions(remedies), ", ", action, outcome)
        return Offer(advice=advice, options=options, result=result)


def _conditions(remedies: list[Remedy]) -> str:
    """A remedy that a later one overrules is left out."""
    standing = (
        remedy
        for place, remedy in enumerate(remedies, 1)
        if not any(remedy.options.keys() <= later.options.keys() for later in remedies[place:])
        or "ignore" in remedy.options
    )
    first, *later = (remedy.condition for remedy in standing)
    return ", and ".join([first, *(text[0].lower() + text[1:] for text in later)])


def _typed_options(remedies: list[Remedy], request: File) -> Iterator[Message]:
    """Those of the remedies that still stand in the request that they led to."""
    options = {(x.file, name): value for x in remedies for name, value in x.options.items()}
    for (file, name), value in options.items():
        standing = value if file else getattr(request, name)
        if value is not None and standing is not None:
            is_a_list = isinstance(standing, tuple) and len(standing) > 1
            yield typed(name, standing if is_a_list else value, file)
