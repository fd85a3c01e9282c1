"""The algorithm that runs a GIM-V `Program`, whether that is a user's or one of ours.

Any program can take synchronous steps (steps.py). A monotone one reaches the same answer in far fewer rounds by
settling each partition (settle.py).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mrgraph.algorithms.programs.settle import Settle, extension_of
from mrgraph.algorithms.programs.steps import Steps
from mrgraph.algorithms.programs.verify import Verifier
from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.graph.budget import MemoryNeed
from mrgraph.model import operations
from mrgraph.model.abilities import RunsOnDevice, Solver
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.method import Method
from mrgraph.model.partition import WholeGraph
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.model.program import Program
from mrgraph.model.setting import Setting
from mrgraph.model.users_code import compiled, new_module, subclasses_in
from mrgraph.results.columns import Column
from mrgraph.results.report import Report

_USERS_MODULE = "mrgraph_user_program"


class ProgramAlgorithm(Algorithm, RunsOnDevice):
    program: Program

    def __init__(self, program: Program) -> None:
        self.program = program
        self.weighted = program.weighted
        self.is_exact = program.monotone
        self.needs_seeds = program.needs_seeds
        self.columns = [Column("value", holds_names=program.values_are_names, descending=program.descending)]

    def method(self, setting: Setting) -> Method[Any]:
        settles = self.program.monotone and not setting.takes_plain_steps
        return Settle(setting, self.program) if settles else Steps(setting, self.program)

    def round_cap(self, tolerance: float, vertices: int) -> int:
        return self.program.round_cap(tolerance, vertices)

    def digits(self, tolerance: float) -> int:
        return 0

    def check_stopping(self, iterations: int | None, epsilon: float | None) -> None:
        """Accept every stopping rule. Any program can take plain steps."""

    def need_with_verify(self, need: MemoryNeed) -> MemoryNeed:
        return need

    def verify(self, whole: WholeGraph, columns: Sequence[Array], report: Report) -> str:
        allowed_change = 2 * (whole.setting.epsilon or whole.setting.tol)
        return Verifier(self.program, whole).check(np.asarray(columns[0], float), allowed_change)

    def device_solver(self, whole: WholeGraph, device: str) -> Solver:
        from mrgraph.algorithms.programs.opencl import DeviceSteps

        is_minimum = self.program.monotone and self.program.combine_all is np.minimum
        extension = extension_of(self.program, whole.graph.weighted) if is_minimum else None
        if not extension:
            raise InputError("--device opencl runs pagerank, components, bfs and sssp; it cannot run Python operations")
        start = operations.start(self.program, whole.vertices)
        return DeviceSteps(device, self.program, whole.graph, extension, start)


def from_source(spec: AlgorithmSpec) -> ProgramAlgorithm:
    """Run a user's file, and check the one program that it defines."""
    module = new_module(_USERS_MODULE)
    exec(compiled(str(spec.source), spec.name), vars(module))
    classes = subclasses_in(module, Program)
    if len(classes) != 1:
        raise InputError(f"{spec.name}: expected one subclass of mrgraph.Program, found {len(classes)}")
    program = classes[0](**spec.parameters)
    if type(program).start is Program.start:
        raise InputError(f"{spec.name}: the program must define start(self, vertices)")
    if program.monotone and program.combine_all not in (np.minimum, np.maximum):
        raise InputError(f"{spec.name}: a monotone program's combine_all must be np.minimum or np.maximum")
    if isinstance(program.combine_all, np.ufunc) and operations.identity(program) is None:
        raise InputError(f"{spec.name}: combine_all must be np.add, multiply, minimum or maximum, or a method")
    return ProgramAlgorithm(program)
