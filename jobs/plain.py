"""Runs one step of a user's plain MRJob, and counts what it shuffles. The text of the file comes in the task's config.

The lines in the shuffle are the user's own, with nothing added, so Hadoop partitions, sorts and counts them as it would
for that job alone.
"""

import json
import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mrgraph.tasks import wire
from mrgraph.tasks.job import TaggedJob
from mrgraph.tasks.job_classes import strategy_class
from mrgraph.tasks.mrjob_base import mrjob
from mrgraph.tasks.plain import LINES, RANKS, PlainOperator, PlainVertex, Substep
from mrgraph.tasks.protocol import RoundSummary
from mrgraph.tasks.task import side_name

# A combiner gets this much of its mapper's output at once, as it would get one of Hadoop's spills.
SPILL_BYTES = 1 << 25


class Plain(TaggedJob):
    def steps(self) -> list[Any]:
        """Tell mrjob which halves this job has. It calls neither."""
        has_reducers = json.loads(Path(self.options.task_config).read_bytes())["reducers"]
        return [mrjob.step.MRStep(mapper=self.mapper, reducer=self.reducer if has_reducers else None)]

    def run_mapper(self, step_num: int = 0) -> None:
        with self.running():
            lines: Iterable[bytes] = self.stdin
            if "mapper" in self._substeps:
                lines = self._substep("mapper")(lines)
            if "combiner" in self._substeps:
                lines = self._combined(lines)
            if "reducer" in self._substeps:
                for line in lines:
                    self.stdout.write(line)
            else:
                self._write_output(lines)

    def run_reducer(self, step_num: int = 0) -> None:
        with self.running():
            if self.stdin.peek(1):  # Hadoop would drop all that a reducer without input writes.
                self._write_output(self._substep("reducer")(self._counted_input()))

    @property
    def _operator(self) -> PlainOperator:
        assert isinstance(self.task.config.operator, PlainOperator)
        return self.task.config.operator

    @property
    def _step_number(self) -> int:
        return self._operator.phase - 1

    @cached_property
    def _job(self) -> Any:
        """Return the user's job, as it would be in this task."""
        half = "--mapper" if self.options.run_mapper else "--reducer"
        job = strategy_class(self.task.plan)([half, f"--step-num={self._step_number}"])
        job.increment_counter = self.increment_counter
        return job.sandbox(stdout=self.stderr, stderr=self.stderr)

    @cached_property
    def _substeps(self) -> list[str]:
        described = self._job.steps()[self._step_number].description(self._step_number)
        return [kind for kind in ("mapper", "combiner", "reducer") if kind in described]

    @cached_property
    def _vertices(self) -> list[PlainVertex] | None:
        """Return those that the task has written so far, if its step is the round's last."""
        return [] if self._operator.phase == len(self._job.steps()) else None

    def _substep(self, kind: str) -> Substep:
        writes_output = kind == self._substeps[-1]
        return Substep(self._job, self._step_number, kind, self._vertices if writes_output else None)

    def _combined(self, lines: Iterable[bytes]) -> Iterator[bytes]:
        """Run the combiner in this process. It then combines the same records on every runner."""
        combiner = self._substep("combiner")
        in_order = self._operator.shuffle.in_order
        spill = bytearray()
        for line in lines:
            spill += line
            if len(spill) >= SPILL_BYTES:
                yield from combiner(in_order([bytes(spill)]))
                spill.clear()
        if spill:
            yield from combiner(in_order([bytes(spill)]))

    def _counted_input(self) -> Iterator[bytes]:
        for block in wire.blocks_of(self.stdin):
            lines = block.splitlines(keepends=True)
            sizes = np.array([[*map(len, self._operator.shuffle.as_hadoops_pair(line))] for line in lines])
            self.task.stats.records += len(lines)
            self.task.stats.shuffle_bytes += int(wire.text_sizes(sizes).sum())
            yield from lines

    def _write_output(self, lines: Iterable[bytes]) -> None:
        """Write the task's part of the step's output, and leave its stats."""
        task = self.task
        number = int(os.environ["mapreduce_task_partition"])  # noqa: SIM112
        task.begin(number)
        count = 0
        for line in lines:
            self.stdout.write(line)
            task.stats.written_bytes += len(line)
            count += 1
        if self._vertices is not None:
            task.leave(side_name(RANKS, number), json.dumps(self._vertices).encode())
        task.stats.summary = RoundSummary({LINES: count})
        task.publish()


if __name__ == "__main__":
    Plain.run()
