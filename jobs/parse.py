"""The first job of a distributed `prepare`. Each map task parses a split of the user's text; there is no reducer."""

import os

from mrgraph.tasks.job import TaggedJob
from mrgraph.tasks.prepare.parse import ParseText


class Parse(TaggedJob):
    def mapper(self, partition: int, record: bytes) -> None:
        raise NotImplementedError("run_mapper reads whole blocks of lines")

    def run_mapper(self, step_num: int = 0) -> None:
        file, start, number = (
            os.environ[f"mapreduce_{name}"] for name in ("map_input_file", "map_input_start", "task_partition")
        )
        with self.running():
            operator = self.task.config.operator
            assert isinstance(operator, ParseText)
            self.task.begin(int(number))
            operator.parse(self.task, file, int(start), self.stdin)
            self.task.publish()


if __name__ == "__main__":
    Parse.run()
