"""Builds a partition's table under `packed` for a method that needs a neighbourhood (model/mirrors.py)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from mrgraph.arrays import Arrays
from mrgraph.graph.edges import Edges
from mrgraph.model.mirrors import Neighbourhood, hubs_of, without_delegated
from mrgraph.model.plan import Plan
from mrgraph.tasks.staging import pieces_of


def split(plan: Plan, partition: int, chunks: Iterable[Edges]) -> Iterator[tuple[int, Arrays]]:
    """Yield each piece of the graph for the partitions of both of its ends, but for what those delegate."""
    hubs = np.array(plan.hubs, np.uint32)
    for sender, receiver, piece in pieces_of(plan, partition, chunks):
        for owner, peer in {sender: receiver, receiver: sender}.items():
            held = without_delegated(piece, hubs, plan, owner)
            yield owner, {"about": np.array([peer, partition]), **held.arrays()}


def new_hubs(plan: Plan, partition: int, chunks: Iterable[Edges]) -> list[int]:
    """Return the hubs that the plan lacks. If a partition has any, staging must start again with all of them."""
    return hubs_of(chunks, plan, partition) if plan.method.view.mirrors and not plan.hubs else []


def assemble(plan: Plan, partition: int, pieces: list[Arrays]) -> Arrays:
    """Build a partition's table. It empties `pieces`, to save memory."""
    by_peer = defaultdict(list)
    for piece in sorted(pieces, key=lambda piece: piece["about"].tolist()):
        by_peer[int(piece["about"][0])].append(Edges.from_arrays(piece))
    pieces.clear()
    return Neighbourhood.of(by_peer, plan, partition, plan.method.view.simple).arrays()
