"""--verify. It takes the rows that a route has given, and checks them against all the edges of the input."""

from collections.abc import Iterable, Sequence

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array
from mrgraph.errors import MrgraphError
from mrgraph.execution.held_graph import HeldGraph
from mrgraph.execution.solution import Answer
from mrgraph.graph.graph import Graph
from mrgraph.graph.names import Names
from mrgraph.model.abilities import GivesTotals, ListsEdges
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.partition import View, WholeGraph
from mrgraph.model.plan import Plan
from mrgraph.model.workers import Workers
from mrgraph.results.columns import Cells, Column, Rows, joined_rows
from mrgraph.results.report import Report


def verify(answer: Answer, report: Report, held: HeldGraph, plan: Plan) -> str:
    """Say and return what the check has shown. Raises MrgraphError if the rows are wrong."""
    assert answer.rows
    with progress.step("verifying"):
        values = _columns_of(answer.rows(), plan.algorithm, held.graph)
        shown = plan.algorithm.verify(WholeGraph(plan, held.graph, View(), Workers(), held.warm), values, report)
    progress.say("verified: %s", shown)
    return shown


def _columns_of(chunks: Iterable[Rows], algorithm: Algorithm, graph: Graph) -> list[Array]:
    """Return the columns in the form in which the algorithm's method gave them."""
    if isinstance(algorithm, ListsEdges | GivesTotals):
        rows = joined_rows(chunks)
        return [_values_in(rows, column, graph) for column in algorithm.columns]
    return _by_id(chunks, algorithm.columns, graph)


def _values_in(rows: Rows, column: Column, graph: Graph) -> Array:
    cells = rows[column.title]
    return graph.name_rank[_ids_of(cells, graph)] if column.holds_names else np.asarray(cells)


def _by_id(chunks: Iterable[Rows], columns: Sequence[Column], graph: Graph) -> list[Array]:
    """Return each column's values by the graph's ids, having checked that each vertex has one row."""
    values = [np.zeros(graph.size, np.uint32 if column.holds_names else column.dtype) for column in columns]
    row_counts = np.zeros(graph.size, np.uint8)
    for rows in chunks:
        ids = _ids_of(rows["name"], graph)
        np.add.at(row_counts, ids, 1)
        for column, by_id in zip(columns, values, strict=True):
            by_id[ids] = _values_in(rows, column, graph)
    wrong = np.flatnonzero(row_counts != 1)
    if len(wrong):
        raise MrgraphError(f"verification failed: {graph.names[int(wrong[0])]!r} has {row_counts[wrong[0]]} rows")
    return values


def _ids_of(names: Cells, graph: Graph) -> Array:
    assert isinstance(names, Names)
    ids = graph.find(names)
    if (ids < 0).any():
        raise MrgraphError(f"verification failed: {names[int(np.argmin(ids))]!r} is not in the graph")
    return ids
