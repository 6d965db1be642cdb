"""What the commands share: how they fail, and how a plan becomes a report."""

import codecs
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from omegaconf.errors import OmegaConfBaseException

from experiments.plans import run_plan
from experiments.settings import UserError

MISTAKE, INTERRUPTED = 2, 130


_IN_ASCII = {
    "×": "x",
    "±": "+/-",
    "–": "-",
    "…": "...",
    "ε": "eps",
    "μ": "mu",
    "ℓ": "l",
    "∞": "inf",
}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(c) or ascii(c)[1:-1] for c in lacking), error.end


def allow_any_code_page() -> None:
    """Windows writes redirected output in a code page, which may lack our symbols."""
    codecs.register_error("spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell_out")


@contextmanager
def plain_errors() -> Iterator[None]:
    allow_any_code_page()
    try:
        yield
    except (UserError, OmegaConfBaseException, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(MISTAKE)
    except KeyboardInterrupt:
        print("\nInterrupted. The finished trials are on record.", file=sys.stderr)
        sys.exit(INTERRUPTED)


def run_and_report(config: dict[str, Any], name: str) -> None:
    from experiments.reporting.page import write_report

    default = f"results/runs/{name}" + "-quick" * bool(config["quick"])
    folder = Path(str(config["output"] or default)).expanduser()
    run_plan(config, folder)
    print(f"Report: {write_report(folder)}")
