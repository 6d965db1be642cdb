"""The jobs that a plan's experiments stand for: each case, with its solvers."""

import copy
import itertools
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from omegaconf import DictConfig, OmegaConf

from experiments.planning import groups
from experiments.planning.overrides import group_of, is_referred_to, key_of
from experiments.planning.plugins import Solver, recorded_case
from experiments.progress import say
from experiments.settings import Case, UserError, as_json, one_of, plain, whole

PART_KEYS = ("solvers", "cases", "trials", "shared", "keeps", "quick")
_DEFAULT_TRIALS = 5
_ABSENT = object()


@dataclass(frozen=True)
class Job:
    part: str
    case: Case
    solvers: list[Solver]
    trials: int


def jobs(config: dict[str, Any]) -> list[Job]:
    """Needs Hydra to be initialised on the conf folder.

    The user's own `config["overrides"]` come after each part's, and so replace them. One that no
    part can take is refused.
    """
    planned: list[Job] = []
    taken: set[str] = set()
    for name, part in config["parts"].items():
        try:
            for job in _jobs_of(name, _checked(part, config["quick"]), config, taken):
                planned += [] if job in planned else [job]
        except UserError as error:
            raise UserError(f"experiment {name}: {error}") from None
    if idle := [override for override in config.get("overrides", []) if override not in taken]:
        raise UserError(f"{idle[0]} would have no effect on {', '.join(config['parts'])}")
    return planned


def _checked(part: Any, quick: bool) -> dict[str, Any]:
    if not isinstance(part, dict):
        raise UserError(f"it must have the keys solvers and cases; got {part!r}")
    if not isinstance(smaller := part.get("quick") or {}, dict):
        raise UserError(f"quick must hold keys such as trials and cases; got {smaller!r}")
    part = {**part, **smaller} if quick else dict(part)
    for key in ("shared", "keeps"):  # a list or a line
        words = part.get(key) or ""
        part[key] = " ".join(map(str, words)) if isinstance(words, list) else str(words)
    for key in ("solvers", "cases"):
        lines = part[key] = [part[key]] if isinstance(part.get(key), str) else part.get(key)
        if not (lines and isinstance(lines, list) and all(isinstance(v, str) for v in lines)):
            example = "solver=ours" if key == "solvers" else "dataset=random dataset.n=1000,2000"
            raise UserError(
                f'{key} must be a list of lines such as "{example}", in quotes if they have '
                f"commas; got {lines!r}"
            )
    return part


def _jobs_of(
    name: str, part: dict[str, Any], config: dict[str, Any], taken: set[str]
) -> Iterator[Job]:
    chosen: list[str] = config.get("overrides", [])
    shared = [f"{key}={_override(config[key])}" for key in ("seed", "threads", "time_limit")]
    shared += [] if config["quick"] else ["lead_in=true"]
    if kept := [override for override in chosen if group_of(override) in part["keeps"].split()]:
        say(f"note: {name} keeps its own {', '.join(dict.fromkeys(map(key_of, kept)))}")
    for_solvers, for_cases = _solver_words([o for o in chosen if o not in kept])
    trials = part.get("trials", _DEFAULT_TRIALS) if config["trials"] is None else config["trials"]
    lines = (f"{part['shared']} {line}" for line in part["cases"])
    for line in itertools.chain.from_iterable(map(_sweep, lines)):
        options = [override for override in line if key_of(override).startswith("solver.")]
        own = [override for override in line if override not in options]
        case = Case.of(_configured([*shared, *own], for_cases, taken))
        solvers = _solvers(part["solvers"], options, for_solvers, taken)
        yield Job(name, recorded_case(case), solvers, whole("trials", trials, 1))


def _solver_words(overrides: Sequence[str]) -> tuple[list[str], list[str]]:
    """Those about the solver, and the others."""
    words = [override for override in overrides if group_of(override) == "solver"]
    return words, [override for override in overrides if override not in words]


def _solvers(
    lines: Sequence[str], of_case: Sequence[str], chosen: Sequence[str], taken: set[str]
) -> list[Solver]:
    """`solver=NAME` adds one, with any options. Options alone, the case's or the user's, go to the
    solvers that have them."""
    adding, used = any(key_of(override) == "solver" for override in chosen), set[str]()
    configs = []
    for line in itertools.chain.from_iterable(map(_sweep, lines)):
        configs.append(_configured(line, [*of_case, *([] if adding else chosen)], used))
        for other in _solver_words(line)[1]:
            if not is_referred_to(key_of(other), configs[-1].solver):
                raise UserError(f"{other} belongs in `cases`: every solver gets the same problem")
    configs += [_configured([], [*of_case, *chosen], used)] if adding else []
    if idle := [override for override in of_case if override not in used]:
        raise UserError(f"none of its solvers has {key_of(idle[0])}")
    taken |= used
    return list({as_json(plain(c.solver)): plain(c.solver) for c in configs}.values())


def _override(value: Any) -> str:
    return "null" if value is None else str(value)


def _configured(own: Sequence[str], chosen: Sequence[str], taken: set[str]) -> DictConfig:
    """A part's `own` overrides, then those `chosen` by the user that fit; they join `taken`.

    Composing is slow, so it is done once for each choice of groups, and values are set after.
    """
    choices = {key_of(o): o.lstrip("+") for o in (*own, *chosen) if groups.is_group(key_of(o))}
    config = copy.deepcopy(groups.composed(*choices.values()))
    replaced = tuple(f"{key_of(o)}." for o in chosen if key_of(o) in choices)
    for override in own:
        key = key_of(override)
        if key not in choices and (has(config, key) or not key.startswith(replaced)):
            _set(config, override)
    for override in chosen:
        key = key_of(override)
        if key in choices or has(config, key) or _adds_option(override):
            if key not in choices:
                _set(config, override)
            if key not in ("p", "mu") or is_referred_to(key, config):
                taken.add(override)
    return config


def has(config: DictConfig, key: str) -> bool:
    return OmegaConf.select(config, key, default=_ABSENT) is not _ABSENT


def _adds_option(override: str) -> bool:
    """A key that the data sets do not share is set only where it exists, even with a plus."""
    return override.startswith("+") and key_of(override).startswith(("solver.", "loss."))


def _set(config: DictConfig, override: str) -> None:
    key = key_of(override)
    if not override.startswith("+") and not has(config, key):
        parent = key.rpartition(".")[0]
        node = OmegaConf.select(config, parent, default=None) if parent else None
        prefix, node = (f"{parent}.", node) if isinstance(node, DictConfig) else ("", config)
        one_of(f"{override}: the key", key, [f"{prefix}{name!s}" for name in node])
    OmegaConf.update(config, key, groups.parsed(override).value(), force_add=True)


def values_of(override: str) -> list[str]:
    """The overrides that one stands for, which are several if it sweeps."""
    if not (parsed := groups.parsed(override)).is_sweep_override():
        return [override]
    return [f"{parsed.get_key_element()}={value}" for value in parsed.sweep_string_iterator()]


def _sweep(line: str) -> Iterator[tuple[str, ...]]:
    try:
        return itertools.product(
            *map(values_of, shlex.split(line.replace("\N{NO-BREAK SPACE}", " ")))
        )
    except ValueError as error:
        raise UserError(f"{line.strip()!r}: {error}") from None
