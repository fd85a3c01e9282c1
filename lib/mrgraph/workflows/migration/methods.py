"""Has today's methods take over where an earlier release's kept other files or sent other messages.

before version   what differs
8                PageRank in partitions sends whole values, and keeps them for mixing. `hits` sends whole values,
                 does not note its vectors' errors, and writes a cycle's first hubs twice.
2                Components spread labels and do not contract. PageRank keeps only its last mix.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array
from mrgraph.iteration.checkpoint import Checkpoint
from mrgraph.model.method import Outcome, State
from mrgraph.model.partition import Partition
from mrgraph.model.plan import Plan
from mrgraph.route.problem import Problem

if TYPE_CHECKING:
    from mrgraph.mapreduce.engine import JobEngine
    from mrgraph.tasks.staging import Staged

Restart = Callable[[Plan, int, State], Outcome]  # It starts a partition again from its old files.

_OF_ROUNDS = ("staged", "edges", "input", "files", "aggregates", "pins")  # Staging makes these keys of a state.


def take_over(checkpoint: Checkpoint, problem: Problem, first_version: int) -> Restart | None:
    """Change the checkpoint of a run that cannot go on as it was. Returns how its partitions restart, if they must."""
    state: Any = checkpoint.state
    name = problem.spec.name
    if problem.options.takes_plain_steps:
        return None
    if name == "components" and first_version == 1 and checkpoint.rounds:
        # Contraction cannot start from labels, and ends in two rounds, which spreading them seldom did.
        checkpoint.state = {key: value for key, value in state.items() if key not in (*_OF_ROUNDS, "totals")}
        _count_anew(checkpoint)
    elif name == "pagerank" and "input" in state:
        _count_anew(checkpoint)
        return _warm_start
    elif name == "hits" and "input" in state:
        if state["aggregates"]["move"] == "begin":
            return _send_the_first_hubs
        _end_the_cycle(state["aggregates"])
    elif name == "hits" and "starts" in state:
        _end_the_cycle(state)
    return None


def _count_anew(checkpoint: Checkpoint) -> None:
    if checkpoint.rounds:
        checkpoint.rounds_before += checkpoint.rounds
        checkpoint.rounds = []
        progress.say("resuming after round %d, and counting anew from there", len(checkpoint.rounds_before))


def start_again(engine: JobEngine, files_of: Callable[[int], State], restart: Restart) -> None:
    """Stage the partitions again from their tables, since nothing else may have their edges any more."""
    from mrgraph.jobs.packed import Packed

    edges = engine.state.edges

    def staged(partition: int) -> Staged:
        files = files_of(partition)
        found = Packed.staged(engine.plan, partition, files["table"], restart(engine.plan, partition, files))
        return found._replace(summary=replace(found.summary, edges=edges[partition]))

    with progress.step("converting the checkpoint"):
        engine.upload(staged)


# HITS.


def _end_the_cycle(cycle: dict[str, Any]) -> None:
    """Have the next round begin a cycle from the best vector so far, which takes no messages and no hubs."""
    cycle["move"] = "restart"
    for start in cycle["starts"]:
        start["factors"] = start["factors"] or [1.0]


def _send_the_first_hubs(plan: Plan, partition: int, files: State) -> Outcome:
    part = plan.partition(partition, files)
    part.name_rank = np.zeros(part.size, np.uint32)  # Only the random start needs it, and that is in the old file.
    return plan.method.start(part)._replace(state={"vector-0": files["vector-0"]})


# PageRank.


def _warm_start(plan: Plan, partition: int, files: State) -> Outcome:
    part = plan.partition(partition, files)
    part.warm_start = _solved(plan, part, files)
    return plan.method.start(part)


def ranks_of(plan: Plan, partition: int, files: State, aggregates: dict[str, Any]) -> Array:
    """Return a multiple of the ranks that a partition had reached after at least one round."""
    if plan.takes_plain_steps:
        return np.maximum(plan.result(partition, files, plan.aggregates(aggregates))[0], 0)
    ranks = _solved(plan, plan.partition(partition, files), files)
    assert ranks is not None
    return ranks


def _solved(plan: Plan, part: Partition, files: State) -> Array | None:
    """Solve a partition as its last round did, if it has had one."""
    method: Any = plan.method
    assumed = _last_assumed(files)
    return np.maximum(method.solve(part, *assumed)[0].y, 0) if assumed else None


def _last_assumed(files: State) -> tuple[Array, float] | None:
    """Return the incoming values and the teleported mass from which a partition's last round was solved."""
    ring = [files[kind] for kind in files if kind.startswith("history")]
    history = [files["state"], *sorted(ring, key=lambda file: file["round"][0])]
    last = history[-1]
    if "teleported" not in last:
        return None
    if "given" in last:
        values = last["given"]
    else:
        received = [row for file in history for row in file["received"]]
        mixed = np.array(received[-len(last["weights"]) :])
        values = np.maximum((last["weights"][:, None] * mixed).sum(axis=0), 0)
    return values, float(last["teleported"][0])
