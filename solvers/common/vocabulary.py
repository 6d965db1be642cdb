"""What messages call things, so that their advice is in the caller's own terms."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Vocabulary(NamedTuple):
    """The defaults are the words of `minimize`."""

    matrix: str = "A"
    targets: str = "b"
    add_ridge: str = "add a ridge"
    remove_iteration_limit: str = "raise max_iter, unless the callback asked to stop"
    drop_codes: str = "drop such rows"
    added_columns: int = 0  # that the caller did not pass, such as an intercept
    without_factor: str = ""  # what to do if no factor fits, for a caller who can add no ridge


_CURRENT = ContextVar("vocabulary", default=Vocabulary())  # noqa: B039 (it is immutable)


def vocabulary() -> Vocabulary:
    return _CURRENT.get()


@contextmanager
def speaking(words: Vocabulary) -> Iterator[None]:
    """For a front end that calls the solvers on its user's behalf."""
    token = _CURRENT.set(words)
    try:
        yield
    finally:
        _CURRENT.reset(token)
