"""--balance: moves whole subgraphs from slow workers to fast ones.

After Yamaguchi and Miyazaki, "Subgraph-Level Load Balancing for Synchronous Distributed Graph Processing", section
3.2.5. A subgraph is a range of the cluster order with the edges that end in it: a block in memory, where workers are
threads, and a partition on Hadoop, where they are nodes.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from mrgraph.graph.blocks import Block
from mrgraph.model.workers import Outcome, Workers
from mrgraph.results.report import MoveRecord, Round

Worker = TypeVar("Worker")

MIN_RATIO = 1.5  # A smaller ratio of the slowest worker's time to the fastest's is noise, or subgraphs that are unlike.


class Move(NamedTuple):
    subgraph: int
    sender: Any
    receiver: Any


def fair_shares(seconds_per_edge: Mapping[Worker, float], edges: float) -> dict[Worker, float]:
    """Return the shares with which all workers finish together (equation 5)."""
    total_speed = sum(1 / seconds for seconds in seconds_per_edge.values())
    return {worker: edges / (seconds * total_speed) for worker, seconds in seconds_per_edge.items()}


def pairs(wanted: Mapping[Worker, float]) -> list[tuple[Worker, Worker, float]]:
    """List (sender, receiver, edges), from how many edges more or fewer each worker should have (figure 7).

    Both sides go from the largest amount down, and a pair moves the lesser of theirs.
    """
    left = {worker: abs(amount) for worker, amount in sorted(wanted.items(), key=lambda item: -abs(item[1]))}
    senders, receivers = (deque(worker for worker in left if sign * wanted[worker] > 0) for sign in (-1, 1))
    found = []
    while senders and receivers:
        amount = min(left[senders[0]], left[receivers[0]])
        found.append((senders[0], receivers[0], amount))
        for side in (senders, receivers):
            left[side[0]] -= amount
            if not left[side[0]]:
                side.popleft()
    return found


def plan(
    movable: Mapping[Worker, Sequence[int]],
    load: Mapping[Worker, float],
    size: Mapping[int, float],
    seconds_per_edge: Mapping[Worker, float],
    min_gap: float,
) -> list[Move]:
    """Return the subgraphs to move. A sender gives from the end of its own that is nearer to the receiver's."""
    finish = [seconds_per_edge[worker] * load[worker] for worker in load]
    if max(finish) - min(finish) < min_gap or max(finish) < MIN_RATIO * min(finish):
        return []
    shares = fair_shares(seconds_per_edge, sum(load.values()))
    left = {w: sorted(movable[w]) for w in load}
    moves = []
    for sender, receiver, amount in pairs({worker: shares[worker] - load[worker] for worker in load}):
        remaining = left[sender]
        end = 0 if remaining and movable[receiver] and max(movable[receiver]) < remaining[-1] else -1
        while remaining and amount > size[remaining[end]] / 2:
            amount -= size[remaining[end]]
            moves.append(Move(remaining.pop(end), sender, receiver))
    return moves


def described(move: Move, edges: int) -> MoveRecord:
    return {"subgraph": move.subgraph, "from": move.sender, "to": move.receiver, "edges": edges}


def moves_between_nodes(hosts: Mapping[int, str], seconds: Mapping[int, float], edges: Mapping[int, int]) -> list[Move]:
    """Plan moves from a round's task stats. A node keeps one partition, so that its speed stays known."""
    held = {
        host: [partition for partition in hosts if hosts[partition] == host] for host in sorted(set(hosts.values()))
    }
    load = {host: sum(edges[partition] for partition in of_host) for host, of_host in held.items()}
    pace = {host: sum(seconds[partition] for partition in of_host) / load[host] for host, of_host in held.items()}
    # A moved partition's table has to be fetched, which takes about a second.
    return plan({host: of_host[1:] for host, of_host in held.items()}, load, edges, pace, min_gap=1.0)


class BalancedWorkers(Workers):
    """Each sweep starts with a probe. The last worker to finish its own decides on moves, while the others work on."""

    PROBE_SHARE = 1 / 8
    MIN_GAP = 0.004  # The probes must end this many seconds apart, which is a time slice of the scheduler.
    MEMORY = 0.7  # Earlier sweeps have this weight in a worker's pace, which steadies a probe that is short.

    def __init__(self, threads: int) -> None:
        super().__init__(threads)
        self._seconds = [0.0] * threads
        self._cost = [0.0] * threads
        self._moves: list[MoveRecord] = []

    def waves(self, blocks: Sequence[Block]) -> list[Sequence[Block]]:
        return [blocks]

    def annotate(self, record: Round) -> None:
        record["moves"] = self._moves
        self._moves = []

    def sweep(self, function: Callable[[Block], Outcome], blocks: Sequence[Block]) -> list[Outcome]:
        shares = self.shares(blocks)
        queues = {worker: deque(share) for worker, share in enumerate(shares) if share}
        if len(queues) < self.threads or len(queues) == 1:
            return self.map(function, blocks)
        outcomes = {}
        lock = threading.Lock()
        decided = threading.Event()
        probing = set(queues)
        self._seconds, self._cost = (
            [self.MEMORY * total for total in totals] for totals in (self._seconds, self._cost)
        )
        started = time.perf_counter()

        def run(worker: int, budget: float, since: float) -> None:
            while budget > 0:
                with lock:
                    if not queues[worker]:
                        return
                    block = queues[worker].popleft()
                outcomes[block.first] = function(block)
                now = time.perf_counter()
                self._seconds[worker] += now - since
                since = now
                budget -= block.cost
                self._cost[worker] += block.cost

        def work(worker: int) -> None:
            try:
                run(worker, self.PROBE_SHARE * sum(block.cost for block in shares[worker]), started)
                with lock:
                    probing.remove(worker)
                    if not probing:
                        self._migrate(blocks, shares, queues)
                        decided.set()
            except BaseException:
                decided.set()
                raise
            run(worker, float("inf"), time.perf_counter())
            decided.wait()
            run(worker, float("inf"), time.perf_counter())

        self.on_each(work, self.threads)
        return [outcomes[block.first] for block in blocks]

    def _migrate(self, blocks: Sequence[Block], shares: list[list[Block]], queues: dict[int, deque[Block]]) -> None:
        """Move blocks from slow threads to fast ones.

        Blocks that are still waiting move for this sweep, and stay moved for the next.
        """
        numbers = {block.first: number for number, block in enumerate(blocks)}
        waiting = {worker: [numbers[block.first] for block in queue] for worker, queue in queues.items()}
        load = {worker: sum(block.cost for block in shares[worker]) for worker in queues}
        pace = {worker: self._seconds[worker] / self._cost[worker] for worker in queues}
        min_gap = self.MIN_GAP * sum(load.values()) / sum(self._cost)  # The probes' gap grows over a sweep.
        for move in plan(waiting, load, dict(enumerate(block.cost for block in blocks)), pace, min_gap):
            block = blocks[move.subgraph]
            queues[move.sender] = deque(other for other in queues[move.sender] if other is not block)
            shares[move.sender] = [other for other in shares[move.sender] if other is not block]
            queues[move.receiver].append(block)
            shares[move.receiver].append(block)
            self._moves.append(described(move, block.edge_count))
