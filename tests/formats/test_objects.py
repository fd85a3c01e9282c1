"""Python's objects are read rightly, or refused."""

import collections
import io
import uuid

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import sparse
from scipy.sparse import csgraph

import mrgraph
from helpers import contents, contents_of, exact_pagerank

EDGES = [("ab", "cd", 2), ("cd", "ef", 3), ("ef", "ab", 5), ("ab", "ef", 7)]
FRAME = pd.DataFrame(EDGES, columns=["src", "dst", "weight"])
GRAPH = nx.from_pandas_edgelist(FRAME, "src", "dst", "weight", nx.MultiDiGraph)
LISTS = {"ab": [("cd", 2), ("ef", 7)], "cd": [("ef", 3)], "ef": [("ab", 5)]}
SOURCES = {
    "mapping of pairs": lambda: LISTS,
    "mapping of mappings": lambda: {vertex: dict(own) for vertex, own in LISTS.items()},
    "mapping of edges": lambda: collections.Counter({edge[:2]: edge[2] for edge in EDGES}),
    "mapping of columns": lambda: FRAME[::-1].to_dict("list"),
    "mapping of indexed columns": FRAME.to_dict,
    "records": lambda: FRAME.to_dict("records"),
    "named tuples": FRAME.itertuples,
    "record array": FRAME.to_records,
    "arrays": lambda: tuple(FRAME[title].to_numpy() for title in FRAME),
    "lists": lambda: tuple(FRAME[title].tolist() for title in FRAME),
    "text file": lambda: io.StringIO(FRAME.to_csv(index=False)),
    "binary file": lambda: io.BytesIO(FRAME.to_parquet()),
    "index": lambda: FRAME.set_index(["src", "dst"]),
    "one end in the index": lambda: FRAME.set_index("src"),
    "series": lambda: FRAME.groupby(["src", "dst"])["weight"].sum(),
    "frame of lists": lambda: FRAME.groupby("src").agg(list),
    "Arrow lists": lambda: pa.Table.from_pandas(FRAME.groupby("src").agg(list).reset_index()),
    "lazy frame": lambda: pl.from_pandas(FRAME).lazy(),
    "batches": lambda: pa.Table.from_pandas(FRAME).to_reader(2),
    "edge view": lambda: GRAPH.edges,
    "edges with data": lambda: GRAPH.edges(data=True, keys=True),
    "adjacency view": lambda: GRAPH.adj,
    "scored pairs": lambda: [((s, t), float(w)) for s, t, w in EDGES],
    "rows by index": lambda: FRAME.to_dict("index"),
    "split frame": lambda: FRAME.to_dict("split"),
    "DuckDB": lambda: duckdb.from_df(FRAME),
    "a bare stream": lambda: type("Stream", (), {"__arrow_c_stream__": pa.table(FRAME).__arrow_c_stream__})(),
    "durations": lambda: FRAME.assign(weight=pd.to_timedelta(FRAME.weight, unit="s").dt.as_unit("ms")),
}


@pytest.mark.parametrize("name", SOURCES)
def test_sources(name):
    assert contents(SOURCES[name](), weighted=True) == contents_of(EDGES)
    assert contents(SOURCES[name](), weighted=False) == contents_of(edge[:2] for edge in EDGES)


def test_a_mapping_keeps_lone_vertices_and_whole_strings():
    assert contents({"ab": "cd", "ef": ["ab"], "gh": []}) == contents_of([("ab", "cd"), ("ef", "ab")], ["gh"])
    grid = nx.grid_2d_graph(2, 2)
    assert contents(nx.to_dict_of_lists(grid)) == contents(grid.adj) == contents(grid)


def test_weights_by_name_and_columns_of_a_graph():
    roads = nx.DiGraph()
    roads.add_weighted_edges_from(EDGES, "length")
    table = FRAME.rename(columns={"weight": "km"}).assign(cost=1)
    assert contents(roads, weighted="length") == contents(table, weighted="km") == contents_of(EDGES)
    assert contents(roads, columns=(2, 1)) == contents_of((t, s) for s, t, _ in EDGES)
    assert mrgraph.sssp(roads, "ab", weighted="length")["ef"] == 5


def test_a_table_says_which_edges_are_undirected():
    table = pa.table({"Source": [1, 2], "Target": [2, 3], "Type": ["Undirected", "Directed"]})
    assert contents(table) == contents_of([(1, 2), (2, 1), (2, 3)])


@pytest.mark.parametrize(
    ("source", "options", "said"),
    [
        (nx.DiGraph([(1, 2, {"length": 3})]), {"weighted": True}, "no edge has a 'weight'; name one of length"),
        (nx.DiGraph([(1, 2, {"km": 3}), (2, 3)]), {"weighted": "km"}, "edge 2: the weight None"),
        ({"a": ["b"]}, {"weighted": True}, "no edge has a 'weight'"),
        ({"x": ["a", "b"], "y": ["b", "c"]}, {}, "could be vertices or titles"),
        ((np.array([0, 1]), np.array([2, 3])), {}, "could be the edges or their columns"),
        ([[0, 1, 2, 0], [1, 2, 0, 2]], {}, "could be the edges or their columns"),
        (np.array([[0, 1, 1], [0, 0, 1], [1, 0, 0]]), {}, "dense matrix"),
        (nx.to_pandas_adjacency(GRAPH), {}, "dense matrix"),
        ([((s, t), 1) for s, t, _ in EDGES], {}, "pairs with their counts"),
        ([({}, 1)], {}, "row 1: a dict cannot be a name"),
        (EDGES, {"header": True}, "--header does not apply"),
        (FRAME, {"skip": 1}, "--skip does not apply"),
        (GRAPH, {"sides": "A,B"}, "--sides does not apply"),
        (FRAME, {"format": "adjacency"}, "--format does not apply"),
        (io.BytesIO(FRAME.to_parquet()), {"skip": 1}, "--skip does not apply to Parquet"),
        (3, {}, "cannot read a graph from int"),
    ],
)
def test_refusals(source, options, said):
    with pytest.raises(mrgraph.InputError, match=said):
        mrgraph.load(source, **options)


def test_a_sparse_matrix_means_what_it_does_in_scipy():
    matrix = sparse.coo_array(([1.0, 2.0, 0.0, 1.0], ([0, 0, 1, 0], [1, 1, 2, 3])), shape=(5, 5))
    for function, unweighted in ((mrgraph.sssp, False), (mrgraph.bfs, True)):
        distances = csgraph.dijkstra(matrix.tocsr(), indices=0, unweighted=unweighted)
        assert function(matrix, 0).to_dict() == dict(enumerate(distances))
    assert mrgraph.pagerank(matrix).report["edges"] == 3
    assert matrix.nnz == 4


WEIGHTS = {"ab": 3, "ef": 1}


@pytest.mark.parametrize(
    "given",
    [
        pd.Series(WEIGHTS),
        pd.Series(["ab", "ab", "ef", "ab"]).value_counts(),
        pd.Series(WEIGHTS).to_frame("rank"),
        pl.DataFrame({"value": [3, 1], "name": ["ab", "ef"]}),
        pa.table({"name": ["ab", "ef"], "value": [3, 1]}),
        list(WEIGHTS.items()),
    ],
)
def test_numbers_by_name_as_seeds_and_as_a_start(given):
    exact = exact_pagerank(EDGES, seeds=WEIGHTS)
    assert mrgraph.pagerank(FRAME, seeds=given).to_dict() == pytest.approx(exact, abs=1e-6)
    start = mrgraph.pagerank(FRAME, warm_start=given, iterations=0)
    assert start.to_dict() == pytest.approx({"ab": 0.6, "cd": 0.2, "ef": 0.2})


@pytest.mark.parametrize(
    "kind", [list, iter, np.array, pd.Series, pl.Series, pa.array, lambda ids: pd.DataFrame({"id": ids})]
)
def test_names_as_seeds_and_as_vertices(kind):
    ranks = mrgraph.pagerank([(-1, 2)], vertices=kind([2, -7]), seeds=kind([-1, -7]))
    assert ranks.to_dict() == pytest.approx(exact_pagerank([(-1, 2)], 0.85, {-1: 1, -7: 1}, [-7]), abs=1e-6)


def test_uuids_in_parquet(tmp_path):
    ids = [uuid.UUID(int=number) for number in (1, 2**127 + 10)]
    column = pa.array([own.bytes for own in ids], pa.uuid())
    pq.write_table(pa.table({"src": column, "dst": column[::-1]}), tmp_path / "g")
    assert contents(tmp_path / "g") == contents_of([ids, ids[::-1]])


def test_networkx_edges_weigh_1_where_no_attribute_could_be_meant():
    graph = nx.DiGraph([("a", "b", {"colour": "red"}), ("b", "c")])
    assert mrgraph.sssp(graph, "a").to_dict() == nx.single_source_dijkstra_path_length(graph, "a")


def test_an_option_for_text_changes_nothing_in_a_table():
    with pytest.warns(mrgraph.MrgraphWarning, match="--delimiter does not apply"):
        assert contents(FRAME, delimiter=",", header=False) == contents(FRAME)
