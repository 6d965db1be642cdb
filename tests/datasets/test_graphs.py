"""Graphs, flows and panels, against their definitions."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.spatial.distance import cdist

from qsc_datasets import DataError, load

EDGES, LABELS = "from,to,weight\na,b,2\nb,c,1.5\nc,d,4\n", "node,label\na,1\nd,7\n"


@pytest.fixture
def from_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def from_files(name="graph", **options):
        for key, value in options.items():
            if isinstance(value, str) and "\n" in value:
                options[key] = f"{key}.csv"
                (tmp_path / options[key]).write_text(value)
        return load(name, **options)

    return from_files


def test_a_tables_rows_are_joined_to_their_nearest(from_files, rng):
    points, labels = rng.random((40, 3)), np.where(np.arange(40) % 7, np.nan, rng.random(40))
    table = pd.DataFrame(points, columns=[*"xyz"]).assign(label=labels).to_csv(index=False)
    data = from_files(path=table, target="label", k=4)
    lengths, free = cdist(points, points), np.isnan(labels)
    near = (lengths > 0) & (lengths <= np.sort(lengths)[:, [4]])
    weights = (near | near.T) * np.exp(-((lengths / lengths[near].max()) ** 2))
    values = np.where(free, rng.random(40), labels)
    terms = weights * (values[:, None] - values) ** 4 * (free[:, None] | free)
    assert data.features == [str(j) for j in np.flatnonzero(free)]
    assert data.weight @ (data.A @ values[free] - data.b) ** 4 == pytest.approx(terms.sum() / 2)
    assert from_files(path=table, target="label", labelled=2).A.shape[1] == 38


def test_copies_of_a_point_are_no_loops(from_files):
    data = from_files(path="x,label\n" + "1,\n" * 6 + "1,cat\n1,dog\n", target="label", k=2)
    assert abs(data.A).sum(axis=1).min() > 0
    assert "the label 'dog' is 1, and any other is 0" in data.notes


@pytest.mark.parametrize(
    ("edges", "labels"),
    [
        (EDGES, LABELS),
        ("from;to;weight\na;b;2\nb;c;1,5\nc;d;4\n", "a 1\nb NA\nd 7\n"),
        ("# a comment\n1 2 2\n2 3 1.5\n3 4 4\n", "node,label\n1.0,1\n4.0,7\n"),
        ("Weight,Target,Source,year\n2,2,1,0\n1.5,3,2,0\n4,1e+05,3,0\n", "y,id\n1,1\n7,100000\n"),
        (",u,v,w\n0,a,b,2\n1,b,c,1.5\n2,c,d,4\n3,c,c,1\n4,y,z,1\n", LABELS),
    ],
)
def test_an_edge_list(edges, labels, from_files):
    data = from_files(edges=edges, labels=labels)
    assert data.A.toarray().tolist() == [[1, 0], [-1, 1], [0, -1]]
    assert (data.b.tolist(), data.weight.tolist()) == ([1, 0, -7], [2, 1.5, 4])
    assert ("no path to a label: 'y', 'z'" in data.notes[-1]) == ("y,z" in edges)


def test_doubtful_nodes_get_a_note(from_files):
    notes = from_files(edges=EDGES + "A.,b,1\n", labels=LABELS).notes
    assert "almost alike, and are kept apart: 'A.', 'a'" in notes[0]
    notes = from_files(edges="u,v\n1,2\n2,3\n3,#REF!\n", labels="id,y\n1,0\n").notes
    assert "most nodes are numbers, but not '#REF!'" in notes[0]


def test_a_file_may_have_its_own_options_and_one_class_is_told_from_the_rest(from_files, tmp_path):
    (tmp_path / "e.csv").write_text("x,a,m\ny,b,m\nz,c,m\n")
    edges = {"path": "e.csv", "header": "none", "columns": [1, 2]}
    data = from_files(edges=edges, labels="id,pet\na,cat\nb,dog\nc,eel\n", positive="dog")
    assert (data.features, data.b.tolist(), data.weight) == (["m"], [0, 1, 0], None)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_a_grid(dimensions):
    data = load("flow", side=3, dimensions=dimensions, spread=10)
    nodes = np.array(list(itertools.product(range(3), repeat=dimensions)))
    adjacent = cdist(nodes, nodes) == 1
    assert ((data.N @ data.N.T).toarray() == np.diag(adjacent.sum(axis=0)) - adjacent).all()
    assert data.v.tolist() == [-1, *[0] * (len(nodes) - 2), 1]
    assert data.A.nnz == data.A.shape[1] == ((data.A.diagonal() > 1) & (data.A.data < 10)).sum()


def test_a_flow_on_an_edge_list(from_files):
    data = from_files("flow", edges=EDGES, demands="a,-0.3\nc,0.1\nd,0.2\n")
    assert (data.features[0], data.A.diagonal().tolist()) == ("a to b", [2, 1.5, 4])
    np.testing.assert_allclose(data.N @ [0.3, 0.3, 0.2], data.v)


@pytest.mark.parametrize("name", ["graph", "flow", "panel"])
def test_they_are_sparse_and_seeded(name):
    options = {"graph": {"nodes": 99}, "flow": {"spread": 2}, "panel": {"n": 999}}[name]
    first, again, other = (load(name, seed=seed, **options) for seed in (0, 0, 1))
    assert first.checksum == again.checksum != other.checksum
    assert scipy.sparse.issparse(first.A) and (first.N is None or scipy.sparse.issparse(first.N))
    assert len(first.features) == len(set(first.features)) == first.A.shape[1]


def test_a_panels_levels():
    even, uneven = (load("panel", n=600, levels=[30, 4, 2], balanced=b).A for b in (True, False))
    assert even[:, 5:].sum(axis=0).tolist() == [20] * 30 + [150] * 4 + [300] * 2
    sizes = uneven[:, 5:35].sum(axis=0)
    assert (sizes.sum(), sizes.min() > 0, sizes.max() > 100) == (600, True, True)
    gravity = load("panel", kind="gravity", countries=6, years=4, covariates=1).A
    assert gravity.shape == (144, 1 + 36 + 2 * 24)
    assert np.linalg.matrix_rank(gravity.toarray()) == 85 - (2 * 6 + 4 - 1)


@pytest.mark.parametrize("target", ["counts", "binary"])
def test_no_level_of_a_panel_has_an_infinite_effect(target):
    data = load("panel", n=500, levels=[200, 50], covariates=0, balanced=False, target=target)
    assert (data.b @ data.A > 0).all() and not (data.b % 1).any()
    assert target == "counts" or ((1 - data.b) @ data.A > 0).all()
    assert data.notes[0].startswith(f"dropped {500 - len(data.b)} row(s)")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("graph", {"nodes": 10}, "k=10 must be less than the number of nodes"),
        ("graph", {"nodes": 15}, "labelled=20 is more than the 15"),
        ("graph", {"nodes": 20}, "every node has a label"),
        ("graph", {"nodes": 10**12}, "GB of memory"),
        ("graph", {"delimiter": "tab"}, "not an option for a generated graph"),
        ("graph", {"edges": EDGES}, "dataset.edges and dataset.labels"),
        ("graph", {"edges": "absent.csv", "labels": LABELS}, "dataset.edges: there is no file"),
        ("graph", {"edges": EDGES, "labels": LABELS + "e,1\n"}, "line 4.*'e' is not in edges.csv"),
        ("graph", {"edges": EDGES, "labels": LABELS + "a,2\n"}, "line 4.*'a' is listed twice"),
        ("graph", {"edges": EDGES, "labels": "id,pet\na,cat\nb,dog\nc,eel\n"}, "dataset.positive"),
        ("graph", {"edges": EDGES, "labels": LABELS, "positive": 3}, "none of the labels"),
        ("graph", {"edges": EDGES, "labels": "a,cat\nd,dog\n"}, "line 1 could be names or data"),
        ("graph", {"edges": "a,b\nb,c\nc,d\n", "labels": LABELS}, "line 1 could be names or data"),
        ("graph", {"edges": EDGES + "a,d,0\n", "labels": LABELS}, "line 5.*must be positive"),
        ("graph", {"edges": EDGES + "a,,1\n", "labels": LABELS}, "line 5.*missing"),
        ("graph", {"edges": "u,v,w,t\na,d,1,2\n", "labels": LABELS}, "columns for two nodes"),
        ("graph", {"path": "x,y\n1,\n2,\n4,\n", "target": "y", "k": 1}, "no node has a label"),
        ("graph", {"path": "x,y\n1,\n,3\n4,\n", "target": "y", "k": 1}, "line 3.*'x'.*missing"),
        ("flow", {"edges": EDGES, "demands": LABELS}, "sum to zero, .* they sum to 8"),
        ("flow", {"edges": EDGES + "y,z,1\n", "demands": "a,-1\nz,1\n"}, "on the part of"),
        ("flow", {"edges": EDGES, "demands": "id,v\na,-1\nd,lots\n"}, "'lots' is not a number"),
        ("flow", {"edges": EDGES, "demands": "id,v\na,0\nd,\n"}, "line 3.*missing"),
        ("flow", {"spread": 0}, "dataset.spread"),
        ("flow", {"dimensions": 300}, "GB of memory"),
        ("panel", {"n": 50}, "at most n = 50 levels"),
        ("panel", {"levels": [2.5]}, "whole number"),
        ("panel", {"kind": "gravity", "n": 10**6}, "more than the 4000 rows"),
    ],
)
def test_bad_input_is_named(name, options, message, from_files):
    with pytest.raises(DataError, match=message):
        from_files(name, **options)


@pytest.mark.parametrize(("edge", "node"), [("Capacity", "demand"), ("resistance", "supply")])
def test_a_column_of_the_opposite_meaning_is_refused(edge, node, tmp_path):
    (tmp_path / "e.csv").write_text(f"from,to,{edge}\na,b,2\nb,c,1\n")
    (tmp_path / "d.csv").write_text(f"node,{node}\na,-3\nc,3\n")
    with pytest.raises(DataError, match="that is its opposite"):
        load("flow", edges=tmp_path / "e.csv", demands=tmp_path / "d.csv")
