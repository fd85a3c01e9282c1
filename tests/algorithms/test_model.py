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
from helpers import ROOT, as_stored, random_edges, write_edges
from mrgraph import algorithms
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.workflows import running
from mrgraph.workflows.keywords import split_options

EDGES = [*random_edges(14, 24, 3), (20, 20), (0, 1), (1, 2), (2, 0), (2, 0)]
TITLES = ["name", "edges", "share", "least"]


@pytest.fixture(autouse=True)
def sketches(monkeypatch):
    monkeypatch.setattr(algorithms, "__path__", [*algorithms.__path__, str(Path(__file__).with_name("sketches"))])


def run(source, **options):
    return running.run(AlgorithmSpec("sketch_in_edges"), source, None, *split_options(options))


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


def test_the_engines_name_no_algorithm():
    """import-linter checks the imports. This checks that none is picked out by its name, except in old checkpoints."""
    named = re.compile(r"""["']({0})["']|\.({0})\(""".format("|".join(algorithms.NAMES)))
    files = [*(ROOT / "jobs").glob("*.py"), *(ROOT / "lib/mrgraph").glob("*/**/*.py")]
    assert named.search((ROOT / "lib/mrgraph/api.py").read_text())
    assert [
        str(file)
        for file in files
        if not {"algorithms", "migration.py"} & {*file.parts} and named.search(file.read_text())
    ] == []


def test_help_explains_each_parameter_the_result_and_the_errors():
    for function in (getattr(mrgraph, name) for name in mrgraph.__all__ if name.islower()):
        explained = set(re.findall(r"(?m)^    (\w+): \S", function.__doc__))
        assert {*function.__signature__.parameters, "InputError", "MrgraphError"} <= explained
        assert "Returns:" in function.__doc__
