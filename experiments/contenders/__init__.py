"""Whatever the harness can time.

A solver's config names a function `call(instance, **options)`. That call is not timed. It returns
the function that is, which gives x, an object with the attribute `x`, or TIMED.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

Solve: TypeAlias = Callable[[], Any]

TIMED = "timed"
"""What a probe returns, and its status: it solves nothing, so there is nothing to check."""
