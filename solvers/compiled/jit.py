"""Numba decorators: one signature a kernel, compiled at first use and cached on disk."""

import functools
import glob
import hashlib
import logging
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba import types
from numba.core import event
from numba.core.registry import cpu_target
from numpy.typing import NDArray

from solvers.compiled.simd import LANES

Function = TypeVar("Function", bound=Callable[..., Any])
Floats: TypeAlias = NDArray[np.float64]

# Inputs may be unaligned, as arrays that Dask has sent between workers are.
In = Annotated[Floats, types.Array(types.float64, 1, "C", readonly=True, aligned=False)]
Out = Annotated[Floats, types.Array(types.float64, 1, "C")]
InStrided = Annotated[Floats, types.Array(types.float64, 1, "A", readonly=True, aligned=False)]
InTable = Annotated[Floats, types.Array(types.float64, 2, "A", readonly=True, aligned=False)]
InMatrix = Annotated[Any, InTable.__metadata__[0], "or float32"]
"""The first argument of a kernel that is compiled a second time if A is in float32."""
InValues = Annotated[Any, In.__metadata__[0], "or float32"]  # the same, for a sparse A
OutTable = Annotated[Floats, types.Array(types.float64, 2, "C")]
InIndex = Annotated[NDArray[np.int32], types.Array(types.int32, 1, "C", readonly=True)]

_KERNELS: list[Callable[[], Any]] = []
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
# No reassociation: the error bounds and the compensated sums depend on the order as written.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


class _Notice(event.Listener):
    """Explains the wait, once, when a kernel is not in the cache."""

    given = False

    def on_start(self, _: Any) -> None:
        if not self.given:
            self.given = True
            logging.getLogger("solvers").warning(
                "qsc-lewis is compiling its kernels for this processor. That takes up to a minute, "
                "and happens once."
            )

    def on_end(self, _: Any) -> None:
        return


_NOTICE = _Notice()


def helper(function: Function) -> Function:
    """Compile a function into the kernels that call it. It counts no references, so it is cheap
    to pass it slices, and it may not allocate."""
    return cast(Function, numba.njit(forceinline=True, _nrt=False, **OPTIONS)(function))


def allocator(function: Function) -> Function:
    """A helper that may allocate."""
    return cast(Function, numba.njit(**OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function for its annotated types. It runs without the GIL."""

    @functools.cache
    def compiled(single: bool = False) -> Callable[..., Any]:
        hints = get_type_hints(function, include_extras=True)
        del hints["return"]
        signature = tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints.values())
        if single:
            signature = (signature[0].copy(dtype=types.float32), *signature[1:])
        compiler = functools.partial(numba.njit, signature, nogil=True, **OPTIONS)
        return compiled_with_cache(compiler, function, "_float32" if single else "")

    register(functools.partial(compiled, False))
    takes_matrix = next(iter(function.__annotations__.values())) in (InMatrix, InValues)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled(takes_matrix and arguments[0].itemsize == 4)(*arguments)

    return cast(Function, call)


def compiled_with_cache(
    compiler: Callable[..., Any], function: Callable[..., Any], variant: str = ""
) -> Any:
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "qsc-lewis cannot run with NUMBA_DISABLE_JIT set: its kernels use SIMD instructions "
            "that exist only in compiled form. Unset it."
        )
    function.__qualname__ = f"{function.__name__}{variant}_{cache_key()}"
    with event.install_listener("numba:compile", _NOTICE):
        try:
            with _checked_cache(function):
                return compiler(cache=True)(function)
        except (RuntimeError, OSError):  # no folder for the cache is writable
            return compiler()(function)


@contextmanager
def _checked_cache(function: Callable[..., Any]) -> Iterator[None]:
    """Remove a function's cached files if they fail their checksum, and seal them after the block.

    Numba checks nothing, and damaged machine code raises no error: it crashes, or is run.
    """
    folder = Path(numba.njit(cache=True)(function).stats.cache_path)
    name, python = function.__qualname__, f".py{sys.version_info.major}{sys.version_info.minor}"
    module = Path(function.__code__.co_filename).stem
    stem = f"{module}.{name}-{function.__code__.co_firstlineno}{python}"
    seal = folder / f"{stem}.crc"

    def files() -> list[Path]:
        return sorted(folder.glob(f"{glob.escape(stem)}*.nb[ic]"))

    def checksum() -> bytes:
        return b"%08x" % zlib.crc32(b"".join(file.read_bytes() for file in files()))

    def is_sealed() -> bool:
        with suppress(OSError):
            return seal.read_bytes() == checksum()
        return False

    if not is_sealed():
        for file in files():
            file.unlink(missing_ok=True)
    yield
    if not is_sealed():
        with suppress(OSError):  # without its seal it is only compiled again
            seal.write_bytes(checksum())


def register(compiled: Callable[[], Any]) -> None:
    """Add to what `compile_all` calls."""
    _KERNELS.append(compiled)


def compile_all(advance: Callable[[float], Any] = lambda share: None) -> None:
    """Compile or load every kernel now, so that no later call pays for it."""
    for done, compiled in enumerate(_KERNELS):
        advance(done / len(_KERNELS))
        compiled()


@functools.cache
def cache_key() -> str:
    """Part of each cached file's name. Numba's own key overlooks edits to helpers in other files,
    and processors that fill one cache at the same time can swap their files."""
    package = Path(__file__).parents[1]
    files = sorted([*package.glob("compiled/*.py"), *package.glob("*/*kernels.py")])
    target = (numba.__version__, cpu_target.target_context.codegen().magic_tuple(), LANES)
    content = [repr(target).encode(), *(file.read_bytes() for file in files)]
    return hashlib.sha256(b"".join(content)).hexdigest()[:16]
