import gzip
import struct

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from qsc_datasets import DataError, load, load_file

A, B = np.array([[1.0, 0, 2], [0, 3, 0], [4, 0, 0], [0, 5, 6]]), np.array([1.0, -1, 1, -1])


@pytest.mark.parametrize("kind", ["npz", "mat", "sparse.mat"])
def test_named_arrays_with_constraints(kind, tmp_path):
    path = tmp_path / f"problem.{kind}"
    variables = {
        "A": scipy.sparse.csc_array(A) if "sparse" in kind else A,
        "b": B,
        "N": A[:1],
        "v": [2],
    }
    np.savez(path, **variables) if kind == "npz" else scipy.io.savemat(path, variables)
    data = load_file(path)
    assert (data.A @ np.eye(3)).tolist() == A.tolist()
    assert (data.b.tolist(), data.N.tolist(), data.v.tolist()) == (B.tolist(), [[1, 0, 2]], [2])
    assert load_file(path, intercept=True).N.tolist() == [[0, 1, 0, 2]]


def test_a_workspace_with_objects_and_a_logical_sparse_matrix(tmp_path):
    def element(kind, *parts):
        data = b"".join(parts)
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)), *parts)

    handle = matrix(13, element(5, struct.pack("<ii", 1, 1)), element(1), element(6, bytes(4)))
    objects = [
        matrix(17, *(element(1, text) for text in (name, b"MCOS", b"datetime")), handle)
        for name in (b"start", b"end")
    ]
    path, n = tmp_path / "workspace.mat", 200_000  # too large to be dense
    scipy.io.savemat(path, {"A": scipy.sparse.eye_array(n, dtype=bool), "b": np.arange(n)})
    whole = path.read_bytes()
    for content in (whole, whole[:128] + b"".join(objects) + whole[128:]):
        path.write_bytes(content)
        data = load_file(path)
        np.testing.assert_array_equal(data.A @ data.b, np.arange(n))


def test_a_saved_sparse_matrix_takes_its_vectors_from_npy_files(tmp_path):
    scipy.sparse.save_npz(tmp_path / "X.npz", scipy.sparse.csc_matrix(A))
    np.save(tmp_path / "y.npy", ["spam", "ham", "ham", "spam"])
    np.save(tmp_path / "w.npy", [1, 2, 3, 4])
    data = load_file(tmp_path / "X.npz", "y.npy", weight="w.npy")
    assert (data.A.toarray().tolist(), data.weight.tolist()) == (A.tolist(), [1, 2, 3, 4])
    assert (data.b.tolist(), data.classes) == ([1, 0, 0, 1], ("ham", "spam"))
    with pytest.raises(DataError, match=r"dataset\.target must name an \.npy"):
        load_file(tmp_path / "X.npz")


def test_weights_and_exposures_are_variables(tmp_path):
    np.savez(tmp_path / "all.npz", A=A, b=B, w=B + 1, years=np.exp(B))
    data = load_file(tmp_path / "all.npz", weight="w", exposure="years")
    np.testing.assert_allclose([data.weight, data.offset], [B + 1, B])
    with pytest.raises(DataError, match=r"dataset\.offset=u is neither"):
        load_file(tmp_path / "all.npz", offset="u")


def test_a_stray_libsvm_index_is_noted(tmp_path):
    (tmp_path / "wide").write_text("1 1:1 50000:1\n0 2:1\n")
    assert "50,000" in load_file(tmp_path / "wide").notes[0]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda raw: raw.decode().encode("utf-16")])
def test_libsvm(pack, tmp_path):
    (tmp_path / "a1a").write_bytes(pack(b"+1 1:1 3:2\r\n-1 2:3\n\n1 1:4 # note\n-1 2:5 3:6\n"))
    data = load_file(tmp_path / "a1a")
    assert (data.A.toarray().tolist(), data.b.tolist()) == (A.tolist(), B.tolist())


def test_libsvm_names_the_bad_line(tmp_path):
    (tmp_path / "bad").write_text("1 1:1\n1 1:x\n")
    with pytest.raises(DataError, match="line 2"):
        load_file(tmp_path / "bad")


def test_npy_is_memory_mapped(tmp_path):
    np.save(tmp_path / "A.npy", A)
    np.save(tmp_path / "b.npy", B)
    for target, expected in [
        ("b.npy", (A, B)),
        (-1, (A[:, :2], A[:, 2])),
        (0, (A[:, 1:], A[:, 0])),
    ]:
        data = load_file(tmp_path / "A.npy", target)
        assert isinstance(data.A, np.memmap)
        assert (data.A.tolist(), data.b.tolist()) == (expected[0].tolist(), expected[1].tolist())


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"A": A.astype(object), "b": B}, "Python objects"),
        ({"A": A}, "must hold A and b"),
        ({"A": A, "b": B[:3]}, "4 rows and b has 3"),
        ({"X": A, "Y": B[:3], "b": B}, "X has 4 rows and Y has 3"),
        ({"X": B, "y": B}, "X must be a matrix"),
        ({"A": A, "b": B, "X": A, "y": B}, "target=b or dataset.target=y"),
        ({"A": A * 1j, "b": B}, "real numbers"),
        ({"A": A, "b": B, "N": A}, "both N and v"),
    ],
)
def test_bad_npz(variables, message, tmp_path):
    np.savez(tmp_path / "bad.npz", **variables)
    with pytest.raises(DataError, match=message):
        load_file(tmp_path / "bad.npz")


@pytest.mark.parametrize("suffix", ["npz", "npy", "mat", "parquet", "xlsx"])
def test_a_cut_file_gets_a_message(suffix, tmp_path):
    import pandas as pd

    path, frame = tmp_path / f"cut.{suffix}", pd.DataFrame(A, columns=list("abc"))
    {
        "npz": lambda: np.savez(path, A=A, b=B),
        "npy": lambda: np.save(path, A),
        "mat": lambda: scipy.io.savemat(path, {"A": A, "b": B}),
        "parquet": lambda: frame.to_parquet(path),
        "xlsx": lambda: frame.to_excel(path),
    }[suffix]()
    whole = path.read_bytes()
    for size in (10, len(whole) // 2, len(whole) - 9):
        path.write_bytes(whole[:size])
        with pytest.raises(DataError, match=path.name):
            load_file(path, 0 if suffix == "npy" else None)


@pytest.mark.parametrize("kind", ["uniform", "heavy", "spiked", "sparse", "gaussian", "filter"])
def test_random_data_is_seeded(kind):
    first, again, other = (
        load("random", n=300, d=4, kind=kind, constraints=2, seed=s) for s in (1, 1, 2)
    )
    assert (first.A.shape, first.N.shape, first.source) == ((300, 4), (2, 4), "synthetic")
    assert first.checksum == again.checksum != other.checksum


@pytest.mark.parametrize(
    ("options", "message"),
    [({"n": 10**12}, "GB of memory"), ({"n": 0}, "whole number"), ({"kind": "x"}, "one of")],
)
def test_bad_random_options(options, message):
    with pytest.raises(DataError, match=message):
        load("random", **options)


@pytest.mark.parametrize("name", ["a.npz", "a.npy", "a.mat", "a.svm"])
def test_options_for_tables_are_refused(name, tmp_path):
    np.savez(tmp_path / "a.npz", A=A, b=B)
    np.save(tmp_path / "a.npy", np.c_[A, B])
    scipy.io.savemat(tmp_path / "a.mat", {"A": A, "b": B})
    (tmp_path / "a.svm").write_text("".join(f"{b} 1:1\n" for b in B))
    path, target = tmp_path / name, -1 if name == "a.npy" else None
    options = {"na_values": [-1], "missing": "drop", "skip_footer": 1, "categorical": [0]}
    for option, value in options.items():
        with pytest.raises(DataError, match=f"{option} is for tables, and {name} holds arrays"):
            load_file(path, target, **{option: value})
    assert load_file(path, target, na_values=[], missing="error").b.tolist() == B.tolist()


@pytest.mark.parametrize("kind", ["npz", "mat"])
@pytest.mark.parametrize(
    ("variables", "target", "ignored"),
    [
        ({"X": A, "y": B, "b": -B}, None, "b"),
        ({"X": A, "y": B, "A": np.eye(4)}, None, "A"),
        ({"X": A, "y": B, "A": 2, "b": 0.5}, None, "A and b"),
        ({"X": A, "y": B, "A": -A, "b": -B}, "y", "A and b"),
        ({"A": A, "b": B, "X": -A, "y": -B}, "b", "X and y"),
        ({"A": A, "y": B, "x": A[0]}, None, None),
        ({"X": A, "b": B}, None, None),
        ({"X": A, "y": B, "N": 4}, None, "N"),
        ({"X": A, "y": B, "v": B}, None, "v"),
        ({"X": A, "y": B, "N": 4, "v": 0.5}, None, "N and v"),
    ],
)
def test_the_complete_pair_is_fitted(variables, target, ignored, kind, tmp_path):
    path = tmp_path / f"workspace.{kind}"
    np.savez(path, **variables) if kind == "npz" else scipy.io.savemat(path, variables)
    data = load_file(path, target)
    assert (data.A.tolist(), data.b.tolist(), data.N) == (A.tolist(), B.tolist(), None)
    assert f"ignored {ignored}" in data.notes[0] if ignored else not data.notes


def test_a_large_sparse_n_stays_sparse(tmp_path):
    eye, path = scipy.sparse.eye_array(1100, format="csc"), tmp_path / "flow.mat"
    checksums = set()
    for N in (eye, 2 * eye):
        scipy.io.savemat(path, {"A": eye, "b": np.zeros(1100), "N": N, "v": np.ones(1100)})
        data = load_file(path, intercept=True)
        assert (data.N.shape, data.N.nnz, data.N[0, 1]) == ((1100, 1101), 1100, N[0, 0])
        checksums.add(data.checksum)
    assert len(checksums) == 2
