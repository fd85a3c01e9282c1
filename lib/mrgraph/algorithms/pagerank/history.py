"""The corrections that a partition has sent and received, from which both ends work out the same flows.

A *flow* is a boundary value times the weight of the edges that it serves: the rank that it carries. The flows that a
round assumes are a *base* plus a combination of the corrections since then, whose coefficients the driver gives. So
each end writes a correction once, as small as it was sent. The base is 0 at first. When the history is full, the
round's flows become the new base.

The file of correction i is written when that is sent. It has these encodings (model/rounding.py):

sent      correction i of the outgoing flows
added     what the seam has added to correction i - 1 of those, if anything
received  correction i - 1 of the incoming flows, and what the seam has added to it as a second layer
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from mrgraph.arrays import Array, Arrays
from mrgraph.model import rounding
from mrgraph.model.boundary import Boundary
from mrgraph.model.method import COORDINATOR, State
from mrgraph.model.rounding import Rounded

BASE = "base"
_CORRECTION = "correction-"


def kind_of(index: int) -> str:
    return f"{_CORRECTION}{index}"


def is_needed(kind: str, corrections: int) -> bool:
    """Tell whether a history of so many corrections needs the files of a kind."""
    return not kind.startswith(_CORRECTION) or int(kind.removeprefix(_CORRECTION)) < corrections


def file_of(**layers: Iterable[Rounded]) -> Arrays:
    encodings = {name: b"".join(layer.encoded() for layer in some) for name, some in layers.items()}
    return {name: np.frombuffer(encoding, np.uint8) for name, encoding in encodings.items() if encoding}


def layers_of(file: Arrays, name: str) -> list[Rounded]:
    return rounding.layers_in(file[name].tobytes()) if name in file else []


def arrivals(boundary: Boundary, inbox: Mapping[int, bytes]) -> dict[str, list[Rounded]]:
    """Return what a round's messages add to the next file."""
    from_seam = rounding.layers_in(inbox.get(COORDINATOR, b""))
    return {"added": from_seam[:1], "received": rounding.received(boundary.incoming.bounds, inbox) + from_seam[1:]}


class History:
    """A partition's first so many corrections. What came with the newest is in `arrived`, or else in the next file."""

    def __init__(self, state: State, count: int, arrived: Mapping[str, list[Rounded]] | None = None) -> None:
        self._files = [state[kind_of(index)] for index in range(count if arrived else count + 1)]
        self._arrived = arrived or {}
        self._base = state[BASE] if BASE in state else {}  # noqa: SIM401

    def _layers(self, index: int, name: str) -> list[Rounded]:
        return layers_of(self._files[index], name) if index < len(self._files) else self._arrived[name]

    def incoming(self, coefficients: Sequence[float], size: int) -> Array:
        """Return the flows that the partition assumes."""
        flows = np.zeros(size)
        for index, coefficient in reversed(list(enumerate(coefficients))):
            _add(flows, coefficient, self._layers(index + 1, "received"))
        return flows + self._base.get("incoming", 0.0)

    def outgoing(self, coefficients: Sequence[float], size: int) -> tuple[Array, list[Rounded]]:
        """Return the flows that its receivers assume, and the corrections that it has sent them."""
        sent = [self._layers(index, "sent")[0] for index in range(len(coefficients))]
        flows = np.zeros(size)
        for index, coefficient in reversed(list(enumerate(coefficients))):
            _add(flows, coefficient, [sent[index], *self._layers(index + 1, "added")])
        return flows + self._base.get("outgoing", 0.0), sent


def _add(flows: Array, coefficient: float, layers: Iterable[Rounded]) -> None:
    """Add term by term and not by BLAS, so that a sender and a receiver on different CPUs get the same bits.

    The newest terms are the smallest. They come first, so that they are not lost to rounding.
    """
    for layer in layers:
        term = layer.values()
        term *= coefficient
        flows += term
