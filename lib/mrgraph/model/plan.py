"""An algorithm and its setting as plain data, so that a task on another machine can rebuild them."""

from __future__ import annotations

import contextlib
import importlib
import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.graph.edges import Edges
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.method import Aggregates, Method, State
from mrgraph.model.operations import identity
from mrgraph.model.partition import Partition
from mrgraph.model.program import Program, Vertices
from mrgraph.model.setting import Setting
from mrgraph.model.users_code import blamed, read_source, subclasses_in
from mrgraph.model.users_job import UsersJob
from mrgraph.serial import from_json


def algorithm_class(name: str) -> type[Algorithm]:
    """Import an algorithm by the name of its file or folder in algorithms/."""
    [found] = subclasses_in(importlib.import_module(f"mrgraph.algorithms.{name}"), Algorithm)
    return found


@dataclass
class AlgorithmSpec:
    """One of our algorithms with its parameters, or a user's program with its source."""

    name: str  # It is a name in algorithms/, or the file that `source` came from.
    parameters: dict[str, Any] = field(default_factory=dict)
    source: str | None = None

    @classmethod
    def from_file(cls, path: str, parameters: dict[str, Any]) -> AlgorithmSpec:
        return cls(path, parameters, read_source(path))

    @cached_property
    def algorithm(self) -> Algorithm:
        if self.source is None:
            return algorithm_class(self.name)(**self.parameters)
        return importlib.import_module("mrgraph.algorithms.programs").from_source(self)

    @property
    def defaults(self) -> dict[str, Any]:
        """Return the default of each parameter of one of our algorithms. A user's program states none."""
        if self.source is not None:
            return {}
        parameters = inspect.signature(algorithm_class(self.name)).parameters
        return {name: parameter.default for name, parameter in parameters.items()}

    def blamed(self, error: BaseException) -> InputError | None:
        """Return the error as one line, if it came from the user's own file."""
        return blamed(error, [self.name])

    @contextlib.contextmanager
    def blaming(self) -> Iterator[None]:
        """Raise an error that came from the user's own file as one line."""
        try:
            yield
        except Exception as error:
            if found := self.blamed(error):
                raise found from error
            raise


@dataclass(kw_only=True)
class Plan(Setting):
    """A setting with the algorithm that runs in it. The driver and every task hold the same copy."""

    spec: AlgorithmSpec
    strategy: str = "packed"  # It is the name of one of ours, or the path of `users_job`.
    users_job: UsersJob | None = None
    min_weight: float | None = None  # It is the algorithm's, at the precision of the graph's weights.

    @property
    def algorithm(self) -> Algorithm:
        return self.spec.algorithm

    @cached_property
    def method(self) -> Method[Any]:
        return self.algorithm.method(self)

    @property
    def program(self) -> Program:
        """Return the algorithm's form in GIM-V. A run on a paper's strategy has checked that there is one."""
        assert self.algorithm.program
        return self.algorithm.program

    def vertices(self, first: int, out_weight: Array, name_rank: Array | None = None) -> Vertices:
        if self.spec.source is not None:  # A user's program may change them in place, and the graph may be shared.
            out_weight = out_weight.copy()
            name_rank = None if name_rank is None else name_rank.copy()
        return super().vertices(first, out_weight, name_rank)

    def visible(self, edges: Edges) -> Edges:
        """Return some of a graph's edges as the algorithm is to see them."""
        if self.min_weight is not None and edges.weights is not None:
            edges = edges.take(edges.weights >= self.min_weight)
        return edges if self.weighted else edges._replace(weights=None)

    def aggregates(self, fields: Mapping[str, Any]) -> Aggregates:
        """Rebuild the method's aggregates from their JSON."""
        return from_json(self.method.aggregates_type, fields)

    def partition(self, number: int, state: State) -> Partition:
        return Partition(self, number, lambda: state["table"])

    def result(self, number: int, state: State, aggregates: Aggregates) -> Sequence[Array]:
        return self.method.result(self.partition(number, state), state, aggregates)

    def blamed(self, error: BaseException) -> InputError | None:
        """Return the error as one line, if it came from the user's program or job."""
        return self.spec.blamed(error) or (self.users_job.blamed(error) if self.users_job else None)

    def check_combines_early(self) -> None:
        if self.algorithm.program and identity(self.program) is None:
            raise InputError(
                f"{self.strategy} combines part of a vertex's messages before it has them all, which needs combine_all "
                "to be np.add, multiply, minimum or maximum; use --strategy naive, rrsp, rrsp-irs or gimv"
            )
