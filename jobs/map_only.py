"""The job of every step that has no reducer. The operator in its config reads each split of plain text as a whole."""

import os

from mrgraph.tasks.job import MapOperator, TaggedJob


def _setting(name: str) -> str:
    """Return one of Hadoop's settings for this task, which Streaming puts into its environment."""
    return os.environ[f"mapreduce_{name}"]


class MapOnly(TaggedJob):
    def mapper(self, partition: int, record: bytes) -> None:
        raise NotImplementedError("run_mapper reads whole blocks of lines")

    def run_mapper(self, step_num: int = 0) -> None:
        file = _setting("map_input_file")
        start = int(_setting("map_input_start"))
        with self.running():
            operator = self.task.config.operator
            assert isinstance(operator, MapOperator)
            self.task.begin(int(_setting("task_partition")))
            operator.run(self.task, file, start, self.stdin)
            self.task.publish()


if __name__ == "__main__":
    MapOnly.run()
