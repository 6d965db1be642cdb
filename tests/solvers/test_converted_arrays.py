"""Arrays that the kernels cannot read as they lie."""

import numpy as np
import pytest

from solvers import minimize
from solvers.losses import Logistic
from solvers.matrix import dense

KINDS = {
    "uint8": lambda A: A.astype(np.uint8),
    "uint8_by_columns": lambda A: A.astype(np.uint8, order="F"),
    "bool_by_columns": lambda A: A.astype(bool, order="F"),
    "int32_by_columns": lambda A: A.astype(np.int32, order="F"),
    "big_endian": lambda A: A.astype(">f4", order="F"),
    "strided": lambda A: np.repeat(A.astype(np.float32), 2, axis=1)[:, ::2],
}


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("room", ["for_float64", "for_its_own_type", "none"])
def test_a_copy_is_kept_only_if_there_is_room(kind, room, monkeypatch, rng):
    A, loss = 1.0 * (rng.random((400, 70)) < 0.2), Logistic(rng.random(400) < 0.5)
    given, copies, in_c_order = kind(A), [], dense._in_c_order

    def copied(array, dtype):
        copy = in_c_order(array, dtype)
        copies.append((copy.nbytes, 0 if array.flags.c_contiguous else array.size))
        return copy

    held = {"for_float64": A.nbytes, "for_its_own_type": given.nbytes, "none": 0}[room]
    monkeypatch.setattr(dense, "_HELD_BYTES", held)
    monkeypatch.setattr(dense, "_CONVERTED_ENTRIES", A.size // 10)
    monkeypatch.setattr(dense, "_in_c_order", copied)
    result = minimize(given, None, loss, ridge=1.0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(minimize(A, None, loss, ridge=1.0).objective, abs=1e-9)
    sizes, reordered = zip(*copies, strict=True)
    assert max(sizes) <= max(held, A.nbytes / 10)
    assert room == "none" or sum(reordered) <= A.size
    assert room != "for_float64" or len(copies) == 1
