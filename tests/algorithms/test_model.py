"""The interface of an algorithm, tried by three sketches that no engine knows, against NetworkX."""

import json
import pickle
import re
from pathlib import Path

import networkx as nx
import pyarrow.parquet
import pytest

import mrgraph
from helpers import ROOT, as_stored, random_edges, write_edges
from mrgraph import algorithms
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.workflows import running
from mrgraph.workflows.keywords import split_options

EDGES = [*random_edges(14, 24, 3), (20, 20), (0, 1), (1, 2), (2, 0), (2, 0)]
TITLES = ["name", "triangles", "clustering", "least"]


@pytest.fixture(autouse=True)
def sketches(monkeypatch):
    monkeypatch.setattr(algorithms, "__path__", [*algorithms.__path__, str(Path(__file__).with_name("sketches"))])


def run(source, name, **options):
    return running.run(AlgorithmSpec(f"sketch_{name}"), source, None, *split_options(options))


@pytest.fixture(params=["memory", "jobs", "stored"])
def answer(request, tmp_path):
    """Runs a sketch in one of three ways, and stops and resumes it on the way."""
    text = write_edges(tmp_path / "g.tsv", EDGES)

    def on_runner(name, **options):
        if request.param == "stored":
            return as_stored(run, text, name, partitions=3, **options)
        return run(text, name, **options, **({"runner": "inline", "partitions": 3} if request.param == "jobs" else {}))

    def resumed(name, **options):
        if name != "triangles":  # It has no result before its end.
            assert not on_runner(name, work_dir=tmp_path / "work", max_rounds=3, **options).converged
        result = on_runner(name, work_dir=tmp_path / "work", **options)
        assert result.converged
        return result

    return resumed


def test_phases_and_the_transpose(answer):
    parts = list(nx.strongly_connected_components(nx.DiGraph(EDGES)))
    assert 1 < len(parts) < 14
    assert answer("scc").to_dict() == {str(vertex): str(min(part)) for part in parts for vertex in part}


def test_two_columns_in_the_order_of_the_first(answer):
    hubs, authorities = nx.hits(nx.MultiDiGraph(EDGES), tol=1e-12)
    result = answer("hits", tol=1e-4)
    for name, row in result.items():
        assert row == pytest.approx((authorities[int(name)], hubs[int(name)]), abs=1e-3)
    assert [row.authority for row in result.values()] == sorted((row[0] for row in result.values()), reverse=True)


def expected_triangles():
    graph = nx.Graph(EDGES)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    counts, clustering = nx.triangles(graph), nx.clustering(graph)
    assert any(counts.values())
    return [(str(v), counts[v], float(clustering[v]), str(min(graph[v], default=v))) for v in sorted(graph)]


def test_typed_columns_in_every_form(answer, tmp_path):
    result, rows = answer("triangles"), expected_triangles()
    records = [dict(zip(TITLES, row, strict=True)) for row in rows]
    assert [(name, *row) for name, row in result.items()] == rows
    assert type(result["0"].triangles) is int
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
    answer("triangles", parts=tmp_path / "out.parquet", keep_types=True)
    found = pyarrow.parquet.read_table(tmp_path / "out.parquet").sort_by("name").to_pylist()
    assert [tuple(row.values()) for row in found] == [(int(a), b, c, int(d)) for a, b, c, d in expected_triangles()]


def test_a_papers_strategy_refuses_what_is_no_program():
    with pytest.raises(mrgraph.InputError, match="naive runs only GIM-V programs"):
        run(EDGES, "scc", strategy="naive")


def test_the_engines_name_no_algorithm():
    """import-linter checks the imports. This checks that none is picked out by its name."""
    named = re.compile(r"""["'.](%s)["'(]""" % "|".join(algorithms.NAMES))  # noqa: UP031
    files = [*(ROOT / "jobs").glob("*.py"), *(ROOT / "lib/mrgraph").glob("*/**/*.py")]
    assert named.search((ROOT / "lib/mrgraph/api.py").read_text())
    assert [str(file) for file in files if "algorithms" not in file.parts and named.search(file.read_text())] == []


def test_help_explains_each_parameter_the_result_and_the_errors():
    for function in (getattr(mrgraph, name) for name in mrgraph.__all__ if name.islower()):
        explained = set(re.findall(r"(?m)^    (\w+): \S", function.__doc__))
        assert {*function.__signature__.parameters, "InputError", "MrgraphError"} <= explained
        assert "Returns:" in function.__doc__
