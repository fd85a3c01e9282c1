"""A run that says it has converged, or was verified, has, whatever a program does with its arrays."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import mrgraph
from helpers import mrgraph_cli, parse_output, random_edges, saved, unconverged, write_edges
from mrgraph.algorithms.programs import settle
from mrgraph.kernels import native, portable
from mrgraph.kernels.sums import Sums

PATH = [(step, step + 1) for step in range(5)]
LOOPS = [(0, 1), (1, 0), (0, 0), (1, 1)]
RUNS = pytest.mark.parametrize("how", [{}, {"runner": "inline"}, {"strategy": "naive"}], ids=str)


def program(folder, body):
    return saved(folder, "own.py", f"import os, mrgraph, numpy as np\nclass Own(mrgraph.Program):\n{body}")


@RUNS
@pytest.mark.parametrize(
    "operations",
    [
        "assign = lambda self, old, combined, *_: 1e200 * combined",
        "send = lambda self, x, _: x * 1e200",
        "send = lambda self, x, _: np.maximum(x, 1e308)",  # so that only the sum overflows
        "combine_all, combine2 = np.maximum, staticmethod(lambda weight, sent: sent * 1e200)",
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_values_that_overflow_have_not_converged(operations, how, tmp_path):
    own = program(tmp_path, f"    start = lambda self, _: 1.0\n    {operations}")
    with pytest.raises(mrgraph.NotConverged, match="the values diverge") as raised:
        mrgraph.run(own, LOOPS, verify=True, partitions=2, **how)
    result = raised.value.result
    assert not result.converged and "verified" not in result.report
    assert [record.get("overflowed") for record in result.report["rounds"]] in ([2], [None, 2])


@RUNS
def test_an_infinity_that_is_meant_is_no_overflow(how, tmp_path):
    own = program(
        tmp_path,
        """    combine_all = np.maximum
    start = lambda self, vertices: np.where(vertices.seed_weight > 0, np.inf, 0)
    assign = lambda self, old, combined, *_: np.maximum(old, combined)""",
    )
    result = mrgraph.run(own, PATH[:3], seeds=1, partitions=2, **how)
    assert result.converged and list(result.values()) == [0, math.inf, math.inf, math.inf]


@RUNS
def test_a_path_that_is_too_long_for_a_float_is_not_unreachable(how):
    assert mrgraph.sssp([(0, 1, 1e308), (1, 2, 1)], 0, **how)[2] == 1e308
    with pytest.raises(mrgraph.InputError, match="rescale the weights"):
        mrgraph.sssp([(0, 1, 1e308), (1, 2, 1e308)], 0, **how)


@RUNS
def test_operations_may_work_in_place(how, tmp_path):
    own = program(
        tmp_path,
        """    def start(self, vertices):
        vertices.out_weight[:] = 7
        return vertices.seed_weight
    def send(self, x, vertices):
        x *= 3
        return x
    def combine2(self, weight, sent):
        weight *= sent
        return weight
    def assign(self, old, combined, vertices, totals):
        old[combined > 0] = 1
        return old""",
    )
    graph = mrgraph.load([(*edge, 2) for edge in PATH], weighted=True)
    before = mrgraph.pagerank(graph).to_dict()
    result = mrgraph.run(own, graph, seeds=0, verify=True, partitions=2, **how)
    assert result.converged and list(result.values()) == [1] * 6
    assert mrgraph.pagerank(graph).to_dict() == before


@pytest.mark.parametrize("how", ["-r memory", "-r inline", "-r local --strategy naive"])
def test_what_a_program_prints_goes_to_standard_error(how, tmp_path):
    own = program(
        tmp_path,
        """    start = lambda self, _: 1.0
    def assign(self, old, combined, *_):
        print("from Python", end="")
        os.write(1, b"from C")
        return 1 + combined""",
    )
    run = mrgraph_cli("run", own, write_edges(tmp_path / "g", PATH[:1]), "--iterations", 1, "-q", *how.split())
    assert parse_output(run.stdout) == {"0": 1, "1": 2}
    assert "from Python" in run.stderr and "from C" in run.stderr and "reporter" not in run.stderr


LONGEST = """    combine2, combine_all = np.add, np.maximum
    monotone = weighted = True
    start = lambda self, vertices: np.where(vertices.seed_weight > 0, 0, -np.inf)
    def send(self, x, vertices):
        np.seen.append(len(x))
        return x"""


@pytest.mark.parametrize("runner", ["memory", "inline"])
def test_a_monotone_program_takes_only_what_changed_and_obeys_max_rounds(runner, tmp_path, limits, monkeypatch):
    monkeypatch.setattr(np, "seen", [], raising=False)
    limits(settle, _LEAST_BUDGET=50_000)
    own, path = program(tmp_path, LONGEST), [(step, step + 1, 2) for step in range(2000)]
    how = {"seeds": 0, "runner": runner, "partitions": 1, "work_dir": tmp_path / "work"}
    assert not unconverged(mrgraph.run, own, path, max_rounds=2, **how).converged
    result = mrgraph.run(own, path, **how)
    assert result.converged and list(result.values()) == list(range(0, 4001, 2))
    assert sum(np.seen) < 20 * len(path)


@pytest.mark.parametrize("scale", [0.1, 0.01])
def test_the_most_likely_path(scale, tmp_path):
    own = program(
        tmp_path,
        """    combine_all, monotone, weighted = np.maximum, True, True
    start = lambda self, vertices: vertices.seed_weight""",
    )
    edges = [(a, b, weight * scale) for a, b, weight in random_edges(80, 300, 0, weighted=True) if weight]
    costs = nx.single_source_dijkstra_path_length(
        nx.MultiDiGraph((a, b, {"weight": -math.log(w)}) for a, b, w in edges), 0
    )
    found = mrgraph.run(own, edges, seeds=0, verify=True)
    assert {name: value for name, value in found.items() if value} == pytest.approx(
        {v: math.exp(-c) for v, c in costs.items()}
    )


def star_error(ranks, leaves, both_ways):
    d = Fraction(0.85)
    hub = (1 + d * leaves) / (leaves + 1) / (1 + d) if both_ways else 1 - leaves / (leaves + 1 + d * leaves)
    values = np.array(list(ranks.values()))
    return abs(values[0] - float(hub)) + np.abs(values[1:] - float((1 - hub) / leaves)).sum()


def star(leaves, both_ways):
    """Both ways, the hub's out-weight is a long sum too."""
    inward = np.column_stack([np.arange(1, leaves + 1), np.zeros(leaves), np.full(leaves, 0.1)])
    return np.concatenate([inward, inward[:, [1, 0, 2]]]) if both_ways else inward


@pytest.mark.parametrize("both_ways", [False, True])
@pytest.mark.parametrize("how", [{}, {"runner": "inline"}, {"epsilon": 1e-14}, {"iterations": 60}], ids=str)
def test_the_bound_holds_at_a_hub(how, both_ways):
    ranks = mrgraph.pagerank(star(200_000, both_ways), weighted=both_ways, tol=3e-13, verify=True, **how)
    assert ranks.converged
    assert star_error(ranks, 200_000, both_ways) <= ranks.report["error_bound"]


def test_it_holds_for_many_queries_and_with_a_log(tmp_path):
    edges = star(200_000, False)[:, :2]
    mrgraph.prepare(edges[:10], tmp_path)
    mrgraph.update(tmp_path, add=edges[10:])
    everyone = {"all": range(200_001)}
    for ranks in (mrgraph.pagerank(tmp_path, tol=3e-13), mrgraph.pagerank_many(edges, everyone, tol=3e-13)["all"]):
        assert star_error(ranks, 200_000, False) <= ranks.report["error_bound"] < 3e-13


@pytest.mark.parametrize("loops", [native(), portable])
def test_careful_sums_are_as_good_as_exact_ones(loops):
    rng, sums = np.random.default_rng(0), Sums(4, loops.add_carefully)
    ids, terms = rng.integers(0, 2, 300_000), rng.choice([0.1, 1e-7, -0.01], 300_000)
    for some in np.array_split(np.arange(len(ids)), 5):
        sums.add(ids[some], terms[some])
    sums.add([2, 2], [np.inf, 1])
    assert sums.result().tolist() == [math.fsum(terms[ids == 0]), math.fsum(terms[ids == 1]), np.inf, 0]
