"""Checkpoints of version 4 resume. version-4.zip is never made again."""

import json
import zipfile

import networkx as nx
import pytest

import mrgraph
from helpers import ROOT, components_of, distance, exact_pagerank

# The archive holds edges.tsv, and a work dir for each of these runs, which stopped after its first round.
JOBS = {"runner": "inline", "partitions": 3}
RUNS = {
    "pagerank-memory": {},
    "pagerank-steps": {"epsilon": 1e-8},
    "pagerank-packed": JOBS,
    "pagerank-rrsp": {"strategy": "rrsp", "partitions": 2, "damping": 0.1},
    "components-memory": {},
    "components-packed": JOBS | {"order": "input"},
    "bfs-memory": {"source": 0},
    "bfs-packed": JOBS | {"source": 0},
}


@pytest.mark.parametrize("run", RUNS)
def test_it_resumes(run, tmp_path):
    with zipfile.ZipFile(ROOT / "tests/stored/version-4.zip") as archive:
        archive.extractall(tmp_path)
    saved, name = json.loads((tmp_path / run / "mrgraph-checkpoint.json").read_text()), run.partition("-")[0]
    result = getattr(mrgraph, name)(tmp_path / "edges.tsv", work_dir=tmp_path / run, **RUNS[run])
    assert (saved["version"], result.report["rounds"][:1], result.converged) == (4, saved["rounds"], True)

    edges = [tuple(map(int, line.split())) for line in (tmp_path / "edges.tsv").read_text().splitlines()]
    values = {int(vertex): float(value) for vertex, value in result.items()}
    if name == "pagerank":
        assert distance(values, exact_pagerank(edges, RUNS[run].get("damping", 0.85))) < 1e-6
    elif name == "components":
        assert values == components_of(edges)
    else:
        reached = {vertex: value for vertex, value in values.items() if value < float("inf")}
        assert reached == nx.single_source_shortest_path_length(nx.DiGraph(edges), 0)
