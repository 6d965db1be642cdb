"""What the commands share: how they start, and how they fail."""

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

from hydra.core.utils import env_override
from hydra.errors import CompactHydraException
from omegaconf.errors import OmegaConfBaseException

from experiments.planning import optional, overrides, own_options
from experiments.settings import CONF, PAPERS, UserError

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
            if group != PAPERS and (options := sorted(path.stem for path in group.glob("*.yaml")))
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
    own_config = {"-cn", "--config-name", "-cp", "--config-path"} & chosen
    if sweeping and keys == "config" and not own_config:
        with plain_errors():
            sys.argv[1:] = optional.loosened(sys.argv[1:], _config_folders(sys.argv[1:]))
    if folders := _config_folders(sys.argv[1:]):
        own_options.CommandLine.install(folders)
    if sys.version_info >= (3, 14):
        # argparse now checks that each help is a string, and one of Hydra 1.3's is a lazy object.
        setattr(argparse.ArgumentParser, "_check_help", lambda *_: None)  # noqa: B010 (private)
    if os.environ.get(_FULL_ERROR) == "1":
        main()
    else:
        with plain_errors():
            _start_hydra(main)


def _config_folders(words: list[str]) -> list[Path]:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--config-dir", "-cd", type=Path)
    folder = parser.parse_known_args(words)[0].config_dir
    return [folder] if folder and folder.is_dir() else []


def _start_hydra(main: Callable[[], Any]) -> None:
    """Hydra writes to the output folder before any code of ours runs, and would report a failure
    there with a traceback. So it is told to let its errors through."""
    try:
        with env_override({_FULL_ERROR: "1"}):
            main()
    except CompactHydraException as error:  # a mistake in the overrides, in Hydra's own words
        detail = (
            f"\n{error.__cause__}" if isinstance(error.__cause__, OmegaConfBaseException) else ""
        )
        sys.exit(f"{error}{detail}")
    except ValueError as error:  # `logging` wraps its failure to open the job's log
        if isinstance(error.__cause__, OSError):
            raise error.__cause__ from None
        raise
