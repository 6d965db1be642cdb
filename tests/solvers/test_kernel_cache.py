"""Compiled code is loaded from the cache if that is sound, and made again if not."""

import ctypes

import numba
import numpy as np
import pytest
from numba.core import event

from solvers.compiled import callback
from solvers.compiled.jit import In, kernel


def total(values: In) -> float:
    return values[0] + values[1]


def doubled(constants, data, t, f, f1, f2):
    f[0] = 2 * t[0]


def run_kernel():
    return kernel(total)(np.array([2.0, 4.0]))


def run_formula():
    compiled, t, f = callback._compile(doubled), ctypes.c_double(3), ctypes.c_double()
    compiled.ctypes(*map(ctypes.byref, (t, t, t, f, f, f)), 0, 0, 1)
    return f.value


def with_blank_code(content):
    """Still a sound pickle, so that only a checksum can tell."""
    start = max(content.find(b"\x7fELF"), 0) + 64
    return content[:start] + bytes(256) + content[start + 256 :]


def compiles(run):
    with event.install_recorder("numba:run_pass") as recorder:
        assert run() == 6
    return bool(recorder.buffer)


@pytest.mark.parametrize("run", [run_kernel, run_formula])
@pytest.mark.parametrize("suffix", ["nbc", "nbi", "crc"])
@pytest.mark.parametrize("damage", [lambda content: content[: len(content) // 2], with_blank_code])
def test_a_damaged_file_is_made_again(run, suffix, damage, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("solvers.compiled.jit._KERNELS", [])
    assert [compiles(run), compiles(run)] == [True, False]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [compiles(run), compiles(run)] == [True, False]
