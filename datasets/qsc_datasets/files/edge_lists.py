"""Tables about a graph: its edges, and a value for some of its nodes."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from qsc_datasets.dataset import DataError
from qsc_datasets.files import labels
from qsc_datasets.files.cells import Columns, listing, name_key
from qsc_datasets.files.loading import (
    TABLES,
    checked_reading,
    existing,
    listed,
    read_table,
    readable,
)
from qsc_datasets.files.numbers import is_number
from qsc_datasets.files.signatures import format_of
from qsc_datasets.files.table import Factor, Table
from qsc_datasets.files.terms import Terms
from qsc_datasets.files.totals import leave_out_totals

# As pandas writes node 7, and R node 100000.
_WHOLE_FLOAT = re.compile(r"-?\d+[.,]0+|\d([.,]\d+)?[eE]\+[01]?\d")
_NODE_COLUMNS = {1: ["node|vertex|id|name"], 2: ["from|source|src|tail", "to|target|dst|head"]}
_OPPOSITES = {"demand": "suppl(y|ies)", "resistance": "capacit(y|ies)|conductances?"}
_SHOWN = 6  # nodes in a note


class Graph(NamedTuple):
    name: str
    nodes: list[str]
    ends: Any  # two rows: each edge's tail, and its head
    weight: Any = None  # of each edge
    notes: tuple[str, ...] = ()


class NodeValues(NamedTuple):
    values: Any  # of each node, or NaN
    classes: tuple[str, ...] | None = None  # of text, which the values then number from 0
    notes: tuple[str, ...] = ()


class _NodeTable:
    """A table with one or two columns of nodes, and then perhaps one of values."""

    def __init__(
        self, option: str, file: Any, shared: Mapping[str, Any], keys: int, role: str
    ) -> None:
        """`file` is a path, or a mapping with `path` and options that replace the `shared` ones.
        `keys` counts the columns of nodes, and `role` says what the value is."""
        options = {**shared, **(file if isinstance(file, Mapping) else {"path": file})}
        path, format = existing(option, options.pop("path", None)), options.pop("format", None)
        wanted, exclude = (listed(options.pop(key, None)) for key in ("columns", "exclude"))
        self.option, self.reading = option, checked_reading(options)
        terms = Terms(None, wanted or None, exclude)

        def in_order(table: Columns, chosen: list[int]) -> list[int]:
            return chosen if wanted else _by_name(table, chosen, _NODE_COLUMNS[keys], role)

        def measured(table: Columns) -> list[int]:
            named = [k for k in terms.features(table) if table.names[k]]
            return in_order(table, named)[keys:]

        with readable(path):
            if (format := format or format_of(path)) not in TABLES:
                raise DataError(f"{option} must be a table, and {path.name} is read as {format}")
            self.sheet = sheet = read_table(path, format, None, measured, self.reading)
        if sheet.one_short:
            labels.align_short_header(sheet, exclude, self.reading.header is not None)
        used = terms.features(sheet)
        if not wanted and len(used) > 2:
            used = labels.without_labels(sheet, used, set())
        if not 2 <= len(used := in_order(sheet, used)) <= keys + 1:
            roles = f"two nodes and perhaps a {role}" if keys == 2 else f"a node and its {role}"
            raise DataError(
                f"{path.name} must have columns for {roles}; it has {sheet.listed()}. Choose them "
                f'as in "{option}={{path:{path.name},columns:[0,1]}}"'
            )
        self.keys, self.value = used[:keys], used[keys] if used[keys:] else None
        named = "" if wanted or self.value is None else sheet.names[self.value]
        if role in _OPPOSITES and re.fullmatch(_OPPOSITES[role], name_key(named)):
            raise DataError(
                f"{path.name} has the column {named!r}, which would be read as a {role}, and that "
                f"is its opposite. Convert it, and name it {role}"
            )
        self.is_label = role == "label"  # which alone may be text, or missing
        self.table = Table(sheet, used, self.reading, self.keys, used[1:] if self.is_label else ())
        leave_out_totals(self.table, self.reading.totals)

    def settle(self) -> tuple[list[Factor], Factor | None]:
        """The columns of nodes, and the classes if the labels are text."""
        factors = self.table.settle(target=self.value if self.is_label else None)
        nodes = [Factor([*map(_node, factors[k].levels)], factors[k].codes) for k in self.keys]
        return nodes, None if self.value is None else factors.get(self.value)

    def require_true_header(self, nodes: Sequence[str]) -> None:
        """Among words alone, only the graph shows that the first line was no header."""
        names = {self.sheet.names[k] for k in self.keys}
        if self.reading.header is None and self.sheet.header_line and not names.isdisjoint(nodes):
            line, start = self.sheet.header_line, f"{self.option}={{path:{self.sheet.path.name}"
            raise DataError(
                f"{self.sheet.path.name}, line {line} could be names or data; set "
                f'"{start},header:{line}}}" or "{start},header:none}}"'
            )

    def place(self, column: int, row: int) -> str:
        return self.sheet.place(column, np.flatnonzero(self.table.kept)[row])

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(f"{self.sheet.path.name}: {note}" for note in self.table.notes)


def _by_name(table: Columns, chosen: list[int], patterns: list[str], role: str) -> list[int]:
    """The nodes' columns first, if they have their usual names. One that is named for its `role`
    is then the only other."""
    found = [
        [k for k in chosen if re.fullmatch(pattern, name_key(table.names[k]))]
        for pattern in (*patterns, f"{role}s?")
    ]
    if any(len(columns) != 1 for columns in found[:-1]):
        return chosen
    keys = [columns[0] for columns in found[:-1]]
    return keys + (found[-1] or [k for k in chosen if k not in keys])


def _node(name: str) -> str:
    if _WHOLE_FLOAT.fullmatch(name) and (number := float(name.replace(",", "."))).is_integer():
        return name.replace(",", ".").partition(".")[0] if "+" not in name else str(int(number))
    return name


def _spelling_notes(nodes: list[str]) -> Iterator[str]:
    words = [name for name in nodes if not (name.isascii() and is_number(name))]
    if 0 < 2 * len(words) < len(nodes):
        yield f"most nodes are numbers, but not {listing(words, _SHOWN)}"
    spellings = Counter(name_key(name).rstrip(".") for name in words)
    if alike := [name for name in words if spellings[name_key(name).rstrip(".")] > 1]:
        yield f"these nodes are spelled almost alike, and are kept apart: {listing(alike, _SHOWN)}"


def read_edges(file: Any, options: Mapping[str, Any], role: str) -> Graph:
    """Each row has two nodes, and may have a positive number, which is the edge's `role`."""
    edges = _NodeTable("dataset.edges", file, options, 2, role)
    columns, _ = edges.settle()
    nodes = list(dict.fromkeys(name for column in columns for name in column.levels))
    numbers = {name: j for j, name in enumerate(nodes)}
    ends = np.array([np.array([numbers[n] for n in c.levels])[c.codes] for c in columns])
    weight, notes = None, edges.table.notes
    notes += _spelling_notes(nodes)
    if edges.value is None:
        edges.require_true_header(nodes)
    else:
        weight = edges.table.values(edges.value)
        if (wrong := np.flatnonzero(weight <= 0)).size:
            place, value = edges.place(edges.value, int(wrong[0])), weight[wrong[0]]
            raise DataError(f"{place}: a {role} must be positive; it is {value:g}")
        notes.append(f"column {edges.sheet.label(edges.value)} holds the {role}s")
    if (loops := ends[0] == ends[1]).any():
        notes.append(f"left out {loops.sum():,} edge(s) from a node to itself")
        ends, weight = ends[:, ~loops], None if weight is None else weight[~loops]
    if repeats := ends.shape[1] - np.unique(ends.min(axis=0) * len(nodes) + ends.max(axis=0)).size:
        notes.append(f"{repeats:,} edge(s) join the same nodes as another, and each counts")
    return Graph(edges.sheet.path.name, nodes, ends, weight, edges.notes)


def read_node_values(file: Any, options: Mapping[str, Any], role: str, graph: Graph) -> NodeValues:
    """Each row has a node of the graph, and its `role`. The choice of columns among the `options`
    is for the edges alone."""
    rows = _NodeTable(
        f"dataset.{role}s", file, {**options, "columns": None, "exclude": None}, 1, role
    )
    (column,), classes = rows.settle()
    if classes:
        rows.require_true_header(graph.nodes)
    numbers = {name: j for j, name in enumerate(graph.nodes)}
    at = np.array([numbers.get(name, -1) for name in column.levels])[column.codes]
    repeated = np.ones(at.size, dtype=bool)
    repeated[np.unique(at, return_index=True)[1]] = False
    for wrong, fault in ((at < 0, f"is not in {graph.name}"), (repeated, "is listed twice")):
        if wrong.any():
            place, code = (
                rows.place(rows.keys[0], int(wrong.argmax())),
                column.codes[wrong.argmax()],
            )
            raise DataError(f"{place}: node {column.levels[code]!r} {fault}")
    assert rows.value is not None
    values = np.full(len(graph.nodes), np.nan)
    values[at] = rows.table.target(rows.value, classes)
    return NodeValues(values, tuple(classes.levels) if classes else None, rows.notes)
