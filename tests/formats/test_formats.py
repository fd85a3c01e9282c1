"""Seeded graphs in every format come back equal."""

import gzip
import sys

import pytest

import fuzz_formats
import mrgraph
from format_samples import BY_LINE, WHOLE, graph_for
from helpers import contents, contents_of, saved
from mrgraph.formats import files
from mrgraph.formats.rewrites import Lists, Records

WRITERS = {writer.name: writer for writer in BY_LINE + WHOLE}


def expected(graph, weighted):
    edges = [edge[: 2 + weighted] for edge in graph.edges(data="weight")]
    edges += [(t, s, *weight) for s, t, *weight in edges if s != t and not graph.is_directed()]
    return contents_of(edges, map(str, graph))


@pytest.mark.parametrize("name", WRITERS)
def test_a_graph_comes_back_equal(name, tmp_path):
    writer = WRITERS[name]
    for seed in range(9):
        graph = graph_for(writer, seed, size=700 if seed == 7 else 12)
        path = saved(tmp_path, name, writer.write(graph))
        for weighted in {False, writer.weights}:
            assert contents(path, weighted=weighted) == expected(graph, weighted), seed
        assert mrgraph.load(path).graph.reading["undirected"] != graph.is_directed()
    if not writer.weights:
        with pytest.raises(mrgraph.InputError, match="no weight"):
            mrgraph.load(path, weighted=True)


@pytest.mark.parametrize("name", [name for name in WRITERS if name not in ("g.sif", "networkx.adjlist", "g.tar.bz2")])
def test_content_tells_the_format_without_a_name(name, tmp_path, limits):
    limits(files, BLOCK_BYTES=50)
    graph = graph_for(WRITERS[name], 1)
    data = saved(tmp_path, name, WRITERS[name].write(graph)).read_bytes()
    data = data if name.endswith((".zip", ".xlsx")) else data.replace(b"\n", b"\r\n")
    assert contents(saved(tmp_path, "data", gzip.compress(data)), weighted=False) == expected(graph, False)


def test_tasks_read_every_format_that_can_be_split(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for weighted in (False, True):
        for seed, writer in enumerate(BY_LINE):
            (folder / writer.name).unlink(missing_ok=True)
            if writer.weights or not weighted:
                saved(folder, writer.name, writer.write(graph_for(writer, 3 * seed + seed % 3)))
        mrgraph.prepare(folder, tmp_path / "g", runner="inline", order="input", weighted=weighted)
        assert contents(tmp_path / "g") == contents(folder, weighted=weighted)


@pytest.mark.parametrize("name", ["g.gr", "networkx.gml", "g.zip"])
def test_tasks_refuse_the_others(name, tmp_path):
    path = saved(tmp_path, name, WRITERS[name].write(graph_for(WRITERS[name], 0)))
    with pytest.raises(mrgraph.InputError, match="cannot be split among tasks"):
        mrgraph.prepare(path, tmp_path / "g", runner="inline")


@pytest.mark.parametrize(
    "name", [name for name, writer in WRITERS.items() if writer in BY_LINE and name != "mrjob-maps"]
)
def test_few_lines_need_python(name, tmp_path, monkeypatch):
    calls = []
    for kind in (Lists, Records):
        monkeypatch.setattr(kind, "cells", lambda self, line, cells=kind.cells: calls.append(line) or cells(self, line))
    mrgraph.load(saved(tmp_path, name, WRITERS[name].write(graph_for(WRITERS[name], 0, 300))))
    assert len(calls) < 50


@pytest.mark.parametrize(("name", "package"), [("networkx.gml", "networkx"), ("g.xlsx", "openpyxl")])
def test_a_missing_library_is_named_with_its_extra(name, package, tmp_path, monkeypatch):
    path = saved(tmp_path, name, WRITERS[name].write(graph_for(WRITERS[name], 0)))
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(mrgraph.InputError, match=f"needs {package}.*'formats' extra"):
        mrgraph.load(path)


def test_damaged_files_are_read_or_refused():
    tried, accepted = fuzz_formats.fuzz(seed=0, inputs=500)
    assert 0 < accepted < tried
