"""--memory: the same answers from edges on disk."""

import os
import re
import subprocess
import sys

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

import mrgraph
from helpers import (
    COMMAND,
    components_of,
    contents,
    contents_of,
    distance,
    exact_pagerank,
    last_vector,
    local_edges,
    mrgraph_cli,
    mrgraph_cli_on_a_small_disk,
    parse_output,
    random_edges,
    saved,
    unconverged,
    write_edges,
)
from mrgraph import sizes
from mrgraph.algorithms.components.forest import SpanningForest
from mrgraph.algorithms.programs import gather, settle
from mrgraph.formats import buffer, files, recognition
from mrgraph.graph import blocks, budget, clusters, disk_blocks, lists, scratch

EDGES = local_edges(20, weighted=True) + random_edges(700, 300, 0, weighted=True)
SMALL = {"memory": "100M"}


@pytest.fixture(autouse=True)
def little_room(limits, monkeypatch):
    """Under `SMALL`, about a third of these edges fit."""
    for_edges = budget.MemoryBudget.for_edges
    monkeypatch.setattr(budget.MemoryBudget, "for_edges", lambda self, *sizes: for_edges(self, *sizes) * 800)
    limits(files, BLOCK_BYTES=3000)
    limits(recognition, HEAD_BYTES=1000)
    limits(blocks, MIN_COST=600, _SLICE_EDGES=100)
    limits(disk_blocks, _MOST_BATCH_EDGES=500)


@pytest.fixture
def graph(tmp_path):
    return write_edges(tmp_path / "g.tsv", EDGES)


@pytest.mark.parametrize("name", [int, "v{}".format, lambda n: (n - 300) << 40, lambda n: n * 300_007])
@pytest.mark.parametrize("options", [{}, {"weighted": True, "undirected": True}])
def test_ranks_are_those_in_memory_to_the_bit(name, options, tmp_path):
    path = write_edges(tmp_path / "g.tsv", [(name(s), name(t), w) for s, t, w in EDGES])
    assert mrgraph.load(path, **SMALL, **options).graph.budget
    assert not mrgraph.load(path, **options).graph.budget
    assert list(mrgraph.pagerank(path, verify=True, **SMALL, **options).items()) == list(
        mrgraph.pagerank(path, **options).items()
    )


@pytest.mark.parametrize("options", [{"dedupe": True}, {"dedupe": True, "weighted": True, "undirected": True}])
def test_repeats_are_merged_on_disk(graph, options):
    assert contents(graph, **SMALL, **options) == contents(graph, **options)
    assert mrgraph.pagerank(graph, **SMALL, **options) == mrgraph.pagerank(graph, **options)


@pytest.mark.parametrize("is_prepared", [False, True])
def test_traversals_components_and_queries(graph, is_prepared, tmp_path):
    if is_prepared:
        mrgraph.prepare(graph, graph := tmp_path / "g", weighted=True)
    reference, start = nx.MultiDiGraph(), str(EDGES[0][0])
    reference.add_weighted_edges_from((str(s), str(t), w) for s, t, w in EDGES)
    for function, weight in ((mrgraph.bfs, lambda *_: 1), (mrgraph.sssp, "weight")):
        reached = {
            name: own for name, own in function(graph, start, verify=True, **SMALL).items() if own < float("inf")
        }
        assert reached == nx.single_source_dijkstra_path_length(reference, start, weight=weight)
    labels = mrgraph.components(graph, min_weight=7, verify=True, **SMALL)
    assert {int(name): int(label) for name, label in labels.items()} == components_of(EDGES, 7)
    [ranks] = mrgraph.pagerank_many(graph, [start], weighted=True, **SMALL).values()
    assert distance(ranks, exact_pagerank(EDGES, seeds={EDGES[0][0]: 1})) < 1e-6


@pytest.mark.parametrize("repeats", [1, 30])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_large_diameter_takes_few_passes_and_resumes(weighted, repeats, tmp_path, limits, monkeypatch):
    """With repeats, the search starts in the blocks, and its lists stay on disk. One is longer than a read."""
    limits(settle, _VERTICES_A_ROUND=300)
    rng, passes, in_blocks = np.random.default_rng(0), [], gather.FrontierOnDisk.__call__
    monkeypatch.setattr(gather.FrontierOnDisk, "__call__", lambda *given: passes.append(1) or in_blocks(*given))
    ids = rng.permutation(4 * 200).reshape(4, 200)
    pairs = [(ids[a], ids[b]) for a, b in nx.grid_2d_graph(4, 200).to_directed().edges] * repeats
    pairs += [(ids[0, 100], ids[1, 100 + at % 50]) for at in range(20_000 * (repeats > 1))]
    edges = [(int(a), int(b), int(rng.integers(99)) if weighted else 1) for a, b in pairs]
    function, path, start = (
        mrgraph.sssp if weighted else mrgraph.bfs,
        write_edges(tmp_path / "g", edges),
        int(ids[0, 0]),
    )
    assert not unconverged(function, path, start, max_rounds=2, work_dir=tmp_path / "work", **SMALL).converged
    found = function(path, start, work_dir=tmp_path / "work", **SMALL)
    peer = nx.MultiDiGraph((a, b, {"weight": weight}) for a, b, weight in edges)
    assert {int(name): far for name, far in found.items()} == nx.single_source_dijkstra_path_length(peer, start)
    assert len(passes) == (16 if repeats > 1 else 0)


@pytest.mark.parametrize(
    "body",
    [
        "combine_all = np.maximum; monotone = both_ways = True",
        "combine_all = np.maximum; both_ways = True",
        "combine2 = staticmethod(lambda weights, sent: sent / 40)",
    ],
)
def test_a_users_program(body, graph, tmp_path):
    text = (
        f"import mrgraph, numpy as np\nclass Own(mrgraph.Program):\n {body}\n def start(self, v): return v.name_rank\n"
    )
    program = saved(tmp_path, "own.py", text)
    on_disk = last_vector(mrgraph.run, program, graph, max_rounds=40, **SMALL)
    assert on_disk == last_vector(mrgraph.run, program, graph, max_rounds=40)


def test_prepare_orders_by_passes_and_updates_apply(tmp_path, limits):
    limits(clusters, SMALL=100)
    limits(lists, BATCH_ENTRIES=1000)
    text, folder = write_edges(tmp_path / "g.tsv", edges := local_edges(40)), tmp_path / "g"
    facts = mrgraph.prepare(text, folder, **SMALL)
    assert facts["order"] == "cluster"
    assert (
        facts["values_a_round"]
        < mrgraph.prepare(text, tmp_path / "other", order="input", **SMALL)["values_a_round"] / 15
    )
    assert (
        facts["values_a_round"]
        == mrgraph.pagerank(folder, iterations=1, runner="inline").report["rounds"][0]["messages"]
    )
    gone = [edge for edge in edges if edges[0][0] in edge]
    mrgraph.update(folder, remove=gone, add=[("new", 1)])
    edges = [(str(s), str(t)) for s, t in edges if (s, t) not in gone] + [("new", "1")]
    assert distance(mrgraph.pagerank(folder, **SMALL), exact_pagerank(edges)) < 1e-6
    assert mrgraph.bfs(folder, "new", **SMALL) == mrgraph.bfs(folder, "new")
    mrgraph.prepare(folder, folder, **SMALL)
    assert contents(folder) == contents_of(edges)
    with pytest.raises(mrgraph.InputError, match="--order rcm needs the edges in memory"):
        mrgraph.prepare(text, folder, order="rcm", **SMALL)


def test_a_run_resumes_with_any_memory_and_leaves_no_edges_behind(graph, tmp_path):
    work = tmp_path / "work"
    unconverged(mrgraph.pagerank, graph, work_dir=work, max_rounds=3, **SMALL)
    assert sum(path.stat().st_size for path in work.rglob("*") if path.is_file()) < 100 * 1000
    assert mrgraph.pagerank(graph, work_dir=work) == mrgraph.pagerank(graph)
    with open(graph, "a") as file:
        file.write("alone\n")
    with pytest.raises(mrgraph.InputError, match="expected a source"):
        mrgraph.pagerank(graph, work_dir=tmp_path / "failed", **SMALL)
    assert os.listdir(tmp_path / "failed") == ["mrgraph.lock"]


def test_too_little_memory_names_a_size_that_is_enough(graph):
    with pytest.raises(mrgraph.InputError, match=r"need \d+M of memory .* --memory is 1M") as raised:
        mrgraph.pagerank(graph, memory="1M")
    assert mrgraph.pagerank(graph, memory=re.search(r"need (\w+)", str(raised.value))[1]).converged
    with pytest.raises(mrgraph.InputError, match="a size such as 500M"):
        mrgraph.pagerank(graph, memory="lots")
    with pytest.raises(mrgraph.InputError, match="for the in-memory runner"):
        mrgraph.pagerank(graph, memory="1G", runner="inline")


def test_a_small_disk_is_named_before_the_input_is_read(graph, monkeypatch):
    monkeypatch.setattr(scratch.os, "statvfs", lambda _: os.statvfs_result((1, 1, 0, 0, 30_000, 0, 0, 0, 0, 0)))
    with pytest.raises(mrgraph.MrgraphError, match=r"need about 1M in .* --work-dir"):
        mrgraph.pagerank(graph, **SMALL)


@pytest.mark.parametrize(("text", "size"), [("500M", 5 * 10**8), ("1.5g", 15 * 10**8), ("2GiB", 2**31), (4096, 4096)])
def test_sizes(text, size):
    assert sizes.memory_limit(text) == size


@pytest.mark.parametrize("name", [int, "v{}".format, lambda n: n << 40, lambda n: n * 400_009])
def test_components_keep_only_a_forest(name, tmp_path, monkeypatch):
    edges = [(name(s), name(t), w) for s, t, w in random_edges(300, 3000, 0, weighted=True) if (s - t) % 3 == 0] * 3
    path, sizes, thin = write_edges(tmp_path / "g.tsv", edges), [], SpanningForest.thin
    monkeypatch.setattr(SpanningForest, "thin", lambda self, piece: (thin(self, piece), sizes.append(piece.edges.size)))
    for options in ({}, {"min_weight": 9, "undirected": True}):
        sizes.clear()
        labels = mrgraph.components(path, threads=2, **options)
        expected = components_of(edges, options.get("min_weight", 0))
        assert labels.to_dict() == {str(vertex): str(label) for vertex, label in expected.items()}
        assert labels.report["edges"] == mrgraph.load(path, undirected=bool(options)).graph.edge_count
        assert sum(sizes) < len(edges) / 2 or name(1) == 400_009  # which are too sparse for an array


def peak_of(*arguments):
    """The most memory that a command held, and what it said."""
    measure = "import os, sys; print(os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)[2].ru_maxrss)"
    run = subprocess.run(
        [sys.executable, "-c", measure, *COMMAND, *map(str, arguments), "-q"], capture_output=True, text=True
    )
    return 1024 * int(run.stdout), run.stderr


@pytest.mark.slow
def test_the_peak_stays_within_the_limit(tmp_path):
    assert mrgraph_cli("generate", "uniform", "-n", 200_000, "-e", 100, "-o", tmp_path / "g").returncode == 0
    assert peak_of("pagerank", tmp_path / "g", "-o", tmp_path / "free")[0] > 250e6
    assert peak_of("pagerank", tmp_path / "g", "-o", tmp_path / "limited", "--memory", "200M")[0] < 220e6
    assert (tmp_path / "free").read_bytes() == (tmp_path / "limited").read_bytes()
    full = mrgraph_cli_on_a_small_disk(10**7, "pagerank", tmp_path / "g", "--memory", "200M")
    assert (full.returncode, "is full" in full.stderr, "Traceback" in full.stderr) == (1, True, False)


def test_a_forest_keeps_integers_and_text_apart(tmp_path):
    files = [saved(tmp_path, "a", "0 0\n"), saved(tmp_path, "b", "x y\n0 y\n")]
    assert set(mrgraph.components(files).values()) == {"0"}


@pytest.mark.parametrize("name", [int, lambda n: n * 4001, lambda n: n << 40, "https://example.com/{}".format])
@pytest.mark.parametrize("function", [mrgraph.pagerank, mrgraph.components])
def test_the_size_that_a_refusal_names_is_enough_and_not_far_more(name, function, tmp_path, limits):
    limits(files, BLOCK_BYTES=100_000)
    limits(blocks, MIN_COST=10**6, _SLICE_EDGES=10**6)
    limits(disk_blocks, _MOST_BATCH_EDGES=10**6)
    limits(buffer, _KEPT=1 << 14)
    path = write_edges(tmp_path / "g.tsv", [(name(s), name(t)) for s, t in random_edges(60_000, 90_000, 0)])
    with pytest.raises(mrgraph.InputError, match="vertices need") as raised:
        function(path, memory="86M")
    size = int(re.search(r"need (\d+)M", str(raised.value))[1])
    assert function(path, memory=f"{size}M") == function(path)
    assert size < 100


def test_threads_go_on_with_one_table_where_one_each_is_too_much(tmp_path, limits):
    limits(budget, _BYTES_FOR_A_THREAD=1)
    edges = [(f"v{s}", f"v{t}") for s, t in random_edges(3000, 12_000, 0)]
    limit = budget._BASE_BYTES + 4 * budget._THREAD_BYTES + 450_000
    assert contents(write_edges(tmp_path / "g", edges), memory=limit, threads=4) == contents_of(edges)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["g.tsv", "g.parquet", "g.mtx"])
def test_the_peak_stays_within_the_limit_whether_a_run_is_refused_or_not(form, tmp_path):
    ends = [
        [f"https://example.com/some/page/{end}" for end in own]
        for own in zip(*random_edges(10**6, 1_500_000, 0), strict=True)
    ]
    if form == "g.parquet":
        parquet.write_table(pa.table(ends, ["src", "dst"]), tmp_path / form)
    elif form == "g.tsv":
        write_edges(tmp_path / form, zip(*ends, strict=True))
    else:
        saved(tmp_path, form, "%%MatrixMarket matrix coordinate pattern general\n3000000 3000000 1\n1 2\n")
    arguments = "pagerank", tmp_path / form, "-o", tmp_path / "ranks.parquet"
    peak, said = peak_of(*arguments, "--memory", "220M")
    size = int(re.search(r"need (\d+)M", said)[1])
    assert peak < 220e6
    peak, said = peak_of(*arguments, "--memory", f"{size}M")
    assert (peak < size * 1e6, said) == (True, "")


@pytest.mark.slow
def test_an_update_and_a_long_search_stay_within_the_limit(tmp_path):
    rng, graph = np.random.default_rng(0), tmp_path / "graph"
    sources = np.repeat(np.arange(400_000), 100)
    edges = np.column_stack([sources, np.minimum(sources + rng.integers(0, 1000, len(sources)), 399_999)])
    mrgraph.prepare(edges, graph, order="input", partitions=8)
    assert sum(file.stat().st_size for file in graph.iterdir()) > 100e6
    gone, new = write_edges(tmp_path / "gone", edges[::2000].tolist()), write_edges(tmp_path / "new", [(7, "x")])
    arguments = "update", graph, "--remove", gone, "--add", new
    size = int(re.search(r"need (\d+)M", peak_of(*arguments, "--memory", "90M")[1])[1])
    peak, said = peak_of(*arguments, "--memory", f"{size}M")
    assert (peak < size * 1e6, size < 150, said) == (True, True, "")
    assert peak_of("bfs", graph, "--source", 0, "-o", tmp_path / "limited", "--memory", "170M")[0] < 170e6
    free = mrgraph.bfs(graph, 0)
    assert (free.report["edges"], parse_output((tmp_path / "limited").read_text())) == (len(edges) - 19_999, free)
