"""Problems with a row for each edge of a graph: learning its nodes' labels, and routing a flow."""

import math
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from qsc_datasets.dataset import DataError, Dataset, require_memory, whole_number
from qsc_datasets.files import load_file
from qsc_datasets.files.cells import listing
from qsc_datasets.files.edge_lists import Graph, NodeValues, read_edges, read_node_values

_LABELLED = 20  # nodes of a generated graph, by default
_LEAF = 64  # points in a leaf of the search tree; in ten dimensions, few branches are pruned
_SHOWN = 5  # nodes in a message
_IMBALANCE = 1e-14  # of the demands' sizes: what rounding leaves of a sum that should be zero


def load_graph(
    nodes: Any = 2000,
    dimensions: Any = 10,
    k: Any = 10,
    labelled: Any = None,
    path: Any = None,
    target: Any = None,
    edges: Any = None,
    labels: Any = None,
    positive: Any = None,
    seed: int = 0,
    **reading: Any,
) -> Dataset:
    """x is the value of each unlabelled node, and Ax - b the difference across each edge.

    The graph joins the `k` nearest of some uniform points, or of the rows of the table in `path`,
    whose `target` has the labels. Or else the tables `edges` and `labels` give it.
    """
    random = np.random.default_rng(seed)
    if (path and edges) or bool(edges) != bool(labels) or (target is not None and not path):
        raise DataError(
            "a graph from files needs either dataset.path and dataset.target, or dataset.edges and "
            "dataset.labels"
        )
    if edges:
        reading = _given(reading)
        graph = read_edges(edges, reading, "weight")
        known = read_node_values(labels, reading, "label", graph)
    elif path:
        table = load_file(path, target, intercept=False, optional_target=True, **reading)
        if scipy.sparse.issparse(table.A):
            require_memory(*table.A.shape)
        points = table.A.toarray() if scipy.sparse.issparse(table.A) else table.A
        graph = nearest_neighbours(table.name, points, k)
        known = NodeValues(np.asarray(table.b, float), table.classes, table.notes)
    else:
        _require_no_options(reading)
        shape = (
            whole_number("dataset.nodes", nodes, 2),
            whole_number("dataset.dimensions", dimensions, 1),
        )
        require_memory(*shape)
        graph = nearest_neighbours(f"graph-{shape[1]}d", random.random(shape), k)
        known = NodeValues(random.random(shape[0]))
        labelled = _LABELLED if labelled is None else labelled
    values, notes = _as_numbers(known, positive)
    if labelled is not None:
        have = np.flatnonzero(~np.isnan(values))
        if (count := whole_number("dataset.labelled", labelled, 1)) > have.size:
            raise DataError(f"dataset.labelled={count} is more than the {have.size} at hand")
        values[random.permutation(have)[count:]] = np.nan
    return _learning(graph._replace(notes=graph.notes + notes), values, bool(path or edges))


def nearest_neighbours(name: str, points: Any, k: Any) -> Graph:
    """Joins two points if either is among the other's k nearest. An edge of length r weighs
    exp(-r^2 / s^2), where s is the length of the longest."""
    from scipy.spatial import KDTree

    count, k = len(points), whole_number("dataset.k", k, 1)
    if k >= count:
        raise DataError(f"dataset.k={k} must be less than the number of nodes, {count}")
    require_memory(count * k, 4)
    order = KDTree(points, _LEAF).indices  # in which near points are near in memory too
    lengths, found = KDTree(points[order], _LEAF).query(points[order], k + 1, workers=-1)
    found = order[found]
    others = found != order[:, None]
    others[others.all(axis=1), -1] = False  # among its copies, a point may not find itself
    ends = np.sort([np.repeat(order, k), found[others]], axis=0)
    _, once = np.unique(ends[0] * count + ends[1], return_index=True)
    lengths = lengths[others][once]
    weight = np.exp(-((lengths / (lengths.max() or 1.0)) ** 2))
    return Graph(name, list(map(str, range(count))), ends[:, once], weight)


def _as_numbers(known: NodeValues, positive: Any) -> tuple[Any, tuple[str, ...]]:
    """Of classes, the `positive` one is 1 and the others are 0."""
    values, classes, notes = known
    if classes and positive is None:
        if len(classes) > 2:
            raise DataError(
                f"the labels have {len(classes)} classes: {listing(classes)}. Set dataset.positive "
                "to the one to tell from the rest, or sweep over them"
            )
        positive = classes[-1]
    if positive is None:
        return values.copy(), notes
    present = np.unique(values[~np.isnan(values)])
    names = classes or [f"{value:.15g}" for value in present]
    if str(positive) not in names:
        raise DataError(f"dataset.positive={positive} is none of the labels: {listing(names)}")
    chosen = values == present[names.index(str(positive))]
    note = f"the label {str(positive)!r} is 1, and any other is 0"
    return np.where(np.isnan(values), np.nan, chosen), (*notes, note)


def _learning(graph: Graph, values: Any, from_file: bool) -> Dataset:
    known, parts, notes = ~np.isnan(values), _components(graph), graph.notes
    reached = np.isin(parts, parts[known])
    if not (free := reached & ~known).any():
        cause = "no node has a label" if not known.any() else "no unlabelled node has a path to one"
        cause = "every node has a label; dataset.labelled keeps fewer" if known.all() else cause
        raise DataError(f"{graph.name} leaves nothing to learn: {cause}")
    if not reached.all():
        names = _some(graph, ~reached)
        notes += (f"left out {(~reached).sum():,} node(s) with no path to a label: {names}",)
    rows = free[graph.ends].any(axis=0)  # an edge between two labels only adds a constant
    incidence = differences(graph.ends[:, rows], len(graph.nodes))
    return Dataset(
        graph.name,
        "file" if from_file else "synthetic",
        incidence[:, free],
        -(incidence @ np.nan_to_num(values)),
        [graph.nodes[j] for j in np.flatnonzero(free)],
        notes=notes,
        weight=None if graph.weight is None else graph.weight[rows],
    )


def load_flow(
    side: Any = 30,
    dimensions: Any = 2,
    spread: Any = 1,
    edges: Any = None,
    demands: Any = None,
    seed: int = 0,
    **reading: Any,
) -> Dataset:
    """x is the flow along each edge, A the diagonal of resistances, and Nx each node's net inflow.

    One unit crosses a grid between opposite corners, and the resistances are log-uniform from 1 to
    `spread`. Or else the tables `edges` and `demands` give the problem.
    """
    if bool(edges) != bool(demands):
        raise DataError("a flow from files needs both dataset.edges and dataset.demands")
    if edges:
        reading = _given(reading)
        graph = read_edges(edges, reading, "resistance")
        values, _, notes = read_node_values(demands, reading, "demand", graph)
        v = np.nan_to_num(values)
        _require_balance(graph, v)
    else:
        _require_no_options(reading)
        graph, notes = _grid(side, dimensions, spread, np.random.default_rng(seed)), ()
        v = np.zeros(len(graph.nodes))
        v[[0, -1]] = -1, 1
    count = graph.ends.shape[1]
    return Dataset(
        graph.name,
        "file" if edges else "synthetic",
        scipy.sparse.diags_array(np.ones(count) if graph.weight is None else graph.weight).tocsr(),
        np.zeros(count),
        [f"{graph.nodes[tail]} to {graph.nodes[head]}" for tail, head in graph.ends.T.tolist()],
        N=differences(graph.ends, len(graph.nodes)).T.tocsr(),
        v=v,
        notes=graph.notes + notes,
    )


def _grid(side: Any, dimensions: Any, spread: Any, random: np.random.Generator) -> Graph:
    side = whole_number("dataset.side", side, 2)
    dimensions = whole_number("dataset.dimensions", dimensions, 1)
    if not (isinstance(spread, int | float) and 1 <= spread < math.inf):
        raise DataError(f"dataset.spread must be a number from 1; got {spread!r}")
    require_memory(dimensions * min(side**dimensions, 2**63), 20)
    numbers = np.arange(side**dimensions).reshape((side,) * dimensions)
    ends = np.hstack(
        [[np.delete(numbers, end, axis).ravel() for end in (-1, 0)] for axis in range(dimensions)]
    )
    name = f"flow-{dimensions}d" + (f"-spread-{spread:g}" if spread > 1 else "")
    resistances = float(spread) ** random.random(ends.shape[1])
    return Graph(name, list(map(str, range(numbers.size))), ends, resistances)


def _require_balance(graph: Graph, demands: Any) -> None:
    parts = _components(graph)
    totals = np.bincount(parts, demands)
    if (wrong := abs(totals) > _IMBALANCE * np.bincount(parts, abs(demands))).any():
        nodes = _some(graph, parts == wrong.argmax())
        where = f" on the part of {graph.name} with the nodes {nodes}" if parts.any() else ""
        raise DataError(
            f"the demands must sum to zero{where}, with a source's negative; they sum to "
            f"{totals[wrong.argmax()]:g}"
        )


def differences(ends: Any, nodes: int) -> Any:
    """The matrix that takes each edge's tail from its head."""
    count, index = ends.shape[1], np.int32 if max(ends.size, nodes) < 2**31 else np.int64
    places = ends.T.ravel().astype(index), 2 * np.arange(count + 1, dtype=index)
    matrix = scipy.sparse.csr_array((np.tile([-1.0, 1.0], count), *places), shape=(count, nodes))
    matrix.sort_indices()
    return matrix


def _components(graph: Graph) -> Any:
    entries = np.ones(graph.ends.shape[1], dtype=bool), tuple(graph.ends)
    adjacency = scipy.sparse.coo_array(entries, shape=(len(graph.nodes),) * 2)
    return connected_components(adjacency, directed=False)[1]


def _some(graph: Graph, mask: Any) -> str:
    return listing([graph.nodes[j] for j in np.flatnonzero(mask)[: _SHOWN + 1]], _SHOWN)


def _given(reading: dict[str, Any]) -> dict[str, Any]:
    defaults = {"na_values": [], "skip_footer": 0, "missing": "error"}
    return {key: value for key, value in reading.items() if value not in (None, defaults.get(key))}


def _require_no_options(reading: dict[str, Any]) -> None:
    if given := _given(reading):
        raise DataError(f"dataset.{min(given)} is not an option for a generated graph")
