"""What only some algorithms can do. An algorithm that can derives from one of these classes, beside `Algorithm`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from mrgraph.arrays import Array, Arrays
from mrgraph.formats.pieces import EdgeFilter
from mrgraph.graph.graph import Graph
from mrgraph.model.partition import WholeGraph
from mrgraph.model.setting import Setting
from mrgraph.results.report import Round


class Solver(Protocol):
    """Runs the rounds on one machine. Unlike a method, it holds its vectors itself and may change them in place."""

    numbers_type: Any  # It is the type of the record that `restore` takes.

    def step(self) -> Round: ...

    def columns(self) -> Sequence[Array]: ...

    def checkpoint(self) -> tuple[Any, Arrays]:
        """Return a dataclass of numbers for the checkpoint's JSON, and the vectors for a file beside it."""

    def restore(self, numbers: Any, vectors: Arrays) -> None:
        """Go on from a checkpoint. Raises KeyError or ValueError if the vectors are not what `checkpoint` gives."""


class Batch(Protocol):
    """Answers several queries in the same passes over a graph on one machine."""

    def step(self) -> Round: ...

    def columns(self) -> Sequence[Sequence[Array]]:
        """Return the columns of each query."""


class HasOwnSolver(ABC):
    """On one machine it has a quicker way than its method, in more rounds that each cost far less."""

    @abstractmethod
    def solver(self, whole: WholeGraph) -> Solver:
        """Return the solver. A run that takes plain steps does not use it."""


class RunsOnDevice(ABC):
    """It takes --device."""

    @abstractmethod
    def device_solver(self, whole: WholeGraph, device: str) -> Solver:
        """Return a solver whose rounds run on that accelerator."""


class StartsAnywhere:
    """Its answer does not depend on the values that it starts from, so it takes --warm-start."""


class Personalized(ABC):
    """It takes --seed, --seed-file and --queries, and its public function has a twin NAME_many."""

    queries_at_once: int

    @abstractmethod
    def can_batch(self, setting: Setting, in_blocks: Callable[[], Graph]) -> bool:
        """Tell whether a batch can answer queries in this setting. `in_blocks` gives the graph, if that matters."""

    @abstractmethod
    def batch(self, whole: WholeGraph, queries: Sequence[Setting]) -> Batch:
        """Return the batch that answers up to `queries_at_once` queries."""


class IgnoresLightEdges:
    """It takes --min-weight. Weights are scores to it, which it only compares, so they may be negative."""

    min_weight: float | None  # Lighter edges are taken out of the graph before the method sees it.


class FiltersEdges(ABC):
    """Unless it takes plain steps, it can drop some edges as they are read, since they cannot change its answer."""

    @abstractmethod
    def edge_filter(self) -> EdgeFilter | None:
        """Return a new filter, or None if this machine cannot run it."""


class ListsEdges:
    """Its result has a row for each of some edges, in the order in which its method gives them.

    Its first two columns are their ends, and hold names. It needs the whole graph in one process.
    """


class GivesTotals:
    """Its result has a row for each of a few numbers, which its method's `report` gives."""

    totals: Sequence[str]  # These are their names.


def min_weight_of(algorithm: object) -> float | None:
    """Return the weight below which an algorithm ignores edges, if there is one."""
    return algorithm.min_weight if isinstance(algorithm, IgnoresLightEdges) else None


def edge_filter_of(algorithm: object) -> EdgeFilter | None:
    """Return a new filter for the edges that an algorithm has no use for, if it has one."""
    return algorithm.edge_filter() if isinstance(algorithm, FiltersEdges) else None


def checked_vector(vectors: Arrays, name: str, dtype: Any, shape: tuple[int, ...]) -> Array:
    """Copy a vector from a checkpoint, for `Solver.restore`. A kernel would read past the end of a shorter one."""
    if (vectors[name].dtype, vectors[name].shape) != (dtype, shape):
        raise ValueError(f"{name} has another type or shape")
    return vectors[name].copy()
