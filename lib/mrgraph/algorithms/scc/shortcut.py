"""The shortcut of the keys (model/shortcuts.py): the coordinator spreads them through the border's thin components."""

from collections.abc import Mapping

import numpy as np

from mrgraph import arrays
from mrgraph.algorithms.scc import kernels
from mrgraph.algorithms.scc.border import NO_KEY, Border, spread_along
from mrgraph.arrays import Arrays
from mrgraph.graph.adjacency import Adjacency
from mrgraph.model import shortcuts
from mrgraph.model.method import Messages, State
from mrgraph.model.partition import Partition

_WAYS = ("forward", "backward")


def piece_of(part: Partition, border: Border, before: Arrays, keys: Arrays) -> Arrays:
    """Return the edges of some of the border's components whose keys may yet fall."""
    sources, targets, _ = border.edges
    least = keys["forward"].min(initial=NO_KEY)
    may_fall = (keys["forward"] != least) | (keys["backward"] != least)  # That leaves out a giant component.
    of_kind = border.by_kind(may_fall)
    of_kind.incoming[:] = of_kind.outgoing[:] = False
    degrees = np.bincount(sources, minlength=border.size) + np.bincount(targets, minlength=border.size)
    is_chosen = np.zeros(border.size, bool)
    is_chosen[shortcuts.thinnest(np.flatnonzero(may_fall), degrees, part.setting)] = True
    edges = border.edges.take(is_chosen[sources] | is_chosen[targets])
    has_fallen = (keys["forward"] < before["forward"]) | (keys["backward"] < before["backward"])
    return shortcuts.piece_of(edges, has_fallen, part.setting, ids=border.identities(part.number), **keys)


def followed(states: Mapping[int, State]) -> Messages:
    """Spread the keys through all pieces as one. That may have cycles, whose vertices all get the same keys."""
    joined = shortcuts.Joined.of(states)
    if not joined.edges.size:
        return ()
    component = kernels.strong_components(Adjacency.of([joined.edges], joined.size))
    keys = {way: np.full(joined.size, NO_KEY, np.uint64) for way in _WAYS}
    for way in _WAYS:
        np.minimum.at(keys[way], component, joined.least(way))
    spread_along(joined.edges.renamed(component).deduped(), keys["forward"], keys["backward"])
    return joined.answers(**{way: keys[way][component] for way in _WAYS})


def lower(keys: Arrays, message: bytes) -> None:
    """Take the coordinator's keys."""
    found = arrays.loads(message)
    for way in _WAYS:
        np.minimum.at(keys[way], found["local"], found[way])
