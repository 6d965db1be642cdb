"""Seeded data that needs no network."""

import functools
import math
from typing import Any

import numpy as np
import scipy.sparse

from qsc_datasets.dataset import (
    DataError,
    Dataset,
    numbered,
    require_choice,
    require_memory,
    row_count,
    whole_number,
)

_JITTER = 0.01  # of a column's standard deviation
_RUN = 2**14
_TRANSITION = 1.8  # over d, in cycles a sample: the ripple is then near -65 dB at any length
_WIDEST_TRANSITION = 0.1  # leaves a short filter room for its stop band


def load_random(
    n: Any = None,
    d: Any = 100,
    kind: str = "uniform",
    constraints: Any = 0,
    density: float = 0.01,
    seed: int = 0,
    correlation: float | None = None,
    dtype: str | None = None,
    row_tails: float | None = None,
    noise_tails: float | None = None,
) -> Dataset:
    """`uniform` is the paper's; `heavy` has heavy tails; `spiked` has d rows of high leverage;
    `sparse` is CSR with this density; `gaussian` is a linear model with normal rows and noise;
    `filter` designs a low-pass filter of 2d - 1 taps. `constraints` counts a random N's rows.
    `correlation` is that of neighbouring Gaussian columns. `row_tails` and `noise_tails` make the
    Gaussian rows and noise Student's, with so many degrees of freedom."""
    n, d = row_count(n, 100_000, 100_000), whole_number("dataset.d", d, 1)
    m, random = whole_number("dataset.constraints", constraints, 0), np.random.default_rng(seed)
    dense: dict[str, Any] = {
        "heavy": heavy_tailed,
        "spiked": _spiked,
        "gaussian": _gaussian,
        "filter": _low_pass,
    }
    require_choice("dataset.kind", kind, "uniform", *dense, "sparse")
    if not (isinstance(density, int | float) and 0 < density <= 1):
        raise DataError(f"dataset.density must be above 0 and at most 1; got {density!r}")
    require_choice("dataset.dtype", dtype or "float64", "float64", "float32")
    between = isinstance(correlation, int | float) and abs(correlation) < 1
    if correlation is not None and not (kind == "gaussian" and between):
        raise DataError("dataset.correlation is for kind=gaussian, and lies between -1 and 1")
    tails: dict[str, Any] = {"row_tails": row_tails, "noise_tails": noise_tails}
    for key, freedom in tails.items():
        valid = kind == "gaussian" and isinstance(freedom, int | float) and 1 <= freedom < math.inf
        if freedom is not None and not valid:
            raise DataError(f"dataset.{key} is for kind=gaussian, and is a number from 1")
    dense["gaussian"] = functools.partial(_gaussian, correlation=correlation or 0.0, **tails)
    require_memory(n + m, 4 * density * d if kind == "sparse" else d)
    if kind == "uniform":
        A, b = random.random((n, d)), random.random(n)
    elif kind == "sparse":
        A, b = _sparse(n, d, density, random)
    else:
        A, b = dense[kind](n, d, random)
    N = random.standard_normal((m, d)) if m else None
    v = None if N is None else N @ random.random(d) / d
    name = "random" if kind == "uniform" else f"random-{kind}"
    name += f"-{correlation:g}" if correlation else ""
    name += f"-rows-t{row_tails:g}" if row_tails else ""
    name += f"-noise-t{noise_tails:g}" if noise_tails else ""
    return Dataset(
        name, "synthetic", A.astype(dtype or float, copy=False), b, numbered(d), N=N, v=v
    )


def heavy_tailed(n: int, d: int, random: np.random.Generator) -> tuple[Any, Any]:
    """Correlated Student-t rows on scales from 1 to 100, and a linear target with t noise."""
    A = random.standard_normal((n, d))
    A += 0.5 * random.standard_normal((n, 1))
    A *= np.sqrt(5 / random.chisquare(5, (n, 1)))
    b = 0.3 * A @ random.standard_normal(d) / d**0.5 + 0.3 * random.standard_t(8, n)
    A *= np.logspace(0, 2, d)
    return A, b


def _spiked(n: int, d: int, random: np.random.Generator) -> tuple[Any, Any]:
    """Each of a few rows weighs as much as all the ordinary ones do in its direction."""
    A, b = random.standard_normal((n, d)), random.uniform(-1, 1, n)
    rows = random.choice(n, min(d, n), replace=False)
    A[rows] *= (n / d) ** 0.5
    b[rows] *= n**0.5 / d
    return A, b


def _gaussian(
    n: int,
    d: int,
    random: np.random.Generator,
    correlation: float = 0.0,
    row_tails: float | None = None,
    noise_tails: float | None = None,
) -> tuple[Any, Any]:
    A = random.standard_normal((n, d))
    if correlation:  # each row is a stationary autoregression
        from scipy.signal import lfilter

        A[:, 1:] *= (1 - correlation**2) ** 0.5
        A = lfilter([1.0], [1.0, -correlation], A)
    if row_tails:
        A *= np.sqrt(row_tails / random.chisquare(row_tails, (n, 1)))
    signal = A @ random.standard_normal(d) / d**0.5
    noise = random.standard_t(noise_tails, n) if noise_tails else random.standard_normal(n)
    return A, signal + noise


def _low_pass(n: int, d: int, random: np.random.Generator) -> tuple[Any, Any]:
    """A symmetric FIR filter's response at n frequencies, and the ideal. The cut-off is random."""
    edge, transition = random.uniform(0.1, 0.3), min(_TRANSITION / d, _WIDEST_TRANSITION)
    passed = round(n * edge / (0.5 - transition))
    bands = np.linspace(0, edge, passed), np.linspace(edge + transition, 0.5, n - passed)
    A = np.outer(2 * np.pi * np.concatenate(bands), np.arange(d))
    return np.cos(A, out=A), 1.0 * (np.arange(n) < passed)


def _sparse(n: int, d: int, density: float, random: np.random.Generator) -> tuple[Any, Any]:
    count = random.binomial(n * d, density)
    places = (
        random.integers(n, size=count, dtype=np.int32),
        random.integers(d, size=count, dtype=np.int32),
    )
    A = scipy.sparse.csr_array((random.standard_normal(count), places), shape=(n, d))
    return A, A @ random.standard_normal(d) / (density * d) ** 0.5 + random.logistic(size=n)


def resample(A: Any, b: Any, n: int, seed: int) -> tuple[Any, Any]:
    """n rows drawn with replacement, with a little Gaussian jitter so that none repeats."""
    require_memory(n, A.shape[1])
    random = np.random.default_rng(seed)
    rows, spread = random.integers(len(b), size=n), _JITTER * A.std(axis=0)
    grown = A[rows]
    for low in range(0, n, _RUN):
        run = grown[low : low + _RUN]
        run += spread * random.standard_normal(run.shape)
    return grown, b[rows] + _JITTER * b.std() * random.standard_normal(n)


def load_stream(n: Any = None, d: Any = 10, chunk_rows: Any = 10**6, seed: int = 0) -> Dataset:
    """The paper's uniform data as Dask arrays. A chunk is generated whenever a pass needs it."""
    try:
        import dask.array as da
    except ImportError:
        raise DataError("dataset=stream needs Dask: install this project's `dask` extra") from None
    n, d = row_count(n, 10**7, 10**7), whole_number("dataset.d", d, 1)
    rows = whole_number("dataset.chunk_rows", chunk_rows, 1)
    random = da.random.default_rng(seed)
    A, b = random.random((n, d), chunks=(rows, d)), random.random(n, chunks=rows)
    return Dataset("stream", "synthetic", A, b, numbered(d))
