"""Runs whose tasks read the input resume after any job. None of these archives is ever made again.

Such a run knows its input by its place and its time. The archives in IN_PLACE were made where a test can put the input
again. The others stand for a work dir whose input has been copied since.
"""

import json
import os
import re
import zipfile

import networkx as nx
import pytest

import mrgraph
from helpers import ROOT, components_of, contents, contents_of, distance, exact_pagerank

# Each archive holds edges.tsv, and as after-N the work dir of `prepare` after so many jobs. All but that of version 4
# also hold `components` after parsing and `pagerank` after a round, and those in IN_PLACE `bfs` after a round.
IN_PLACE = ["version-5-in-place.zip", "version-7.zip"]
MOVED = {"version-4-preparation.zip": 6, "version-5.zip": 3}
JOBS = ["parsing", "numbering", "building"]
HOW = {"runner": "inline", "partitions": 2}
DESCRIPTOR = 700
TIME = 1_700_000_000


def unpacked(archive, folder):
    """Return the edges."""
    with zipfile.ZipFile(ROOT / "tests/stored" / archive) as files:
        files.extractall(folder)
    return [tuple(map(int, line.split())) for line in (folder / "edges.tsv").read_text().splitlines()]


def rounds_in(work_dir):
    return json.loads((work_dir / "mrgraph-checkpoint.json").read_text())["rounds"]


@pytest.fixture
def jobs(caplog):
    """Returns the first word of each job so far."""
    caplog.set_level("INFO", "mrgraph")
    return lambda: re.findall(r"job \d+: (\w+)", caplog.text)


@pytest.fixture(params=IN_PLACE)
def in_place(request, tmp_path):
    """The edges, and the URL that the runs had for them."""
    if not os.path.isdir("/proc/self/fd"):
        pytest.skip("the samples name their input by a descriptor, through /proc")
    edges = unpacked(request.param, tmp_path)
    os.utime(tmp_path / "edges.tsv", (TIME, TIME))
    folder = os.open(tmp_path, os.O_RDONLY)
    assert not os.path.exists(f"/proc/self/fd/{DESCRIPTOR}")
    os.dup2(folder, DESCRIPTOR)
    yield edges, f"file:///proc/self/fd/{DESCRIPTOR}/edges.tsv"
    os.close(DESCRIPTOR)
    os.close(folder)


@pytest.mark.parametrize("done", [1, 2, 3])
def test_prepare_runs_no_job_again(done, in_place, tmp_path, jobs):
    edges, url = in_place
    facts = mrgraph.prepare(url, tmp_path / "g", weighted=True, work_dir=tmp_path / f"after-{done}", **HOW)
    assert jobs() == JOBS[done:]
    assert (facts["order"], contents(tmp_path / "g")) == ("cluster", contents_of(edges))


def test_components_go_on_from_their_forests(in_place, tmp_path, jobs):
    edges, url = in_place
    labels = mrgraph.components(url, min_weight=7, work_dir=tmp_path / "components", **HOW)
    assert {int(name): int(label) for name, label in labels.items()} == components_of(edges, 7)
    assert (jobs(), labels.report["jobs"], labels.report["edges"]) == (["one"], 2, len(edges))


def test_rounds_go_on(in_place, tmp_path, jobs):
    edges, url = in_place
    saved = {name: rounds_in(tmp_path / name) for name in ("pagerank", "bfs")}
    ranks = mrgraph.pagerank(url, work_dir=tmp_path / "pagerank", **HOW)
    hops = mrgraph.bfs(url, edges[0][0], work_dir=tmp_path / "bfs", **HOW)
    assert set(jobs()) == {"round", "writing"}
    assert {"pagerank": ranks.report["rounds"][:1], "bfs": hops.report["rounds"][:1]} == saved
    assert distance(ranks, exact_pagerank([edge[:2] for edge in edges])) < 1e-6
    reached = {int(name): far for name, far in hops.items() if far < float("inf")}
    assert reached == nx.single_source_shortest_path_length(nx.DiGraph(edge[:2] for edge in edges), edges[0][0])


def test_rounds_that_are_of_no_use_on_changed_input_are_refused_and_left_alone(in_place, tmp_path):
    edges, url = in_place
    before = (tmp_path / "bfs/mrgraph-checkpoint.json").read_bytes()
    os.utime(tmp_path / "edges.tsv", (TIME + 1, TIME + 1))
    with pytest.raises(mrgraph.InputError, match="another input graph"):
        mrgraph.bfs(url, edges[0][0], work_dir=tmp_path / "bfs", **HOW)
    assert (tmp_path / "bfs/mrgraph-checkpoint.json").read_bytes() == before


def test_input_that_has_been_read_is_no_question(in_place, tmp_path):
    edges, url = in_place
    size = (tmp_path / "edges.tsv").stat().st_size
    (tmp_path / "edges.tsv").write_text("a\tb\nb\tNA\n".ljust(size, "\n"))  # An earlier release did not ask about this.
    os.utime(tmp_path / "edges.tsv", (TIME, TIME))
    ranks = mrgraph.pagerank(url, work_dir=tmp_path / "pagerank", **HOW)
    assert set(ranks) == {str(end) for edge in edges for end in edge[:2]}


@pytest.mark.parametrize(("archive", "done"), [(name, done + 1) for name in MOVED for done in range(MOVED[name])])
def test_a_preparation_whose_input_has_moved_is_done_again(archive, done, tmp_path, jobs):
    edges = unpacked(archive, tmp_path)
    work_dir = tmp_path / f"after-{done}"
    facts = mrgraph.prepare(tmp_path / "edges.tsv", tmp_path / "g", weighted=True, work_dir=work_dir, **HOW)
    assert jobs() == JOBS
    assert (facts["order"], contents(tmp_path / "g")) == ("cluster", contents_of(edges))


def test_components_whose_input_has_moved_start_again(tmp_path):
    edges = unpacked("version-5.zip", tmp_path)
    with pytest.warns(mrgraph.MrgraphWarning, match="The run starts again"):
        url = f"file://{tmp_path}/edges.tsv"
        labels = mrgraph.components(url, min_weight=7, work_dir=tmp_path / "components", **HOW)
    assert {int(name): int(label) for name, label in labels.items()} == components_of(edges, 7)


@pytest.mark.parametrize("more_edges", [[], [(1, 999), (999, 2)]])
def test_pagerank_whose_input_has_moved_or_changed_starts_from_its_ranks_and_loses_nothing(more_edges, tmp_path):
    edges = [edge[:2] for edge in unpacked("version-5.zip", tmp_path)] + more_edges
    with open(tmp_path / "edges.tsv", "a") as file:
        file.writelines(f"{source}\t{target}\t1\n" for source, target in more_edges)
    work_dir = tmp_path / "pagerank"
    saved = rounds_in(work_dir)
    old_files = {path.read_bytes() for path in work_dir.rglob("*") if path.is_file()}
    with pytest.warns(mrgraph.MrgraphWarning, match="The run starts from its ranks"):
        ranks = mrgraph.pagerank(f"file://{tmp_path}/edges.tsv", work_dir=work_dir, **HOW)
    assert distance(ranks, exact_pagerank(edges)) < 1e-6
    assert ranks.report["rounds"][:1] == saved
    assert old_files <= {path.read_bytes() for path in work_dir.rglob("*") if path.is_file()}
    again = mrgraph.pagerank(f"file://{tmp_path}/edges.tsv", work_dir=work_dir, **HOW)
    assert (len(again.report["rounds"]), again.to_dict()) == (len(ranks.report["rounds"]), ranks.to_dict())


def test_a_url_that_the_driver_of_a_local_runner_began_to_read(tmp_path):
    unpacked("version-4.zip", tmp_path)
    how = {"runner": "inline", "partitions": 3, "work_dir": tmp_path / "pagerank-packed"}
    report = mrgraph.pagerank(f"file://{tmp_path}/edges.tsv", **how).report
    assert (report["converged"], report["jobs"]) == (True, len(report["rounds"]))


@pytest.mark.parametrize(("run", "how"), [("memory", {}), ("driver", HOW)])
def test_the_runs_of_version_7_that_the_driver_reads(run, how, tmp_path):
    edges = unpacked("version-7.zip", tmp_path)
    saved = rounds_in(tmp_path / run)
    ranks = mrgraph.pagerank(tmp_path / "edges.tsv", work_dir=tmp_path / run, **how)
    assert ranks.report["rounds"][:1] == saved
    assert distance(ranks, exact_pagerank([edge[:2] for edge in edges])) < 1e-6
