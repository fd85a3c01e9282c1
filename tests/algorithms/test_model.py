"""The interface of an algorithm, tried by one that no engine knows."""

import functools
import json
import pickle
import re
from pathlib import Path

import networkx as nx
import pyarrow.parquet
import pytest

import mrgraph
from helpers import ROOT, as_stored, contents, contents_of, random_edges, write_edges
from mrgraph import algorithms
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.workflows import running
from mrgraph.workflows.keywords import split_options

EDGES = [*random_edges(14, 24, 3), (20, 20), (0, 1), (1, 2), (2, 0), (2, 0)]
TITLES = ["name", "edges", "share", "least"]


@pytest.fixture(autouse=True)
def sketches(monkeypatch):
    monkeypatch.setattr(algorithms, "__path__", [*algorithms.__path__, str(Path(__file__).with_name("sketches"))])


def run(source, name="sketch_in_edges", parameters=None, **options):
    return running.run(AlgorithmSpec(name, parameters or {}), source, None, *split_options(options))


@pytest.fixture(params=["memory", "jobs", "stored"])
def answer(request, tmp_path):
    text = write_edges(tmp_path / "g.tsv", EDGES)
    if request.param == "stored":
        return functools.partial(as_stored, run, text, partitions=3)
    return functools.partial(run, text, **({"runner": "inline", "partitions": 3} if request.param == "jobs" else {}))


def expected_rows():
    graph = nx.MultiDiGraph(EDGES)
    return [(str(v), d, d / len(EDGES), str(min([v, *graph.pred[v]]))) for v, d in sorted(graph.in_degree)]


def test_typed_columns_in_every_form(answer, tmp_path):
    result, rows = answer(), expected_rows()
    records = [dict(zip(TITLES, row, strict=True)) for row in rows]
    assert [(name, *row) for name, row in result.items()] == rows
    assert type(result["0"].edges) is int
    assert pickle.loads(pickle.dumps(result.to_dict()))["0"].least == rows[0][3]
    assert result.to_table().to_pylist() == records
    assert [str(kind) for kind in result.to_table().schema.types] == ["string", "int64", "double", "string"]

    for extension in ("tsv", "csv", "jsonl", "parquet"):
        result.write(tmp_path / f"out.{extension}")
    assert pyarrow.parquet.read_table(tmp_path / "out.parquet").to_pylist() == records
    assert [*map(json.loads, (tmp_path / "out.jsonl").read_text().splitlines())] == records
    titles, *lines = (tmp_path / "out.csv").read_text().splitlines()
    assert titles.split(",") == TITLES
    assert [line.replace(",", "\t") for line in lines] == (tmp_path / "out.tsv").read_text().splitlines()
    assert [(a, int(b), float(c), d) for a, b, c, d in (line.split(",") for line in lines)] == rows


def test_typed_columns_in_parts(answer, tmp_path):
    answer(parts=tmp_path / "out.parquet", keep_types=True)
    found = pyarrow.parquet.read_table(tmp_path / "out.parquet").sort_by("name").to_pylist()
    assert [tuple(row.values()) for row in found] == [(int(a), b, c, int(d)) for a, b, c, d in expected_rows()]


WEIGHTED = [(7, 3, 2.5), (3, 10, 9.0), (7, 3, 4.0), (10, 7, 1.0), (10, 10, 3.0)]
HEAVY = [(3, 10, 9.0), (7, 3, 4.0), (10, 10, 3.0), (7, 3, 2.5)]


@pytest.mark.parametrize("how", [{}, {"order": "degree"}, {"runner": "inline"}])
def test_a_list_of_edges_in_every_form(how, tmp_path):
    url = f"file://{write_edges(tmp_path / 'g.tsv', WEIGHTED)}"
    edges = run(url, "sketch_heavy_edges", {"above": 1}, verify=True, keep_types=True, **how)
    assert list(edges) == list(pickle.loads(pickle.dumps(edges))) == [(str(a), str(b), w) for a, b, w in HEAVY]
    assert (edges[0].target, edges.report["verified"]) == ("10", "these are the heavy edges")
    assert [tuple(row.values()) for row in edges.to_table().to_pylist()] == HEAVY
    for name in ("out.tsv", "out.csv", "out.jsonl", "out.parquet"):
        edges.write(tmp_path / name)
        assert contents(tmp_path / name, weighted=True) == contents_of(HEAVY)
    assert len(run(url, "sketch_heavy_edges", top=2, **how)) == 2

    none = run(url, "sketch_heavy_edges", {"above": 9}, **how)
    none.write(tmp_path / "none.csv")
    assert (list(none), (tmp_path / "none.csv").read_text()) == ([], "source,target,weight\n")


def test_a_list_of_edges_has_the_callers_own_names_and_refuses_partitions(tmp_path):
    assert list(run(WEIGHTED, "sketch_heavy_edges", {"above": 1})) == HEAVY
    url = f"file://{write_edges(tmp_path / 'g.tsv', WEIGHTED)}"
    with pytest.raises(mrgraph.InputError, match="needs the whole graph in one process, and --partitions asks"):
        run(url, "sketch_heavy_edges", runner="inline", partitions=2)


def test_totals_on_every_route(answer, tmp_path):
    graph = nx.MultiDiGraph(EDGES)
    dangling = sum(degree == 0 for _, degree in graph.out_degree)
    totals = answer(name="sketch_totals", verify=True)
    assert totals.to_dict() == {"dangling": dangling, "mean_degree": len(EDGES) / len(graph)}
    assert totals.report["verified"] == f"{dangling} of {dangling}"
    answer(name="sketch_totals", parts=tmp_path / "totals")
    [part] = (tmp_path / "totals").glob("part-*")
    assert part.read_text() == f"dangling\t{dangling}\nmean_degree\t{len(EDGES) / len(graph)}\n"


def test_totals_in_one_task_and_of_the_callers_own_objects(tmp_path):
    url = f"file://{write_edges(tmp_path / 'g.tsv', EDGES)}"
    assert run(url, "sketch_totals", runner="inline") == run(EDGES, "sketch_totals")


def test_the_engines_name_no_algorithm():
    """import-linter checks the imports. This checks that none is picked out by its name, except in old checkpoints."""
    named = re.compile(r"""["']({0})["']|\.({0})\(""".format("|".join(algorithms.NAMES)))
    files = [*(ROOT / "jobs").glob("*.py"), *(ROOT / "lib/mrgraph").glob("*/**/*.py")]
    assert named.search((ROOT / "lib/mrgraph/api.py").read_text())
    assert [
        str(file)
        for file in files
        if not {"algorithms", "migration"} & {*file.parts} and named.search(file.read_text())
    ] == []


def test_help_explains_each_parameter_the_result_and_the_errors():
    for function in (getattr(mrgraph, name) for name in mrgraph.__all__ if name.islower()):
        explained = set(re.findall(r"(?m)^    (\w+): \S", function.__doc__))
        assert {*function.__signature__.parameters, "InputError", "MrgraphError"} <= explained
        assert "Returns:" in function.__doc__
