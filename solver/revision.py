"""How a block asks `solve` to change it, as when its mesh is too coarse."""

from collections.abc import Callable

from flowfly.errors import SolveError


class Revision(SolveError):
    """Raised by a block's start or check: the model must change before it can give the answer.

    `solve` calls `apply`, which may add and delete components and should leave values near the
    answer, and then solves again. To anyone else it is a failed check that has changed nothing.
    """

    def __init__(self, message: str, apply: Callable[[], None]) -> None:
        super().__init__(message)
        self.apply = apply

    def __reduce__(self) -> tuple[type, tuple]:
        return SolveError, self.args
