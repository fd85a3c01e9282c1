"""What each strategy shuffles, against counts made from the edge list."""

import numpy as np
import pytest

import mrgraph
from helpers import distance, exact_pagerank, random_edges, with_peak_bytes
from mrgraph.kernels import portable
from mrgraph.strategy import Strategy
from mrgraph.tasks import batches, wire
from mrgraph.tasks.job import TaggedJob
from mrgraph.tasks.papers import combining, links

# Every vertex has five in-edges, so four edge-balanced partitions are the quarters of the ids.
SOURCES = np.random.default_rng(0).integers(0, 200, 1000).tolist()
EDGES = [(source, index // 5) for index, source in enumerate(SOURCES)]
FANS = len({(source, target // 50) for source, target in EDGES})
PAPERS = ["naive", "imc", "schimmy", "rrsp", "rrsp-irs", "gimv"]


def rounds(strategy, **options):
    return mrgraph.pagerank(EDGES, runner="inline", strategy=strategy, partitions=4, iterations=3, **options).report[
        "rounds"
    ]


@pytest.mark.parametrize(("strategy", "messages"), [("naive", len(EDGES)), ("rrsp", FANS), ("rrsp-irs", FANS)])
def test_records(strategy, messages):
    assert [(r["messages"], r["records"]) for r in rounds(strategy)] == [(messages, messages + 200)] * 3


def test_imc_sends_a_record_for_each_map_task_and_target():
    first = rounds("imc")[0]  # Each partition is a map task.
    assert first["messages"] == len({(source // 50, target) for source, target in EDGES})


def test_imc_stays_right_when_its_buffer_fills(limits):
    roomy = rounds("imc")[0]["messages"]
    limits(links, LINKS_AT_ONCE=50)
    limits(combining, MERGED_AT_ONCE=40, MAX_TARGETS=20)
    ranks = mrgraph.pagerank(EDGES, strategy="imc", partitions=4)
    assert ranks.report["rounds"][0]["messages"] > roomy
    assert distance(ranks, exact_pagerank(EDGES)) < 1e-6


def test_tables_leave_the_shuffle_and_are_fetched_once():
    imc, schimmy, rrsp, irs, packed = map(rounds, ["imc", "schimmy", "rrsp", "rrsp-irs", "packed"])
    assert imc[0]["shuffle_bytes"] - schimmy[0]["shuffle_bytes"] == pytest.approx(4 * len(EDGES), rel=0.03)
    assert rrsp[1]["shuffle_bytes"] - irs[1]["shuffle_bytes"] == pytest.approx(8 * len(EDGES), rel=0.03)
    assert [r["side_bytes"] > 0 for r in schimmy] == [r["side_bytes"] > 0 for r in packed] == [True, False, False]
    assert [r["side_bytes"] for r in irs] == [0, 0, 0]


def test_packed_sends_bare_values_and_prepare_predicts_how_many(tmp_path):
    facts = mrgraph.prepare(EDGES, tmp_path / "g", partitions=4, order="input")
    assert facts["cut_edges"] == sum(source // 50 != target // 50 for source, target in EDGES)
    for record in rounds("packed", order="input"):
        assert record["messages"] == facts["values_a_round"] < FANS
        assert record["records"] == 16
        assert record["shuffle_bytes"] < 8.2 * record["messages"] + 16 * 25


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("strategy", PAPERS)
def test_neither_the_size_of_a_batch_nor_the_kernels_change_a_round(strategy, weighted, limits, monkeypatch):
    edges = random_edges(60, 400, 1, weighted) + [(0, target, 2.0)[: 2 + weighted] for target in range(60)]

    def run():
        ranks = mrgraph.pagerank(edges, strategy=strategy, weighted=weighted, partitions=3, tol=1e-3)
        assert distance(ranks, exact_pagerank(edges)) < 1e-3
        return ranks, [record["records"] for record in ranks.report["rounds"]]

    usual, records = run()
    limits(batches, BATCH_BYTES=300)
    limits(links, LINKS_AT_ONCE=7)
    for module in (wire, batches):
        monkeypatch.setattr(module, "loops", portable)
    small, small_records = run()
    assert small_records == records
    assert distance(small, usual) < 1e-14


def peak_of_tasks(half, edges, strategy, monkeypatch):
    """Return the most bytes that a mapper or a reducer of a round allocates."""
    run, peaks = getattr(TaggedJob, half), []

    def watched(self, *arguments):
        _, peak = with_peak_bytes(run, self, *arguments)
        peaks.append(peak)

    monkeypatch.setattr(Strategy, half, watched)
    mrgraph.pagerank(edges, strategy=strategy, partitions=2, iterations=1)
    return max(peaks)


@pytest.mark.parametrize("strategy", PAPERS)
def test_a_mapper_holds_a_few_copies_of_a_hubs_line_and_not_its_messages(strategy, limits, monkeypatch):
    limits(combining, MERGED_AT_ONCE=1 << 16)
    edges = np.column_stack([np.zeros(4_000_000, np.int64), np.arange(4_000_000) % 1000])
    assert peak_of_tasks("run_mapper", edges, strategy, monkeypatch) < 8 * 4 * len(edges)


def test_a_reducer_does_not_hold_the_messages_to_a_hub(monkeypatch):
    edges = np.column_stack([np.arange(4_000_000) % 1000, np.zeros(4_000_000, np.int64)])
    assert peak_of_tasks("run_reducer", edges, "naive", monkeypatch) < 13 * len(edges)
