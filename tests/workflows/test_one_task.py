"""Input that tasks read, and that fits one of them, is one job. Any other goes on in partitions."""

import gzip
import json
import os
import re
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import mrgraph
from helpers import (
    components_of,
    distance,
    exact_pagerank,
    last_vector,
    local_edges,
    mrgraph_cli,
    parse_output,
    python_wrapper,
    random_edges,
    saved,
    unconverged,
    write_edges,
)
from mrgraph.cli.main import main
from mrgraph.formats.options import ReadOptions
from mrgraph.route import needs, sizing
from mrgraph.storage.stores import Stores
from mrgraph.tasks.prepare import parse
from structure import EDGES, check, every_algorithm, options_of

INLINE = {"runner": "inline"}
SMALL = ["-D", "mapreduce.map.memory.mb=600"]  # A task then has 200 MB.
IN_DEGREE = """
import mrgraph, numpy as np
class InDegree(mrgraph.Program):
    def start(self, vertices):
        print("my own words")
        return np.ones(len(vertices))
    def assign(self, old, combined, vertices, totals):
        return combined
"""


def url_of(folder, edges, name="g.tsv"):
    return f"file://{write_edges(folder / name, edges)}"


@pytest.fixture
def url(tmp_path):
    return url_of(tmp_path, EDGES)


@pytest.mark.parametrize("runner", ["inline", "local"])
def test_the_command_says_so_and_needs_no_hadoop(runner, url, tmp_path):
    run = mrgraph_cli("pagerank", url, "-r", runner, "--report", tmp_path / "report", env={**os.environ, "PATH": ""})
    assert distance(parse_output(run.stdout), exact_pagerank(EDGES)) < 1e-6
    report, alone = json.loads((tmp_path / "report").read_text()), mrgraph.pagerank(url).report
    said, job, summary, _ = run.stderr.splitlines()
    assert (said, job) == ("the graph should fit one task, which runs it as one machine would", "job 1: one task")
    assert summary.startswith(url) and summary.endswith(f"{alone['vertices']} vertices, {len(EDGES)} edges")
    for times in (report, alone, *report["rounds"], *alone["rounds"]):
        del times["seconds"]
    rounds = [record | {"map_tasks": 1} for record in alone["rounds"]]
    assert report.pop("route")["reader"] == "one task" != alone.pop("route")["reader"]
    assert report == alone | {"runner": runner, "jobs": 1, "map_tasks": 1, "rounds": rounds}


@every_algorithm
def test_the_algorithms_on_structure(name, url):
    command, options = options_of(name)
    result = getattr(mrgraph, command)(url, **INLINE, **options)
    assert (result.report["jobs"], result.report["partitions"]) == (1, 1)
    check(name, result)


def test_components_paths_and_a_users_program(tmp_path, jobs, capfd):
    edges = random_edges(200, 220, 1, weighted=True)
    url, start = url_of(tmp_path, edges), edges[0][0]
    assert mrgraph.components(url, min_weight=3, **INLINE) == {
        str(name): str(label) for name, label in components_of(edges, 3).items()
    }
    peer = nx.MultiDiGraph((a, b, {"weight": weight}) for a, b, weight in edges)
    for function, weight in ((mrgraph.bfs, None), (mrgraph.sssp, "weight")):
        found = {int(name): far for name, far in function(url, start, **INLINE).items() if far < np.inf}
        assert found == nx.shortest_path_length(peer, start, weight=weight)
    counts = mrgraph.run(saved(tmp_path, "own.py", IN_DEGREE), url, iterations=1, **INLINE)
    assert counts == {str(name): degree for name, degree in peer.in_degree}
    assert jobs == ["one task"] * 4
    assert capfd.readouterr() == ("", "my own words\n")


@pytest.mark.parametrize("options", [{"partitions": 2}, {"strategy": "packed"}, {"strategy": "naive", "iterations": 1}])
def test_some_options_keep_the_partitions(options, url, jobs):
    assert mrgraph.pagerank(url, **INLINE, **options).report["partitions"] > 1
    assert "one task" not in jobs


def test_compare_keeps_them_too(url, jobs):
    assert main(["compare", url, "--strategies", "packed", "--iterations", "1"]) == 0
    assert jobs == ["round 1"]


def test_a_run_that_began_in_partitions_is_resumed_there(url, tmp_path, jobs):
    unconverged(mrgraph.pagerank, url, strategy="packed", max_rounds=1, work_dir=tmp_path / "work", **INLINE)
    jobs.clear()
    assert distance(mrgraph.pagerank(url, work_dir=tmp_path / "work", **INLINE), exact_pagerank(EDGES)) < 1e-6
    assert jobs == [*(f"round {number}" for number in range(2, len(jobs) + 1)), "writing the result"]


def test_a_cap_on_the_rounds_that_partitions_can_meet_is_met(url, tmp_path):
    in_partitions = mrgraph.pagerank(url, strategy="packed", **INLINE).report
    cap = len(in_partitions["rounds"])
    assert cap < len(mrgraph.pagerank(url).report["rounds"])
    capped = last_vector(mrgraph.pagerank, url, max_rounds=cap, parts=tmp_path / "ranks", **INLINE).report
    assert (capped["converged"], capped["jobs"]) == (True, in_partitions["jobs"] + 1)
    assert mrgraph.pagerank(url, max_rounds=100, **INLINE).report["jobs"] == 1


def test_a_work_dir_and_parts_and_the_same_command_again(url, tmp_path):
    for _ in range(2):
        mrgraph.pagerank(url, work_dir=tmp_path / "work", parts=f"file://{tmp_path}/ranks", **INLINE)
        success, part = sorted((tmp_path / "ranks").iterdir())
        assert success.name == "_SUCCESS"
        assert distance(parse_output(part.read_text()), exact_pagerank(EDGES)) < 1e-6


def test_what_only_the_driver_has_reaches_the_task(tmp_path, jobs, caplog):
    caplog.set_level("INFO", "mrgraph")
    edges = [("a b", "é"), ("é", "7"), ("7", "a b"), ("7", "é")]
    url, seeds, lone = url_of(tmp_path, edges), {"a b": 1, "x": 3}, saved(tmp_path, "_lone.txt", "x\n")
    exact = exact_pagerank(edges, seeds=seeds, vertices=["x"])
    records = pd.DataFrame({"born": [1970.5, None], "id": ["x", "7"]})
    for vertices in (lone, ["x", 7], records):
        assert distance(mrgraph.pagerank(url, seeds=seeds, vertices=vertices, **INLINE), exact) < 1e-6
    assert f"vertices from {lone};" in caplog.text
    seed_file = saved(tmp_path, "seeds", "a b\t1\nx\t3\n")
    warm = mrgraph.pagerank(url, seeds=seed_file, vertices=lone, warm_start=iter(exact.items()), top=2, **INLINE)
    assert (list(warm), len(warm.report["rounds"])) == (sorted(exact, key=exact.get)[:1:-1], 1)
    names = saved(tmp_path, "names", "1\tone\n2\ttwo\n")
    assert mrgraph.components(url_of(tmp_path, [(1, 2)]), names=names, **INLINE) == {"one": "one", "two": "one"}
    assert set(jobs) == {"one task"}


def test_other_kinds_of_input(tmp_path, jobs):
    pd.DataFrame(EDGES, columns=["src", "dst"]).to_parquet(tmp_path / "g.parquet")
    (tmp_path / "parts").mkdir()
    for number in range(3):
        text = "from,to\n" + "".join(f"{a},{b}\n" for a, b in EDGES[number::3])
        saved(tmp_path, f"parts/{number}.csv.gz", gzip.compress(text.encode()))
    nx.write_graphml(nx.MultiDiGraph(EDGES), tmp_path / "g.graphml")
    mrgraph.prepare(EDGES, tmp_path / "prepared")
    for name in ("g.parquet", "parts", "parts/*.gz", "g.graphml", "prepared"):
        assert distance(mrgraph.pagerank(f"file://{tmp_path}/{name}", **INLINE), exact_pagerank(EDGES)) < 1e-6
    assert jobs == ["one task"] * 5
    for name, order in (("g.graphml", None), ("parts", "rcm")):  # Tasks cannot make these partitions.
        ranks = mrgraph.pagerank(f"file://{tmp_path}/{name}", partitions=2, order=order, **INLINE)
        assert distance(ranks, exact_pagerank(EDGES)) < 1e-6


def test_errors_and_warnings_are_those_of_one_machine(tmp_path, jobs):
    url = url_of(tmp_path, [(1, 2, 3)] * 100_000 + [(1, 2, "x")])
    with pytest.raises(mrgraph.InputError, match=rf"^{url}, line 100001: the weight 'x' is not a number"):
        mrgraph.pagerank(url, weighted=True, parts=tmp_path / "ranks", **INLINE)
    assert not (tmp_path / "ranks").exists()
    with pytest.raises(mrgraph.InputError, match="not in the graph: '9'"):
        mrgraph.bfs(url, 9, **INLINE)
    with pytest.raises(mrgraph.InputError, match=r"own\.py, line 8: NameError"):
        mrgraph.run(saved(tmp_path, "own.py", IN_DEGREE.replace("return combined", "oops")), url, **INLINE)
    assert len(jobs) == 3
    with pytest.raises(mrgraph.InputError, match="line 2: the weight 'x'"):
        mrgraph.pagerank(url_of(tmp_path, [(1, 2, 3), (1, 2, "x"), (2, 3, 4)]), weighted=True, **INLINE)
    assert len(jobs) == 3
    with pytest.warns(mrgraph.MrgraphWarning, match="--delimiter does not apply") as warned:
        pd.DataFrame(EDGES, columns=["src", "dst"]).to_parquet(tmp_path / "g.parquet")
        mrgraph.cores(f"file://{tmp_path}/g.parquet", delimiter="comma", **INLINE)
    assert len(warned) == 1


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Its edges take PageRank more than 200 MB."""
    path = tmp_path_factory.mktemp("large") / "g.tsv"
    assert main(["generate", "uniform", "-n", "2000", "-e", "4000", "-o", str(path), "-q"]) == 0
    return path


@pytest.mark.parametrize("is_misjudged", [False, True])
def test_a_graph_that_does_not_fit_goes_on_in_partitions(is_misjudged, large, jobs, tmp_path, caplog):
    if is_misjudged:  # Long lines at its head make the file seem to have few edges.
        long_lines = f"0\t1{' ' * 1000}\n" * 2000
        large = Path(saved(tmp_path, "g.tsv", long_lines + large.read_text()))
    ranks = mrgraph.pagerank(large.as_uri(), iterations=1, order="input", mrjob_args=SMALL, **INLINE)
    assert distance(ranks, mrgraph.pagerank(large, iterations=1)) < 1e-12
    in_partitions = [
        "parsing",
        "numbering the vertices",
        "building and staging the partitions",
        "round 1",
        "writing the result",
    ]
    assert jobs == (["one task", *in_partitions] if is_misjudged else in_partitions)
    assert (ranks.report["jobs"], ranks.report["partitions"] > 10) == (len(jobs), True)
    assert ("does not fit one task after all" in caplog.text) == is_misjudged


def test_the_guess_is_near_for_text_and_tables(large, tmp_path):
    pd.read_csv(large, sep="\t", names=["src", "dst"], engine="pyarrow").to_parquet(tmp_path / "g.parquet")
    long_names = write_edges(tmp_path / "g.tsv", [(f"{a:0>80}", f"{b:0>80}") for a, b in random_edges(999, 9000, 0)])
    for path, edges in ((large, 8e6), (tmp_path / "g.parquet", 8e6), (long_names, 9000)):
        guess = sizing.first_look([str(path)], ReadOptions(), Stores())
        assert 0.7 * edges < guess.size.edges < 1.5 * edges


def test_a_task_that_is_killed_leaves_no_part_of_its_own(url, tmp_path):
    kill = f"""grep -q whole- task-config.json && {{ {sys.executable} "$@"; kill -9 $$; }}"""
    how = {"runner": "local", "iterations": 1, "mrjob_args": python_wrapper(tmp_path, sys.executable, kill)}
    with pytest.warns(mrgraph.MrgraphWarning, match="going on in partitions, since one task did not finish"):
        assert mrgraph.pagerank(url, parts=tmp_path / "ranks", **how).report["jobs"] == 6
    found = parse_output("".join(part.read_text() for part in (tmp_path / "ranks").iterdir()))
    assert distance(found, mrgraph.pagerank(url, iterations=1)) < 1e-10


@pytest.mark.parametrize("ending", ["exit 3", "kill -TERM $$"])
def test_a_task_that_ends_for_another_reason_than_memory_ends_the_run(ending, url, tmp_path, jobs):
    wrapper = python_wrapper(tmp_path, sys.executable, f"grep -q whole- task-config.json && {ending}")
    with pytest.raises(mrgraph.MrgraphError, match="a task failed"):
        mrgraph.pagerank(url, runner="local", mrjob_args=wrapper)
    assert jobs == ["one task"]


@pytest.mark.parametrize("kind", ["integers", "text", "table"])
@pytest.mark.parametrize("least", [None, 2])
@pytest.mark.parametrize("names_fit", [True, False])
def test_components_come_from_the_splits_forests(names_fit, least, kind, tmp_path, jobs, limits):
    limits(parse, BLOCK_BYTES=3000)
    if not names_fit:
        limits(needs, BYTES_BESIDE_TEXT=10**9)
    edges = [*local_edges(6, weighted=True), *((a + 500, b + 500, w) for a, b, w in random_edges(300, 200, 0, True))]
    edges = [(f"v{a}", f"v{b}", weight) for a, b, weight in edges] if kind != "integers" else edges
    url = url_of(tmp_path, edges)
    if kind == "table":
        pd.DataFrame(edges, columns=["src", "dst", "weight"]).to_parquet(tmp_path / "g.parquet", row_group_size=300)
        url = f"file://{tmp_path}/g.parquet"
    how = {"partitions": 3, "undirected": True, "min_weight": least, "vertices": [901], "work_dir": tmp_path / "work"}
    report = mrgraph.components(url, parts=tmp_path / "labels", **how, **INLINE).report
    parts = sorted((tmp_path / "labels").glob("part-*"))
    expected = {str(name): str(label) for name, label in components_of(edges, least or 0).items()} | {"901": "901"}
    assert parse_output("".join(part.read_text() for part in parts), str) == expected
    both_ways = 2 * len(edges) - sum(a == b for a, b, _ in edges)
    assert [report[name] for name in ("vertices", "edges", "partitions")] == [len(expected), both_ways, len(parts)]
    in_partitions = "numbering building( round)+ naming writing"
    first_words = " ".join(job.split()[0] for job in jobs)
    assert re.fullmatch("parsing one" if names_fit else f"parsing {in_partitions}", first_words)
    state = json.loads((tmp_path / "work/mrgraph-checkpoint.json").read_text())["state"]
    assert state["dropped_edges"] > len(edges) / 2


WATCHED = """{python} -S -c 'import os, sys
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(usage.ru_maxrss >> 10, file=open("{log}", "a"))
sys.exit(status != 0)' {python} "$@"; exit"""


@pytest.mark.parametrize(
    "command", [pytest.param("pagerank", marks=pytest.mark.slow), pytest.param("components", marks=pytest.mark.faults)]
)
def test_a_graph_of_ten_times_the_containers_stays_within_them(command, tmp_path):
    """The containers have 640 MB, of which a JVM would take 400. The graph has 6.5 GB as text, and 330 MB of names."""
    pairs, prefix = np.random.default_rng(0).integers(0, 500_000, (2, 5_000_000)), "x" * 650
    for number, some in enumerate(np.array_split(pairs, 8, axis=1)):
        with gzip.open(tmp_path / f"edges-{number}.gz", "wt", 1) as file:
            file.writelines(f"{prefix}{a:06}\t{prefix}{b:06}\n" for a, b in some.T.tolist())
    watched = python_wrapper(tmp_path, sys.executable, WATCHED.format(python=sys.executable, log=tmp_path / "peaks"))
    small = ["-D", "mapreduce.map.memory.mb=640", "-D", "mapreduce.reduce.memory.mb=640", "--num-cores=2"]
    options = {"top": 50} | ({"iterations": 1} if command == "pagerank" else {})
    function = getattr(mrgraph, command)
    found = function(f"file://{tmp_path}/edges-*", runner="local", mrjob_args=[*watched, *small], **options)
    expected = function(pairs.T, **options)
    assert [int(name[-6:]) for name in found] == list(expected)
    values = [int(value[-6:]) if command == "components" else value for value in found.values()]
    assert values == pytest.approx(list(expected.values()))
    assert max(map(int, (tmp_path / "peaks").read_text().split())) <= 240
