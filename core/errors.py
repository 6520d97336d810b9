"""What flowfly raises and warns of, and the wording that its messages share."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class FlowflyError(Exception):
    """Base class of every error that flowfly raises on purpose.

    Catch it to handle both `InputError` and `SolveError`.

    Example:
        >>> issubclass(InputError, FlowflyError), issubclass(SolveError, FlowflyError)
        (True, True)
    """


class InputError(FlowflyError, ValueError):
    """An input or a specification is wrong, or is shown to have no solution.

    The message names the input and what is allowed. It is also a ValueError. The command prints
    the message and exits with status 2.

    Example:
        >>> from flowfly.flowsheets import run
        >>> try:
        ...     run("steam_reformer", steam_to_carbon=-1)
        ... except InputError as error:
        ...     print(error)
        steam_to_carbon is -1.0, but should be greater than or equal to 0.
    """


class SolveError(FlowflyError):
    """No solution was found, or the one found failed its check.

    The message names the cause. The command prints it and exits with status 1.

    Example:
        >>> from flowfly.flowsheets import build, results
        >>> m = build("mean_heat_capacity", mass_frac={"N2": 1},
        ...           temperature_1=300, temperature_2=900)
        >>> try:
        ...     results(m)
        ... except SolveError as error:
        ...     print(error)
        The model is not solved at its present inputs: call solve(model) first.
    """


class FlowflyWarning(UserWarning):
    """The solution is returned, but needs care, as when data were extrapolated.

    Example:
        To treat these warnings as errors:

        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", FlowflyWarning)
    """


@contextmanager
def held_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect warnings in place of showing them, with none of flowfly's own filtered out."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FlowflyWarning)
        yield caught


def messages_of(caught: Iterable[warnings.WarningMessage]) -> list[str]:
    """The distinct messages of flowfly's own warnings among these."""
    return list(dict.fromkeys(str(w.message) for w in caught if w.category is FlowflyWarning))


def listing(names: Iterable[str], most: int = 8) -> str:
    """Names joined by commas, with a count in place of those beyond `most`."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the known names nearest to a mistyped one, or else lists them."""
    known = list(known)
    near = get_close_matches(str(name).lower(), {k.lower() for k in known}, n=3)
    if near:
        return f"Did you mean {' or '.join(k for n in near for k in known if k.lower() == n)}?"
    return f"Choose from {listing(known, most=20)}."
