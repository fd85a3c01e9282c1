"""The shortcut of core numbers (model/shortcuts.py): the coordinator peels the vertices at the levels that are falling.

Their other neighbours keep their estimates, as mirrors do in a partition. So what it finds are still upper bounds.
"""

from collections.abc import Mapping

import numpy as np

from mrgraph import arrays
from mrgraph.algorithms.cores import kernels
from mrgraph.arrays import Array, Arrays
from mrgraph.graph.adjacency import Adjacency
from mrgraph.graph.names import inverse
from mrgraph.model import shortcuts
from mrgraph.model.method import Messages, State
from mrgraph.model.partition import Partition


def piece_of(part: Partition, before: Array, state: Arrays, levels: tuple[int, int]) -> Arrays:
    """Return the whole lists of some vertices whose estimates are within these levels."""
    near = part.neighbourhood
    x = state["x"]
    lowest, highest = levels
    may_fall = (lowest <= x) & (x <= highest)
    may_fall[near.own_hubs] = False  # Their lists are not whole.
    edges = near.entries_of(shortcuts.thinnest(np.flatnonzero(may_fall), near.lists.degrees, part.setting))
    estimates = np.concatenate([x, state["mirrors"]])
    return shortcuts.piece_of(edges, x < before, part.setting, ids=near.ids(part.first), estimates=estimates)


def followed(states: Mapping[int, State]) -> Messages:
    """Peel all pieces as one."""
    joined = shortcuts.Joined.of(states)
    if not joined.edges.size:
        return ()
    degrees = np.bincount(joined.edges.sources, minlength=joined.size)
    estimates = np.where(degrees > 0, degrees, joined.least("estimates")).astype(np.uint32)

    # The kernel peels the first so many vertices, from their degrees down.
    order = np.argsort(degrees == 0, kind="stable").astype(np.uint32)
    position = inverse(order)
    peeled = estimates[order]
    lists = Adjacency.of([joined.edges.reversed().renamed(position)], joined.size)
    kernels.peel(lists, peeled, int(np.count_nonzero(degrees)))
    return joined.answers(estimates=peeled[position])


def lower(mirrors: Array, message: bytes, size: int) -> None:
    """Take the coordinator's estimates of the mirrors. Those of the partition's own vertices follow from them."""
    found = arrays.loads(message)
    is_mirror = found["local"] >= size
    np.minimum.at(mirrors, found["local"][is_mirror] - size, found["estimates"][is_mirror])
