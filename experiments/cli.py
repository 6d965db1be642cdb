"""What the commands share: how they fail, and how a plan becomes a report."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from omegaconf.errors import OmegaConfBaseException

from experiments.plans import run_plan
from experiments.settings import UserError

MISTAKE, INTERRUPTED = 2, 130


@contextmanager
def plain_errors() -> Iterator[None]:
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
