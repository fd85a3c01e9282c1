"""The experiment of Kuromatsu et al. on separate hosts, at several link rates. It runs on the gateway."""

import logging
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import mrgraph
from bench import common
from bench.common import PAPERS, table
from mrgraph.results.report import Round
from sandbox.hosts import Hosts

VERTICES, PARTITIONS = 250_000, 5
MEGABITS = (1000, 100, 30, 10)
PAPERS_SPEED_UPS = {"imc": 1.65, "rrsp-irs": 1.83}
PLOT = Path("docs/links.png")


class Measured(NamedTuple):
    round: Round
    link_bytes: int  # All hosts have sent so many, with their headers.

    def hdfs_bytes(self, way: str) -> int:
        return self.round["counters"]["File System Counters"][f"HDFS: Number of bytes {way}"]


def rounds_of(strategy: str, hosts: Hosts) -> list[Measured]:
    """Return a round at each rate. They follow a first round that brings the code and the tables to the nodes."""
    sent, rates = list[int](), iter(MEGABITS)

    def between_rounds(record: logging.LogRecord) -> bool:
        if str(record.msg).startswith("round %d"):
            sent.append(sum(traffic.sent for traffic in hosts.network.traffic().values()))
            hosts.network.limit(f"{rate}mbit" if (rate := next(rates, None)) else None)
        return False

    how = {"runner": "hadoop", "conf_path": hosts.conf, "strategy": strategy, "partitions": PARTITIONS}
    logger = logging.getLogger("mrgraph")
    with mock.patch.object(logger, "filters", [between_rounds]), mock.patch.object(logger, "isEnabledFor"):
        report = mrgraph.pagerank(common.crawl(VERTICES), iterations=1 + len(MEGABITS), top=1, **how).report  # type: ignore[arg-type]
    return [Measured(record, sent[place + 1] - sent[place]) for place, record in enumerate(report["rounds"][1:])]


def _speed_ups(runs: dict[str, list[Measured]], strategy: str) -> list[float]:
    pairs = zip(runs["naive"], runs[strategy], strict=True)
    return [naive.round["seconds"] / own.round["seconds"] for naive, own in pairs]


def _traffic_row(strategy: str, run: list[Measured]) -> list[object]:
    """Of three nodes, two are not the mapper's. HDFS keeps one copy on the writer's node, and sends another."""
    first, written = run[0], run[0].hdfs_bytes("written")
    reported = [first.round["shuffle_bytes"], first.round["side_bytes"], first.round["written_bytes"]]
    expected = first.round["shuffle_bytes"] * 2 / 3 + first.round["side_bytes"] + written
    sizes = [*reported, written, expected, first.link_bytes, first.link_bytes - expected]
    return [strategy, *(f"{size / 1e6:.1f}" for size in sizes)]


def _plot(runs: dict[str, list[Measured]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for strategy in runs:
        [line] = axes.plot(MEGABITS, _speed_ups(runs, strategy), marker="o", label=strategy)
        if theirs := PAPERS_SPEED_UPS.get(strategy):
            axes.axhline(theirs, color=line.get_color(), linestyle=":", label=f"{strategy} in the paper")
    axes.set(xscale="log", xlabel="each link's rate, Mbit/s", ylabel="a round's speed-up over naive", ylim=0)
    axes.set_xticks(MEGABITS, map(str, MEGABITS))
    axes.minorticks_off()
    axes.invert_xaxis()
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(PLOT, dpi=100)


def main(hosts: Hosts) -> None:
    runs: dict[str, list[Measured]] = {}

    def rows() -> Iterator[list[object]]:
        for strategy in (*PAPERS, "packed"):
            runs[strategy] = rounds_of(strategy, hosts)
            pairs = zip(runs[strategy], _speed_ups(runs, strategy), strict=True)
            cells = (f"{own.round['seconds']:.1f} ({speed_up:.2f})" for own, speed_up in pairs)
            yield [strategy, *cells, PAPERS_SPEED_UPS.get(strategy, "")]

    title = f"A round's seconds (and speed-up) on a crawl of {VERTICES:,} vertices, {PARTITIONS} partitions"
    table(title, ["strategy", *(f"{rate} Mbit/s" for rate in MEGABITS), "paper"], rows())
    header = ["strategy", "shuffle", "side", "written", "all written to HDFS", "expected", "on the links", "remainder"]
    table(f"A round's megabytes at {MEGABITS[0]} Mbit/s", header, (_traffic_row(*run) for run in runs.items()))
    _plot(runs)


if __name__ == "__main__":
    main(Hosts(Path(sys.argv[1])))
