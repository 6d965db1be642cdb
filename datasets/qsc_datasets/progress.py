"""How far a download or a parse has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

Listener = Callable[[str, float | None], Any]
_listeners: list[Listener] = []


def listen(listener: Listener) -> None:
    """Send each description, and the share that is done, to a function instead of a bar."""
    _listeners[:] = [listener]


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Callable[[float], Any]]:
    """Yield a function that takes the bytes done so far."""
    if _listeners:
        _listeners[0](description, None)
        yield lambda done: _listeners[0](description, min(done / total, 1.0) if total else None)
        return
    style: dict[str, Any] = {"unit": "B", "unit_scale": True, "leave": False, "delay": 2}
    with tqdm(desc=description, total=total, disable=None, **style) as bar:
        yield lambda done: bar.update(done - bar.n)
