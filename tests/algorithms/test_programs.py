"""One suite over programs, strategies and local runners."""

import math
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

import mrgraph
from helpers import (
    IN_PROCESS,
    ROOT,
    STRATEGIES,
    components_of,
    distance,
    exact_pagerank,
    mrgraph_cli,
    parse_output,
    random_edges,
    write_edges,
)
from mrgraph.graph import generate
from mrgraph.graph.edges import Edges

KATZ = ROOT / "examples" / "katz.py"
WIDEST = """
import numpy as np, mrgraph
class Widest(mrgraph.Program):
    combine_all = np.maximum
    monotone = needs_seeds = weighted = True
    def start(self, vertices):
        return np.where(vertices.seed_weight > 0, np.inf, -np.inf)
"""
MEDIAN = """
import numpy as np, mrgraph
class Median(mrgraph.Program):
    def start(self, vertices):
        return vertices.name_rank
    def combine_all(self, values):
        return np.median(values) if len(values) else -1
"""

# Small and shallow, since each round of `local` takes seconds. Two components, a loop, repeats and zero weights.
EDGES = [*random_edges(12, 40, 1, weighted=True), (20, 0, 1.5), (30, 31, 0.0), (32, 31, 2.0), (31, 31, 1.0)]
PAIRS = [edge[:2] for edge in EDGES]


def as_networkx(edges):
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(edge if len(edge) == 3 else (*edge, 1) for edge in edges)
    return graph


def distances_of(edges, source):
    graph = as_networkx(edges)
    return dict.fromkeys(graph, math.inf) | nx.single_source_dijkstra_path_length(graph, source)


def widest_of(edges, source):
    """The largest weight such that the edges at least that heavy reach a vertex."""
    widths = dict.fromkeys(as_networkx(edges), -math.inf)
    for least in sorted({edge[2] for edge in edges}):
        heavy = as_networkx([(source, source, 0), *(edge for edge in edges if edge[2] >= least)])
        widths |= dict.fromkeys(nx.descendants(heavy, source), least)
    return widths | {source: math.inf}


def program_file(folder, text):
    (folder / "program.py").write_text(text)
    return folder / "program.py"


def check_restart(folder, options):
    ranks = mrgraph.pagerank(EDGES, seeds={20: 1, 32: 3}, damping=0.1, tol=1e-4, weighted=True, **options)
    assert distance(ranks, exact_pagerank(EDGES, 0.1, {20: 1, 32: 3})) < 1e-4


def check_components(folder, options):
    assert mrgraph.components(PAIRS, **options).to_dict() == components_of(PAIRS)


def check_bfs(folder, options):
    assert mrgraph.bfs(EDGES, 0, **options).to_dict() == distances_of(PAIRS, 0)


def check_sssp(folder, options):
    assert mrgraph.sssp(EDGES, 0, **options).to_dict() == distances_of(EDGES, 0)


def check_katz(folder, options):
    graph = as_networkx(EDGES)
    exact = np.linalg.solve(np.eye(len(graph)) - 0.001 * nx.to_numpy_array(graph).T, np.ones(len(graph)))
    found = mrgraph.run(KATZ, EDGES, parameters={"alpha": 0.001}, weighted=True, tol=1e-4, **options)
    assert distance(found, dict(zip(graph, exact, strict=True))) < 1e-5


def check_widest(folder, options):
    path = program_file(folder, WIDEST + "    def combine2(self, weight, sent): return np.minimum(weight, sent)")
    assert mrgraph.run(path, EDGES, seeds=0, **options).to_dict() == widest_of(EDGES, 0)


CHECKS = [check_restart, check_components, check_bfs, check_sssp, check_katz, check_widest]


@pytest.mark.parametrize(
    ("check", "runner", "strategy"),
    [
        *((check, *pair) for check in CHECKS for pair in [*IN_PROCESS, ("local", "packed")]),
        # Each task of `local` is a new Python, so there each of the papers' strategies takes one program.
        *(pytest.param(*case, marks=pytest.mark.slow) for case in zip(CHECKS, ["local"] * 6, STRATEGIES, strict=False)),
    ],
)
def test_every_program_on_every_strategy(check, runner, strategy, tmp_path):
    check(
        tmp_path, {"runner": runner, "strategy": strategy, "partitions": 2 if runner == "local" else 3, "verify": True}
    )


@pytest.mark.parametrize("runner", ["memory", "inline"])
@pytest.mark.parametrize("seed", range(4))
def test_settling_on_larger_graphs(runner, seed, tmp_path):
    edges, options = random_edges(300, 420, seed, weighted=True), {"runner": runner, "partitions": 5}
    source = max(range(300), key=[edge[0] for edge in edges].count)
    assert mrgraph.components(edges, **options).to_dict() == components_of(edges)
    assert mrgraph.sssp(edges, source, **options).to_dict() == distances_of(edges, source)
    compiled = program_file(tmp_path, WIDEST + "    combine2 = np.minimum")
    assert mrgraph.run(compiled, edges, seeds=source, **options).to_dict() == widest_of(edges, source)


@pytest.mark.cluster
def test_each_program_on_the_cluster(hadoop, hdfs):
    edges, options = [(0, 1, 2.0), (1, 2, 0.5), (2, 0, 1.0), (3, 4, 1.0)], {"partitions": 1, **hadoop}
    assert mrgraph.bfs(edges, 0, **options).to_dict() == {0: 0, 1: 1, 2: 2, 3: math.inf, 4: math.inf}
    assert mrgraph.sssp(edges, 0, **options).to_dict() == distances_of(edges, 0)
    katz = mrgraph.run(KATZ, edges, iterations=1, weighted=True, strategy="gimv", **options)
    assert katz.to_dict() == pytest.approx({0: 1.01, 1: 1.02, 2: 1.005, 3: 1, 4: 1.01})
    mrgraph.prepare(PAIRS, hdfs, partitions=2, order="cluster", **hadoop)
    labels = mrgraph.components(hdfs, **hadoop)
    assert list(labels.items()) == [(str(vertex), str(label)) for vertex, label in sorted(components_of(PAIRS).items())]


@pytest.mark.parametrize("strategy", ["naive", "imc", "rrsp", "rrsp-irs", "gimv"])
def test_only_vertices_that_changed_send(strategy):
    rounds = mrgraph.bfs(list(pairwise(range(6))), 0, strategy=strategy).report["rounds"]
    assert [record["messages"] for record in rounds][1:] == [1, 1, 1, 1, 0]


@pytest.mark.parametrize("shuffled", [False, True])
def test_the_components_of_a_long_path_take_two_rounds(shuffled):
    ids = np.random.default_rng(0).permutation(100_000) if shuffled else np.arange(100_000)[::-1]
    labels = mrgraph.components(np.column_stack([ids[:-1], ids[1:]]), runner="inline", partitions=8)
    assert set(labels.values()) == {0}
    assert len(labels.report["rounds"]) == 2


@pytest.mark.parametrize(("runner", "strategy"), IN_PROCESS)
def test_a_program_that_needs_all_messages_at_once(runner, strategy, tmp_path):
    def run():
        edges = [(0, 3), (1, 3), (1, 3), (2, 3), (3, 0)]
        return mrgraph.run(program_file(tmp_path, MEDIAN), edges, iterations=1, runner=runner, strategy=strategy)

    if strategy in ("imc", "schimmy", "packed"):
        with pytest.raises(mrgraph.InputError, match=f"{strategy} combines part of a vertex's messages"):
            run()
    else:
        assert run().to_dict() == {0: 3, 1: -1, 2: -1, 3: 1}


@pytest.mark.parametrize(
    ("text", "runner", "said"),
    [
        ("def (", "memory", "program.py, line 1"),
        ("x = 1", "memory", "one subclass of mrgraph.Program, found 0"),
        (WIDEST + "    def combine2(self, weight, sent): return oops", "memory", "program.py, line 8: NameError"),
        (WIDEST + "    def assign(self, *_): return oops", "local", "program.py, line 8: NameError"),
        (WIDEST + "    def combine2(self, weight, sent): return [1, 2, 3]", "memory", "one number for each"),
        (WIDEST.replace("np.inf,", "0,") + "    combine2 = np.add", "memory", "keep changing"),
    ],
)
def test_a_faulty_program_gets_one_line(text, runner, said, tmp_path):
    graph = write_edges(tmp_path / "g.txt", EDGES)
    run = mrgraph_cli("run", program_file(tmp_path, text), graph, "--source", 0, "-r", runner, "-q")
    assert run.returncode == 2
    assert said in run.stderr
    assert run.stderr.count("\n") == 1


def test_the_commands(tmp_path):
    graph = write_edges(tmp_path / "g.txt", [("b", "a", 0.1), ("a", "10", 0.2), ("9", "é", 3)])
    assert mrgraph_cli("components", graph).stdout == "10\t10\n9\t9\na\t10\nb\t10\né\t9\n"
    assert mrgraph_cli("bfs", graph, "--source", "b").stdout == "10\t2\n9\tinf\na\t1\nb\t0\né\tinf\n"
    assert parse_output(mrgraph_cli("sssp", graph, "--source", "b", "--source", "9").stdout)["10"] == 0.1 + 0.2
    assert mrgraph_cli("run", KATZ, graph, "--param", "alpha=0.5", "--top", 1).stdout == "10\t1.75\n"
    unknown = mrgraph_cli("bfs", graph, "--source", "zz")
    assert (unknown.returncode, "'zz'" in unknown.stderr) == (2, True)


def test_components_of_a_clustered_graph_take_two_rounds():
    edges = Edges.joined(generate.clustered(30_000, 4, 50, 0.02, seed=0))
    pairs = np.random.default_rng(0).permutation(30_000)[np.column_stack(edges[:2])]
    labels = mrgraph.components(pairs, runner="inline", partitions=8)
    assert labels.to_dict() == components_of([*map(tuple, pairs.tolist())])
    assert len(labels.report["rounds"]) == 2
