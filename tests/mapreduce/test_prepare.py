"""The distributed `prepare`, against reading the same files in one process."""

import gzip
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mrgraph
from helpers import (
    as_stored,
    contents,
    contents_of,
    distance,
    local_edges,
    mrgraph_cli,
    parse_output,
    random_edges,
    saved,
    with_few_files,
    write_edges,
)
from mrgraph import kernels
from mrgraph.cli.main import main
from mrgraph.graph import clusters, disk_blocks, lists, partitions
from mrgraph.mapreduce import parsing
from mrgraph.mapreduce import prepare as preparing_jobs
from mrgraph.mapreduce.chain import JobChain
from mrgraph.runners import local
from mrgraph.tasks import staging
from mrgraph.tasks.prepare import build, chunks, parse, routing
from mrgraph.tasks.prepare import order as ordering


@pytest.mark.parametrize("options", [{"order": "input"}, {"weighted": True, "undirected": True, "dedupe": True}])
@pytest.mark.parametrize("names", ["integers", "text", "one text"])
def test_jobs_prepare_the_same_graph(names, options, tmp_path, limits):
    limits(parse, BLOCK_BYTES=200)
    limits(parse, _BYTES_AN_EDGE=4_000_000)  # A chunk then has about a hundred.
    limits(chunks, _NAMES_A_FENCE=7)
    limits(parsing, _NAMES_A_MAP=400)
    limits(preparing_jobs, _IDS_A_REDUCER=400, _EDGES_A_MAP=600)
    edges = random_edges(150, 900, 0, weighted=True)
    if names != "integers":
        edges = [(f"é {s}" if names == "text" else s, t, w) for s, t, w in edges] + [("x", 1, 1.0)]
    first = write_edges(tmp_path / "a.tsv", [("Source", "Target", "Weight"), *edges[:600]])
    (tmp_path / "b.gz").write_bytes(gzip.compress("".join(f"{s}\t{t}\t{w}\n" for s, t, w in edges[600:]).encode()))
    files, options = [first, tmp_path / "b.gz"], {**options, "vertices": write_edges(tmp_path / "v", [(1000,), (-3,)])}
    facts = mrgraph.prepare(files, tmp_path / "jobs", runner="inline", partitions=3, **options)
    assert facts["order"] == options.pop("order", "cluster")
    assert contents(tmp_path / "jobs") == contents(files, **options)
    assert list(mrgraph.components(tmp_path / "jobs").items()) == list(mrgraph.components(files, **options).items())
    ranks = mrgraph.pagerank(tmp_path / "jobs", iterations=2, runner="inline")
    assert distance(ranks, mrgraph.pagerank(files, iterations=2, **options)) < 1e-14
    assert facts["values_a_round"] == ranks.report["rounds"][0]["messages"]
    graph = mrgraph.load(tmp_path / "jobs").graph
    ends = np.concatenate([column for chunk in graph.edge_chunks() for column in chunk[:2]])
    assert np.histogram(ends, graph.bounds)[0].max() < 0.45 * len(ends)


@pytest.mark.parametrize("runner", ["inline", "local"])
def test_jobs_number_a_bad_line_in_a_later_split(runner, tmp_path):
    graph = write_edges(tmp_path / "g.txt", [*[(1, 2, 3)] * 900, (1, 2, "x"), *[(1, 2, 3)] * 50])
    with pytest.raises(mrgraph.InputError, match=r"g\.txt, line 901: the weight 'x' is not a number"):
        mrgraph.prepare(graph, tmp_path / "g", runner=runner, weighted=True)
    assert not (tmp_path / "g").exists()


def test_jobs_refuse_what_cannot_be_split(tmp_path):
    (tmp_path / "g.mtx").write_text("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n")
    with pytest.raises(mrgraph.InputError, match="cannot be split among tasks; run mrgraph prepare without -r"):
        mrgraph.prepare(tmp_path / "g.mtx", tmp_path / "g", runner="inline")


@pytest.mark.parametrize("options", [{}, {"weighted": True, "dedupe": True}])
def test_hubs_are_built_and_staged_in_slices(options, tmp_path, limits, monkeypatch):
    for module in (routing, staging, build):
        limits(module, BATCH_EDGES=64)
    limits(disk_blocks, _HUB_EDGES=500)
    limits(lists, BATCH_ENTRIES=300)
    edges = [(i % 700, 7, i % 5) for i in range(900)] + [(300, i % 600, 1) for i in range(800)]
    graph = write_edges(tmp_path / "g.tsv", edges + random_edges(700, 400, 0, weighted=True))
    facts = mrgraph.prepare(graph, tmp_path / "g", runner="inline", partitions=5, **options)
    assert contents(tmp_path / "g") == contents(graph, **options)
    loaded = mrgraph.load(tmp_path / "g").graph
    assert all(np.all(np.diff(block.far_sources.astype(int)) >= 0) for block in loaded.blocks)
    assert mrgraph.update(shutil.copytree(tmp_path / "g", tmp_path / "copy"), remove=[(650, 7)])["removed"] == 1

    ranks = mrgraph.pagerank(f"file://{tmp_path}/g", runner="inline", partitions=5, seeds="650", tol=1e-9)
    assert ranks.report["rounds"][0]["messages"] == facts["values_a_round"]
    monkeypatch.undo()
    assert distance(ranks, mrgraph.pagerank(graph, seeds="650", tol=1e-9, **options)) < 2e-9


def test_a_hub_leaves_the_other_partitions_even_and_vertices_count(tmp_path, limits):
    for module in (partitions, parsing):
        limits(module, FULL_VERTICES=5000, FULL_EDGES=40_000)
    mrgraph.prepare(
        write_edges(tmp_path / "g.tsv", [(i, 0) for i in range(1, 40_000)]), tmp_path / "g", runner="inline"
    )
    sizes = np.diff(mrgraph.load(tmp_path / "g").graph.bounds)
    assert 9 <= len(sizes) <= 10  # 8 for the vertices, and 1 for the edges
    assert sizes.max() < 6000


@pytest.mark.parametrize("jobs_done", [1, 2, 3])
def test_prepare_resumes_after_any_job(jobs_done, tmp_path, jobs):
    all_jobs = ["parsing", "numbering and ordering the vertices", "building the partitions"]
    graph = write_edges(tmp_path / "g.tsv", random_edges(80, 300, 0))
    arguments = ["prepare", graph, "-r", "inline", "-o", str(tmp_path / "g"), "--work-dir", str(tmp_path / "work")]
    replace = os.replace

    def interrupt_the_manifest(source, target):
        if os.fspath(target) == str(tmp_path / "g" / "mrgraph.json"):
            raise KeyboardInterrupt
        replace(source, target)

    if jobs_done < len(all_jobs):
        jobs.interrupted = all_jobs[jobs_done]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", interrupt_the_manifest)
        assert main(arguments) == 1
    assert main([*arguments, "--undirected"]) == 2
    assert main([*arguments, "--order", "input"]) == 2
    jobs.clear()
    assert main(arguments) == 0
    assert jobs == all_jobs[jobs_done:]
    assert contents(tmp_path / "g") == contents(graph)
    assert os.listdir(tmp_path / "work") == ["mrgraph.lock"]


def test_a_bad_line_is_named_by_its_own_file_among_joined_ones(tmp_path):
    for index in range(5):
        saved(tmp_path, f"part-{index}", "a b 1\r\nb c 2\rc d " + ("x" if index == 3 else "3"))
    with pytest.raises(mrgraph.InputError, match="part-3, line 3: the weight 'x'"):
        mrgraph.prepare(f"{tmp_path}/part-*", tmp_path / "g", runner="inline", weighted=True)


def test_jobs_order_by_passes_and_do_so_again_alike(tmp_path, limits):
    limits(clusters, SMALL=100)
    limits(lists, BATCH_ENTRIES=1000)
    text = write_edges(tmp_path / "g.tsv", local_edges(40))
    facts = [mrgraph.prepare(text, tmp_path / name, runner="inline", partitions=4) for name in "ab"]
    by_name = mrgraph.prepare(text, tmp_path / "c", runner="inline", partitions=4, order="input")
    assert (facts[0]["jobs"], by_name["jobs"]) == (3, 3)
    assert facts[0]["values_a_round"] < by_name["values_a_round"] / 15
    assert contents(tmp_path / "a") == contents(text)
    limits(ordering, _BYTES_AN_EDGE=10**9)  # The lists then fit no task.
    mrgraph.prepare(text, tmp_path / "on disk", runner="inline", partitions=4)
    assert len({mrgraph.load(tmp_path / name).graph.digest() for name in ("a", "b", "on disk")}) == 1


@pytest.mark.parametrize("order", ["input", None])
def test_the_edges_cross_the_shuffle_once_and_packed(order, tmp_path, monkeypatch):
    edges, shuffled, run = local_edges(400), {}, JobChain.run

    def counted(chain, title, *arguments, **more):
        finished = run(chain, title, *arguments, **more)
        shuffled[title] = sum(stats.shuffle_bytes for stats in finished.task_stats) / len(edges)
        return finished

    monkeypatch.setattr(JobChain, "run", counted)
    mrgraph.prepare(f"file://{write_edges(tmp_path / 'g.tsv', edges)}", tmp_path / "g", runner="inline", order=order)
    assert contents(tmp_path / "g") == contents_of(edges)
    assert (shuffled["parsed"], shuffled["numbered"] < 0.5, shuffled["built"] < 5) == (0, True, True)


@pytest.mark.parametrize(
    ("edges", "patch", "said"),
    [
        (random_edges(1000, 25_000, 0), None, "the graph has no clusters"),
        ([(i, i + 1) for i in range(99)], None, "it cuts no more edges"),
        (local_edges(8), (local, "machine_megabytes", lambda: 400), "240 vertices takes a task of 500 MB"),
        (local_edges(8), (kernels, "COMPILED", False), "needs the compiled kernels"),
    ],
)
def test_name_order_stays_with_a_reason(edges, patch, said, tmp_path, monkeypatch, caplog):
    if patch:
        monkeypatch.setattr(*patch)
    caplog.set_level("INFO", "mrgraph")
    text = write_edges(tmp_path / "g.tsv", edges)
    assert mrgraph.prepare(text, tmp_path / "g", runner="inline")["order"] == "input"
    assert said in caplog.text
    assert contents(tmp_path / "g") == contents(text)


def test_an_order_that_is_asked_for_is_not_given_up(tmp_path):
    text = write_edges(tmp_path / "g.tsv", random_edges(1000, 25_000, 0))
    assert as_stored(mrgraph.pagerank, text, order="cluster", iterations=0).report["order"] == "cluster"
    assert as_stored(mrgraph.pagerank, text, order="rcm", iterations=0).report["order"] == "rcm"


# Under `local` this starts some 20,000 Pythons, which is too long for CI.
@pytest.mark.parametrize(
    "runner", [pytest.param("inline", marks=pytest.mark.slow), pytest.param("local", marks=pytest.mark.faults)]
)
def test_2000_files_and_1100_partitions_with_1024_descriptors(runner, bucket, tmp_path):
    edges = random_edges(6000, 8000, 0)
    with ThreadPoolExecutor(8) as pool:
        parts = ["".join(f"{s} {t}\n" for s, t in edges[index::2000]) for index in range(2000)]
        list(pool.map(bucket.put, (f"edges/part-{index}" for index in range(2000)), parts))

    def output_of(*arguments):
        run = mrgraph_cli(*arguments, "-q", preexec_fn=with_few_files)
        assert run.returncode == 0, run.stderr
        return parse_output(run.stdout)

    output_of("prepare", f"{bucket.address}/edges", "-r", runner, "--partitions", 1100, "-o", tmp_path / "g")
    assert len(os.listdir(tmp_path / "g")) > 1050
    output_of("prepare", tmp_path / "g", "-o", f"{bucket.address}/graph")
    expected = mrgraph.pagerank(edges, iterations=2)
    assert distance(output_of("pagerank", f"{bucket.address}/graph", "-r", runner, "--iterations", 2), expected) < 1e-10
