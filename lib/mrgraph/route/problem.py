"""What a run is asked, apart from its graph."""

from dataclasses import dataclass

from mrgraph import algorithms
from mrgraph.errors import InputError
from mrgraph.formats.seeds import Seeds
from mrgraph.model.abilities import StartsAnywhere
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.route.options import RunOptions


@dataclass(frozen=True)
class Problem:
    """An algorithm with its seeds and options."""

    spec: AlgorithmSpec
    seeds: Seeds | None
    options: RunOptions
    shared_by: str = ""  # It names the command or flag whose several runs share one reading of the graph.

    @property
    def algorithm(self) -> Algorithm:
        return self.spec.algorithm

    @property
    def digits(self) -> int:
        """Return the number of significant digits with which the result is written."""
        return self.algorithm.digits(self.options.epsilon or self.options.tol)

    @property
    def rows_wanted(self) -> int | None:
        """Return how many of the result's first rows must reach the driver, or None for all, as --verify needs."""
        return None if self.options.verify else self.options.top

    def check(self) -> None:
        """Refuse options that this algorithm cannot honour."""
        options = self.options
        name = self.spec.name
        if self.algorithm.needs_seeds and not self.seeds:
            raise InputError("this program needs a vertex to start from: pass --source")
        if not options.is_packed and not self.algorithm.program:
            raise InputError(
                f"{options.strategy_name} runs only GIM-V programs, and {name} is none; use --strategy packed"
            )
        if options.is_plain and name != algorithms.COMPARED:
            raise InputError(
                f"{options.strategy_name} is a plain MRJob, which can only be {algorithms.COMPARED}; "
                f"for {name}, derive it from mrgraph.strategy.Strategy"
            )
        if options.warm_start is not None and not isinstance(self.algorithm, StartsAnywhere):
            raise InputError("--warm-start is for ranks, whose answer does not depend on where they start")
        self.algorithm.check_stopping(options.iterations, options.epsilon)
