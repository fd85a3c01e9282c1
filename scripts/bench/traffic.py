"""All the bytes that the rounds of `packed` move, from a URL in 8 partitions. It is a part of make bench-shuffle."""

import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bench import common
from bench.common import FOLDER, process, table

PARTITIONS = 8
TURNS = 3


class Moved(NamedTuple):
    rounds: int
    shuffled: int
    in_all: int  # These were shuffled, written or fetched.
    seconds: float  # The tasks of a round take so long, one after another.


def installations() -> dict[str, str]:
    """OTHER_PYTHON names the Python of another installation of mrgraph, which is then run beside this one."""
    other = os.environ.get("OTHER_PYTHON")
    return {"ours": sys.executable, "other": other} if other else {"ours": sys.executable}


def _moved(python: str, command: str, graph: Path) -> Moved:
    report = FOLDER / "report.json"
    how = ["-r", "inline", "--partitions", PARTITIONS, "-q", "-o", FOLDER / "out.tsv", "--report", report]
    process(python, "-m", "mrgraph", command, graph.absolute().as_uri(), *how, runs=1)
    rounds = json.loads(report.read_text())["rounds"]
    shuffled = sum(record["shuffle_bytes"] for record in rounds)
    stored = sum(record["written_bytes"] + record["side_bytes"] for record in rounds)
    seconds = sum(record["seconds"] for record in rounds) / len(rounds)
    return Moved(len(rounds), shuffled, shuffled + stored, seconds)


def traffic() -> None:
    crawl = f"{common.web_name()}, shuffled"
    graphs = {
        "uniform, 2.5M edges": common.uniform(50_000, 50),
        "Kronecker 18": common.kronecker(18),
        "email-Enron": common.public("ENRON"),
        crawl: common.tiled(1),
    }
    cases = [("pagerank", name) for name in graphs]
    cases += [("hits", "Kronecker 18"), ("hits", crawl), ("harmonic", crawl)]
    pythons = installations().values()

    def rows() -> Iterator[list[object]]:
        for command, name in cases:
            if graph := graphs[name]:
                turns = [[_moved(python, command, graph) for python in pythons] for _ in range(TURNS)]
                runs = [min(of_python, key=lambda run: run.seconds) for of_python in zip(*turns, strict=True)]
                yield [command, name, *(value for measure in zip(*runs, strict=True) for value in measure)]

    measures = ["rounds", "shuffled", "with written and fetched", "a round's seconds"]
    titles = [f"{measure}, {whose}" for measure in measures for whose in installations()]
    table(f"Bytes over all rounds, from a URL in {PARTITIONS} partitions", ["command", "graph", *titles], rows())
