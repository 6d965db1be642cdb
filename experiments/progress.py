"""Say what is happening during a long wait: a bar on a terminal, and plain lines elsewhere."""

import sys
import time
from types import TracebackType
from typing import Any, Self

from tqdm import tqdm

QUIET_SECONDS = 2.0  # a shorter wait needs no explanation
_REMINDER_SECONDS = 60.0
_ELAPSED, _SHARE = "{desc} [{elapsed}]", "{desc} {percentage:3.0f}%|{bar}| [{elapsed}<{remaining}]"


def say(text: str) -> None:
    """Print to standard error, above any bar."""
    tqdm.write(text, file=sys.stderr)


class Wait:
    """One step that may be long. Call `refresh` a few times a second while it lasts."""

    def __init__(self, description: str) -> None:
        self.description = description
        self.share: float | None = None
        self.started = time.monotonic()
        self.next_line = self.started + QUIET_SECONDS
        self.bar: Any = None

    def report(self, description: str, share: float | None) -> None:
        """A part of the step, such as a download, with the share of it that is done."""
        if description != self.description:
            self.close()
            self.next_line = min(self.next_line, time.monotonic() + QUIET_SECONDS)
        self.description, self.share = description, share

    def refresh(self) -> None:
        now = time.monotonic()
        if now < self.next_line:
            return
        if not sys.stderr.isatty():
            done = "" if self.share is None else f", {self.share:.0%}"
            say(f"{self.description} ({now - self.started:.0f} s so far{done})")
            self.next_line = now + _REMINDER_SECONDS
            return
        if self.bar is None:
            self.bar = tqdm(desc=self.description, total=1.0, leave=False, bar_format=_ELAPSED)
            self.bar.start_t -= min(now - self.started, QUIET_SECONDS)
        self.bar.bar_format = _ELAPSED if self.share is None else _SHARE
        self.bar.n = self.share or 0.0
        self.bar.refresh()

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
            self.bar = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: object, trace: TracebackType | None) -> None:
        self.close()
