"""Where tasks leave the rows of a result, and the answer that the driver makes of them."""

from mrgraph.execution.solution import Answer
from mrgraph.mapreduce.chain import JobChain
from mrgraph.mapreduce.runs import Runs
from mrgraph.results.parts import PartsFolder
from mrgraph.route.problem import Problem
from mrgraph.tasks.collect import Destination


class Collection:
    """Tasks write the user's parts if they reach those. The driver gets the rows otherwise, and for --verify."""

    def __init__(self, chain: JobChain, partitions: list[int], problem: Problem, parts: PartsFolder | None) -> None:
        self._chain = chain
        self._runs: Runs | None = None
        self.destination = Destination(parts)
        if problem.options.verify or not parts:
            self._runs = Runs(chain, partitions, problem.algorithm.columns, problem.rows_wanted)
            self.destination = Destination(parts, True, self._runs.shared_folder, problem.rows_wanted)

    def answer_in(self, output: str) -> Answer:
        """Return the answer that the job with this output has written."""
        is_in_parts = self.destination.parts is not None
        if not self._runs:
            return Answer(None, is_in_parts)
        self._runs.save_from(self._chain, output)
        return Answer(self._runs.rows, is_in_parts, self._runs)
