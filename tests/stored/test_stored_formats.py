"""What each release stored still opens, whole. The archives in stored/ are never made again."""

import json
import zipfile

import pytest

import mrgraph
from helpers import ROOT, as_stored, components_of, distance, exact_pagerank, last_vector
from mrgraph.iteration.checkpoint import FILE

# An archive holds edges.tsv; `graph`, prepared from it with weights and then updated with add.tsv and remove.tsv; and
# a work dir for each of these runs on edges.tsv, stopped after three rounds.
# An archive has the number of its checkpoints' version. The graph has version 1 in the first two, and 2 in the third.
# version-2.zip also has `prepare`, stopped after its second job.
RUNS = {
    "memory": {},
    "steps": {"epsilon": 1e-8},
    "packed": {"runner": "inline", "partitions": 2},
    "rrsp-irs": {"strategy": "rrsp-irs", "partitions": 2},
}


@pytest.fixture(params=["version-1.zip", "version-2.zip", "version-3.zip"])
def stored(request, tmp_path):
    with zipfile.ZipFile(ROOT / "tests" / "stored" / request.param) as archive:
        archive.extractall(tmp_path)
    return tmp_path


def edges_in(path):
    return [tuple(line.split("\t")) for line in path.read_text("utf-8").splitlines()]


def test_a_prepared_graph_with_a_log(stored):
    edges = edges_in(stored / "edges.tsv") + edges_in(stored / "add.tsv")
    for edge in edges_in(stored / "remove.tsv"):
        edges.remove(edge)
    assert distance(mrgraph.pagerank(stored / "graph", tol=1e-10), exact_pagerank(edges)) < 1e-10
    assert mrgraph.update(stored / "graph", remove=[edges.pop(0), edges.pop()])["removed"] == 2
    assert distance(mrgraph.pagerank(stored / "graph", tol=1e-10), exact_pagerank(edges)) < 1e-10


@pytest.mark.parametrize("run", RUNS)
def test_a_checkpoint_resumes(run, stored):
    saved = json.loads((stored / run / "mrgraph-checkpoint.json").read_text())["rounds"]
    ranks = mrgraph.pagerank(stored / "edges.tsv", weighted=True, damping=0.5, work_dir=stored / run, **RUNS[run])
    assert ranks.report["rounds"][:3] == saved
    assert distance(ranks, exact_pagerank(edges_in(stored / "edges.tsv"), 0.5)) < 1e-6


@pytest.mark.parametrize("file", ["graph/mrgraph.json", "memory/mrgraph-checkpoint.json"])
def test_a_later_version_is_refused(file, stored):
    (stored / file).write_text(json.dumps(json.loads((stored / file).read_text()) | {"version": 99}))
    with pytest.raises(mrgraph.InputError, match=r"format 99.*upgrade"):
        mrgraph.pagerank(stored / "graph", work_dir=stored / "memory")


@pytest.mark.parametrize("stored", ["version-1.zip"], indirect=True)
@pytest.mark.parametrize("max_rounds", [3, 5])
def test_version_1_as_hadoop_may_have_left_it_and_resumed_twice(max_rounds, stored):
    work_dir = stored / "packed"
    saved = json.loads((work_dir / FILE).read_text())["rounds"]
    (work_dir / FILE).rename(work_dir / f"{FILE}._COPYING_")
    how = {"weighted": True, "damping": 0.5, "work_dir": work_dir, **RUNS["packed"]}
    capped = last_vector(mrgraph.pagerank, stored / "edges.tsv", max_rounds=max_rounds, **how)
    assert len(capped.report["rounds"]) == max(max_rounds, 4)
    ranks = mrgraph.pagerank(stored / "edges.tsv", **how)
    assert ranks.report["rounds"][:3] == saved
    assert distance(ranks, exact_pagerank(edges_in(stored / "edges.tsv"), 0.5)) < 1e-6


@pytest.mark.parametrize(
    ("change", "named"),
    [({"damping": 0.6}, "parameters"), ({"tol": 1e-3}, "--tol"), ({"weighted": False}, "input graph")],
)
def test_another_runs_checkpoint_is_refused_and_left_alone(change, named, stored):
    before = (stored / "packed" / FILE).read_bytes()
    how = {"weighted": True, "damping": 0.5, "work_dir": stored / "packed", **RUNS["packed"]}
    with pytest.raises(mrgraph.InputError, match=named):
        mrgraph.pagerank(stored / "edges.tsv", **how | change)
    assert (stored / "packed" / FILE).read_bytes() == before


@pytest.mark.parametrize("stored", ["version-2.zip"], indirect=True)
def test_a_preparation_is_done_again(stored):
    mrgraph.prepare(stored / "edges.tsv", stored / "new", weighted=True, runner="inline", work_dir=stored / "prepare")
    assert distance(mrgraph.pagerank(stored / "new", tol=1e-10), exact_pagerank(edges_in(stored / "edges.tsv"))) < 1e-10


# These archives hold edges.tsv, and work dirs of runs in 3 partitions: `components` after one round, and `text` after
# two of PageRank on a graph that jobs prepared. In version 2 that has a seam, and `ordered` stopped before staging.
JOBS = ["version-1-jobs.zip", "version-2-jobs.zip"]
AS_JOBS = {"runner": "inline", "partitions": 3}


@pytest.mark.parametrize("stored", JOBS, indirect=True)
def test_components_resume(stored):
    saved = json.loads((stored / "components" / FILE).read_text())["rounds"]
    labels = mrgraph.components(stored / "edges.tsv", work_dir=stored / "components", order="input", **AS_JOBS)
    expected = components_of([tuple(map(int, edge)) for edge in edges_in(stored / "edges.tsv")])
    assert {int(name): int(label) for name, label in labels.items()} == expected
    assert labels.report["jobs"] == len(labels.report["rounds"]) > 1
    assert labels.report["rounds"][:1] == saved


@pytest.mark.parametrize(
    ("stored", "run"), [(JOBS[0], "text"), (JOBS[1], "text"), (JOBS[1], "ordered")], indirect=["stored"]
)
def test_a_run_from_text_resumes(stored, run):
    saved = json.loads((stored / run / FILE).read_text())
    ranks = as_stored(mrgraph.pagerank, stored / "edges.tsv", work_dir=stored / run, **AS_JOBS)
    assert ranks.report["rounds"][: len(saved["rounds"])] == saved["rounds"]
    if saved["rounds"]:  # It goes on from those ranks, and is nearer than it was.
        assert ranks.report["rounds"][2]["error_bound"] < saved["rounds"][1]["error_bound"]
    assert distance(ranks, exact_pagerank(edges_in(stored / "edges.tsv"))) < 1e-6


@pytest.mark.parametrize("stored", ["graph-version-3.zip"], indirect=True)
def test_a_prepared_graph_of_scores(stored):
    """It has the float32 scores 1-2: 0.9, 2-3: -4 and 4-5: 0.5, and in its log 5-6: -0.5."""
    assert json.loads((stored / "graph" / "mrgraph.json").read_text())["version"] == 3
    assert "".join(mrgraph.components(stored / "graph", min_weight=0.9).values()) == "113456"
    assert "".join(mrgraph.components(stored / "graph", min_weight=-1).values()) == "113444"


@pytest.mark.parametrize("stored", ["graph-version-4.zip"], indirect=True)
def test_a_prepared_graph_that_knows_how_it_was_read(stored):
    """It was read with --columns user,item and --sides u,i. It has 1-1, 2-1 and 3-2, and in its log 4-3."""
    assert json.loads((stored / "graph" / "mrgraph.json").read_text())["version"] == 4
    (stored / "more.csv").write_text("stars,user,item\n1,3,3\n")
    mrgraph.update(stored / "graph", add=stored / "more.csv")
    edges = [(f"u:{user}", f"i:{item}") for user, item in ("11", "21", "32", "43", "33")]
    assert distance(mrgraph.pagerank(stored / "graph", tol=1e-10), exact_pagerank(edges)) < 1e-10
