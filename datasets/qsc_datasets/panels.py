"""Generated panels: a few covariates, and a fixed effect for each level of some factors."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.special import expit

from qsc_datasets.dataset import (
    DataError,
    Dataset,
    numbered,
    require_choice,
    require_memory,
    row_count,
    whole_number,
)
from qsc_datasets.files.loading import listed

_ROWS = 20_000  # of a crossed panel, by default
_EFFECT = 0.3  # the deviation of a factor's effects, and the size of the covariates' joint one
_COUNTRY_SIZE = 1.5  # the deviation of its logarithm
_LOG_TRADE = 8.0  # between middling countries; high enough that nearly every pair trades
_GAMMA_SHAPE = 4.0

Design = tuple[Any, dict[str, Any], Any]  # the covariates, each factor's codes, and the signal


def load_panel(
    n: Any = None,
    kind: str = "crossed",
    levels: Any = (400, 100),
    countries: Any = 20,
    years: Any = 10,
    covariates: Any = 5,
    balanced: bool = True,
    target: str | None = None,
    seed: int = 0,
) -> Dataset:
    """`crossed` has independent factors, with so many `levels` each. `gravity` has the trade of
    each pair of `countries` in each of the `years`. Every level has a column, so those of two
    factors are dependent. `target` is normal, heavy, counts, amounts or binary."""
    target, random = target or "normal", np.random.default_rng(seed)
    require_choice("dataset.kind", kind, "crossed", "gravity")
    require_choice("dataset.target", target, "normal", "heavy", "counts", "amounts", "binary")
    if balanced not in (True, False):
        raise DataError(f"dataset.balanced must be true or false; got {balanced!r}")
    width = whole_number("dataset.covariates", covariates, 0)
    if kind == "gravity":
        X, factors, signal = _gravity(n, countries, years, width, balanced, random)
    else:
        X, factors, signal = _crossed(n, levels, width, balanced, random)
    y = _drawn(target, signal, kind == "gravity", random)
    kept = _informative(list(factors.values()), y, target)
    if not kept.any():
        raise DataError(f"every level's {target} target is constant; ask for more rows a level")
    note = f"dropped {(~kept).sum():,} row(s) in levels whose effect would be infinite"
    blocks, features = [scipy.sparse.csr_array(X[kept])], numbered(width)
    for name, codes in factors.items():
        present, columns = np.unique(codes[kept], return_inverse=True)
        places = np.arange(columns.size, dtype=np.int32), columns.astype(np.int32)
        blocks.append(scipy.sparse.csr_array((np.ones(columns.size), places)))
        features += [f"{name}={level}" for level in present]
    name = ("panel" if kind == "crossed" else "panel-gravity") + ("" if balanced else "-unbalanced")
    A = scipy.sparse.hstack(blocks, format="csr")
    return Dataset(
        name, "synthetic", A, y[kept], features, target, notes=(note,) * (not kept.all())
    )


def _crossed(
    n: Any, levels: Any, width: int, balanced: bool, random: np.random.Generator
) -> Design:
    """Unless `balanced`, the levels' sizes follow Zipf's law."""
    n = row_count(n, _ROWS, _ROWS)
    sizes = [whole_number("each of dataset.levels", size, 1) for size in listed(levels)]
    if not sizes or max(sizes) > n:
        raise DataError(f"dataset.levels must list factors of at most n = {n} levels; got {sizes}")
    require_memory(n, width + len(sizes), copies=4)
    X, factors = random.standard_normal((n, width)), {}
    signal = _EFFECT * X.sum(axis=1) / max(width, 1) ** 0.5
    for number, size in enumerate(sizes, start=1):
        codes = np.arange(n) % size
        if not balanced:
            shares = 1 / np.arange(1, size + 1)
            codes[size:] = random.choice(size, n - size, p=shares / shares.sum())
        codes = factors[f"factor{number}"] = random.permutation(codes)
        signal += random.normal(0, _EFFECT, size)[codes]
    return X, factors, signal


def _gravity(
    n: Any, countries: Any, years: Any, width: int, balanced: bool, random: np.random.Generator
) -> Design:
    """Each covariate is a treaty, which a third of the pairs join in some year. Unless `balanced`,
    small countries' rows are often missing."""
    countries = whole_number("dataset.countries", countries, 2)
    years = whole_number("dataset.years", years, 2)
    require_memory(countries**2 * years, width + 3, copies=4)
    size = random.normal(0, _COUNTRY_SIZE, countries)
    i, j, t = grid = np.indices((countries, countries, years)).reshape(3, -1)
    rows = np.flatnonzero(balanced | (random.random(t.size) < expit(size[i] + size[j])))
    if (count := row_count(n, rows.size, rows.size)) > rows.size:
        raise DataError(f"dataset.n={count} is more than the {rows.size} rows of this panel")
    i, j, t = grid[:, np.sort(random.choice(rows, count, replace=False))]
    pair = i * countries + j
    X = 1.0 * (t[:, None] >= random.integers(3 * years, size=(countries**2, width))[pair])
    signal = _EFFECT * X.sum(axis=1) + size[i] + size[j] + random.normal(size=countries**2)[pair]
    factors = {"pair": pair, "exporter_year": i * years + t, "importer_year": j * years + t}
    return X, factors, signal


def _drawn(target: str, signal: Any, trade: bool, random: np.random.Generator) -> Any:
    n = signal.size
    if target in ("normal", "heavy"):
        return signal + (random.standard_t(3, n) if target == "heavy" else random.normal(size=n))
    if target == "binary":
        return 1.0 * (random.random(n) < expit(signal))
    mean = np.exp(signal + _LOG_TRADE * trade)
    amounts = random.gamma(_GAMMA_SHAPE, mean / _GAMMA_SHAPE)
    # Trade is overdispersed.
    return amounts if target == "amounts" else 1.0 * random.poisson(amounts if trade else mean)


def _informative(factors: list[Any], y: Any, target: str) -> Any:
    """The rows outside levels with only zeros, or only ones, whose likelihood has no maximum."""
    needed = {"counts": [y > 0], "binary": [y > 0, y == 0]}.get(target, [])
    kept, count = np.ones(y.size, dtype=bool), -1
    while count != (count := kept.sum()):  # dropping one level may leave another constant
        for codes in factors:
            for rows in needed:
                kept &= np.bincount(codes, rows & kept)[codes] > 0
    return kept
