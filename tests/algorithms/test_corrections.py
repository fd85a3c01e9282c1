"""PageRank in partitions, whose messages are rounded corrections."""

import itertools

import numpy as np
import pytest
from mrgraph.jobs.packed import Packed

import mrgraph
from helpers import distance, exact_pagerank, last_vector, random_edges
from mrgraph.algorithms.pagerank import partitioned
from mrgraph.graph.edges import Edges
from mrgraph.model.method import COORDINATOR, State, Superstep
from mrgraph.model.partition import Partition
from mrgraph.model.plan import AlgorithmSpec, Plan
from mrgraph.tasks.staging import vertex_arrays

JOBS = {"runner": "inline", "partitions": 3, "order": "input"}


def odd_edges(rng, size):
    """Return some of a random graph, a ring, a star, loops and clusters, which may leave vertices dangling or alone."""
    everyone = np.arange(size)
    ring = rng.permutation(size)[: rng.integers(2, 12)]
    near = rng.integers(size, size=8 * size)
    shapes = [
        rng.integers(size, size=(rng.integers(1, 4 * size), 2)),
        np.column_stack([ring, np.roll(ring, 1)]),
        np.column_stack([everyone, np.full(size, rng.integers(size))]),
        np.repeat(rng.integers(size, size=(size // 3, 1)), 2, axis=1),
        np.column_stack([near, (near + rng.integers(-2, 3, len(near))) % size]),
    ]
    return np.vstack([shapes[index] for index in rng.permutation(len(shapes))[: rng.integers(1, 4)]])


def solved_in_long_double(edges, size, damping, teleport):
    matrix = np.zeros((size, size), np.longdouble)
    np.add.at(matrix, (edges.targets, edges.sources), 1 if edges.weights is None else edges.weights)
    out_weight = matrix.sum(axis=0)
    system = np.eye(size) - damping * (matrix / np.where(out_weight > 0, out_weight, 1))
    ranks = np.zeros(size, np.longdouble)
    for _ in range(3):
        ranks += np.linalg.solve(system.astype(float), (teleport - system @ ranks).astype(float))
    return ranks / ranks.sum()


def rounds_without_jobs(plan, edges, warm):
    """Yield each round's bound, and a function for its ranks. Jobs would take a hundred times as long."""
    method = plan.method
    out_weight = np.bincount(edges.sources, edges.weights, plan.bounds[-1]).astype(float)
    ranges = {number: slice(*plan.bounds[number : number + 2]) for number in plan.occupied}
    pieces = []
    for number, rows in ranges.items():
        pieces += Packed.split(plan, number, [edges.take((rows.start <= edges.targets) & (edges.targets < rows.stop))])
    files, parts = {}, {}
    for number, rows in ranges.items():
        columns = vertex_arrays(out_weight[rows], np.zeros(rows.stop - rows.start, np.uint32), 0)
        table = Packed.assemble(plan, number, columns, [piece for to, piece in pieces if to == number]).state["table"]
        parts[number] = Partition(plan, number, lambda table=table: table, None, None if warm is None else warm[rows])
        files[number] = {}
    states = {number: State(of_part, of_part.__getitem__) for number, of_part in files.items()}

    outcomes = {number: method.start(part) for number, part in parts.items()}
    aggregates = method.first_aggregates([outcome.totals for outcome in outcomes.values()])
    for number, outcome in outcomes.items():
        files[number] |= outcome.state
    for round_number in itertools.count(1):
        sent = {number: dict(outcome.messages) for number, outcome in outcomes.items()}
        sent[COORDINATOR] = dict(method.coordinate(states, round_number, aggregates))
        for number, part in parts.items():
            inbox = {sender: messages[number] for sender, messages in sent.items() if number in messages}
            outcomes[number] = method.step(part, Superstep(round_number, states[number], inbox, aggregates))
            files[number] |= outcomes[number].state
        aggregates, _, bound, _ = method.aggregate(aggregates, [outcome.totals for outcome in outcomes.values()])
        yield bound, lambda last=aggregates: np.hstack([method.result(parts[n], states[n], last)[0] for n in parts])


@pytest.mark.parametrize("seed", [*range(24), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(24, 300))])
def test_the_true_error_is_below_the_bound_which_reaches_the_least_tolerance(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(8, 90))
    ends = odd_edges(rng, size).astype(np.uint32)
    weights = [None, rng.integers(0, 4, len(ends)) / 3, 10 ** rng.uniform(-100, 100, len(ends))][seed % 3]
    edges = Edges(ends[:, 0].copy(), ends[:, 1].copy(), weights)
    damping = [0.85, 0.99, 0.3, 0.95][seed % 4]
    tol = 1e-14 / (1 - damping) if rng.random() < 0.6 else 10 ** rng.uniform(-11, -2)
    seeds = (sorted(rng.permutation(size)[:2].tolist()), [1.0, 3.0]) if rng.random() < 0.4 else None
    teleport = np.bincount(*seeds, size) if seeds else np.ones(size)
    warm = rng.dirichlet(np.full(size, 0.1)) if rng.random() < 0.3 else None
    bounds = [0, *sorted(rng.integers(1, size, rng.integers(1, 4)).tolist()), size]
    spec = AlgorithmSpec("pagerank", {"damping": damping})
    plan = Plan(spec=spec, bounds=bounds, weighted=weights is not None, seeds=seeds, tol=tol)

    exact = solved_in_long_double(edges, size, damping, teleport)
    rounds = itertools.islice(rounds_without_jobs(plan, edges, warm), plan.algorithm.round_cap(tol, size))
    for number, (bound, ranks) in enumerate(rounds):
        if number < 4 or number % 8 == 0 or bound < tol:
            assert np.abs(ranks() - exact).sum() <= bound
        if bound < tol:
            break
    assert bound < tol


def rounds_of(edges, **options):
    return last_vector(mrgraph.pagerank, edges, **JOBS, **options).report["rounds"]


def test_a_value_takes_about_a_byte_and_costs_no_round(limits):
    edges = np.random.default_rng(0).integers(9000, size=(60_000, 2))
    rounds = rounds_of(edges)
    assert all(record["shuffle_bytes"] < 1.1 * record["messages"] for record in rounds)
    limits(partitioned, MOST_LOSS=1e-12)
    assert len(rounds) <= len(rounds_of(edges))


def test_plain_steps_send_whole_values():
    [record] = rounds_of(np.array(random_edges(600, 6000, 0)), iterations=1)
    assert record["shuffle_bytes"] > 8 * record["messages"] > 8000


def test_citations_in_the_order_of_time_are_done_after_a_pass_through_the_partitions():
    ends = np.random.default_rng(0).integers(3000, size=(20_000, 2))
    assert len(rounds_of(np.column_stack([ends.max(axis=1), ends.min(axis=1)]), tol=1e-12)) <= 6


def test_a_warm_start_that_is_the_answer_is_not_rounded_away():
    edges = random_edges(600, 6000, 0)
    assert len(rounds_of(edges, warm_start=exact_pagerank(edges))) == 1


def test_a_run_that_resumes_past_a_new_base_has_the_same_bits(tmp_path, limits):
    limits(partitioned, DEPTH=3)
    edges = random_edges(300, 1500, 0)
    for count in range(2, 6):
        resumed = last_vector(mrgraph.pagerank, edges, max_rounds=count, work_dir=tmp_path, **JOBS)
        assert distance(resumed, exact_pagerank(edges)) <= resumed.report["error_bound"]
    assert resumed.to_dict() == last_vector(mrgraph.pagerank, edges, max_rounds=5, **JOBS).to_dict()
