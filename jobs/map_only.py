"""The job of every step that has no reducer. The operator in its config reads each split of plain text as a whole."""

import os

from mrgraph.tasks.job import MapOperator, TaggedJob


class MapOnly(TaggedJob):
    def mapper(self, partition: int, record: bytes) -> None:
        raise NotImplementedError("run_mapper reads whole blocks of lines")

    def run_mapper(self, step_num: int = 0) -> None:
        file, start, number = (
            os.environ[f"mapreduce_{name}"] for name in ("map_input_file", "map_input_start", "task_partition")
        )
        with self.running():
            operator = self.task.config.operator
            assert isinstance(operator, MapOperator)
            self.task.begin(int(number))
            operator.run(self.task, file, int(start), self.stdin)
            self.task.publish()


if __name__ == "__main__":
    MapOnly.run()
