"""What flowfly raises and warns of, and the wording that its messages share."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class FlowflyError(Exception):
    """Base of every error that flowfly raises on purpose."""


class InputError(FlowflyError, ValueError):
    """An input or a specification is wrong; the message names it and what is allowed."""


class SolveError(FlowflyError):
    """No answer was found, or the one found failed its check; the message names the cause."""


class FlowflyWarning(UserWarning):
    """The answer stands, but with a reservation, such as extrapolated data."""


@contextmanager
def held_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect warnings in place of showing them, with none of flowfly's own filtered out."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FlowflyWarning)
        yield caught


def messages_of(caught: Iterable[warnings.WarningMessage]) -> list[str]:
    """The words of flowfly's own warnings among these, each once."""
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
