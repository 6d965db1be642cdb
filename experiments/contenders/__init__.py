"""Whatever the harness can time.

A solver's config names a function `call(instance, **options)`. That call is not timed. It returns
the function that is, which gives a library result, a bare x, or None if there is nothing to check.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

Solve: TypeAlias = Callable[[], Any]
