"""What the commands share: how they fail, and how a plan becomes a report."""

import argparse
import codecs
import io
import os
import re
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import env_override
from hydra.errors import CompactHydraException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from experiments import overrides, plugins
from experiments.settings import CONF, UserError, plain

MISTAKE, INTERRUPTED = 2, 130
_FULL_ERROR = "HYDRA_FULL_ERROR"
_MORE_HELP = """\
-m key=a,b,c      sweeps a key
--config-dir DIR  adds your own configs, such as DIR/solver/mine.yaml
dataset=file -h   lists the keys of that option too, and likewise for the others
--hydra-help      lists Hydra's other flags"""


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


def launch(main: Callable[[], Any], about: str | None, keys: str) -> None:
    """Start a Hydra command. A bare --help shows the `keys` file with its comments, at once."""
    if sys.argv[1:] in (["-h"], ["--help"]):
        allow_any_code_page()
        groups = [
            f"  {group.name}: {', '.join(options)}"
            for group in sorted(Path(CONF).iterdir())
            if (options := sorted(path.stem for path in group.glob("*.yaml")))
        ]
        text = Path(CONF, f"{keys}.yaml").read_text(encoding="utf-8")
        text = re.sub(r"(?m)^(#.*\n|\n|(defaults|hydra):\n( .*\n)*)", "", text)
        print((about or "").partition("\n")[0], "\nGroups (group=option)", *groups, sep="\n")
        print("\nKeys (key=value)", textwrap.indent(text, "  "), _MORE_HELP, sep="\n")
        return
    sweeping = bool({"-m", "--multirun", "hydra.mode=MULTIRUN"} & set(sys.argv))
    right = "output" if keys == "plan" else "hydra.sweep.dir" if sweeping else "hydra.run.dir"
    chosen = set(map(overrides.key_of, sys.argv[1:]))
    for wrong in chosen & {"hydra.run.dir", "hydra.sweep.dir"} - {right}:
        print(f"warning: {wrong} does not place these records; {right} does", file=sys.stderr)
    # Hydra's parser wants the overrides in one run, with no flag between them.
    sys.argv[1:] = sorted(sys.argv[1:], key=lambda word: bool(re.match(r"~|[^-].*=", word)))
    if sys.version_info >= (3, 14):
        # argparse now checks that each help is a string, and one of Hydra 1.3's is a lazy object.
        setattr(argparse.ArgumentParser, "_check_help", lambda *_: None)  # noqa: B010 (private)
    if os.environ.get(_FULL_ERROR) == "1":
        main()
    else:
        with plain_errors():
            _start_hydra(main)


def _start_hydra(main: Callable[[], Any]) -> None:
    """Hydra writes to the output folder before any code of ours runs, and would report a failure
    there with a traceback. So it is told to let its errors through."""
    try:
        with env_override({_FULL_ERROR: "1"}):
            main()
    except CompactHydraException as error:  # a mistake in the overrides, in Hydra's own words
        detail = f"\n{error.__cause__}" * isinstance(error.__cause__, OmegaConfBaseException)
        sys.exit(f"{error}{detail}")
    except ValueError as error:  # `logging` wraps its failure to open the job's log
        if isinstance(error.__cause__, OSError):
            raise error.__cause__ from None
        raise


def enter_users_folder() -> None:
    """Find data and solvers from where the command was typed, wherever Hydra runs the job."""
    from experiments import isolation

    runtime = HydraConfig.get().runtime
    isolation.Worker.folder = runtime.cwd
    sources = [source for source in runtime.config_sources if source.schema == "file"]
    plugins.search_beside(
        [runtime.cwd, *(str(Path(runtime.cwd, s.path)) for s in sources if s.path != CONF)]
    )


def run_experiment(config: DictConfig, name: str, folder: Path | None = None) -> None:
    """Run the parts in a Hydra job's config, with the settings that its user chose."""
    enter_users_folder()
    job = HydraConfig.get()
    plan = {**plain(config), "overrides": overrides.for_cases(config, job.overrides.task)}
    if folder:  # experiments.run has a default for `trials`, which must not replace each part's
        chosen = "trials" in map(overrides.key_of, job.overrides.task)
        plan |= {"output": folder.as_posix(), "trials": config.trials if chosen else None}
    run_and_report(plan, name, Path(job.runtime.cwd))


def run_and_report(config: dict[str, Any], name: str, start: Path = Path()) -> None:
    from experiments.plans import run_plan
    from experiments.reporting.page import write_report

    # Other terms get a folder of their own, so that the figures for p = 4 replace none for p = 8.
    terms = [o for o in config.get("overrides", ()) if not o.lstrip("+").startswith("solver")]
    default = "-".join([name, *["quick"] * bool(config["quick"]), *sorted(terms)])
    default = "results/runs/" + re.sub(r"[^\w.-]+", "", default.replace("=", "_"))[:120]
    folder = start / Path(str(config["output"] or default)).expanduser()
    timed = run_plan(config, folder)
    print(f"Report: {write_report(folder)}")
    if not timed:
        raise UserError("no trial gave a result")
