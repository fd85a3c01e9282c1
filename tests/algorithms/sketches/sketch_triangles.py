"""Triangles by sending lists of neighbours. It needs wide values, and messages of varying length."""

import numpy as np

from mrgraph import arrays
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.method import Method, Outcome
from mrgraph.model.partition import View
from mrgraph.results.columns import Column

NONE = -1


class ListExchange(Method):
    view = View(both_ways=True, combines=False, in_blocks=False)

    def start(self, part):
        """Each vertex that has a neighbour elsewhere sends its id and its place in name order, as one wide value."""
        about = np.column_stack([part.first + np.arange(part.size), part.name_rank])
        copies, values = part.boundary.outgoing.copies, np.empty((part.boundary.outgoing.size, 2), np.int64)
        values[copies.targets] = about[copies.sources]
        return Outcome(part.boundary.messages(values, NONE), {"state": {"about": about}}, {})

    def step(self, part, superstep):
        state = superstep.state["state"]
        if superstep.number == 1:
            return self.send_lists(part, state["about"], part.boundary.received(superstep.inbox, ("i8", 2), NONE))
        lists = {}
        for pairs in [state["pairs"], *(arrays.loads(message)["pairs"] for message in superstep.inbox.values())]:
            for vertex, neighbour, _ in pairs.tolist():
                lists.setdefault(vertex, set()).add(neighbour)
        near = [lists.get(vertex, set()) for vertex in range(part.first, part.first + part.size)]
        counts = np.array([sum(len(ours & lists[other]) for other in ours) // 2 for ours in near])
        wedges = np.array([len(ours) * (len(ours) - 1) // 2 for ours in near])
        least = np.full(part.size, np.iinfo(np.int64).max)
        np.minimum.at(least, state["pairs"][:, 0] - part.first, state["pairs"][:, 2])
        least = np.where([*map(bool, near)], least, state["about"][:, 1])
        found = {"triangles": counts, "clustering": counts / np.maximum(wedges, 1), "least": least}
        return Outcome((), {"state": found}, {"change": 0})

    @staticmethod
    def send_lists(part, about, received):
        incoming, outgoing = part.boundary.incoming, part.boundary.outgoing
        links = [(edges, about) for edges in part.edges()] + [(incoming.edges, received)]
        pairs = np.concatenate([np.column_stack([about[e.targets, 0], known[e.sources]]) for e, known in links])
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        peers = np.searchsorted(outgoing.bounds, outgoing.copies.targets, "right") - 1
        wanted = {peer: about[outgoing.copies.sources[peers == peer], 0] for peer in set(peers.tolist())}
        messages = [(peer, arrays.dumps({"pairs": pairs[np.isin(pairs[:, 0], ids)]})) for peer, ids in wanted.items()]
        return Outcome(messages, {"state": {"about": about, "pairs": pairs}}, {"change": 1})

    def result(self, part, state, aggregates):
        return [state["state"][name] for name in ("triangles", "clustering", "least")]


class Triangles(Algorithm):
    """The last column is the neighbour with the least name, so that there is a column of each kind."""

    columns = (Column("triangles", "int64"), Column("clustering"), Column("least", holds_names=True))

    def method(self, setting):
        return ListExchange(setting)
