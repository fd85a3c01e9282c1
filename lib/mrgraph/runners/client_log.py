"""Reads what Hadoop's client prints while it submits a job and waits for it."""

import re
from typing import NamedTuple

from mrgraph.results.report import Counters

_TASK_ERROR = re.compile(r"(?m)^(?:\w+Error: .*|.*: (?:command )?not found)$")
_CLIENTS_ERROR = re.compile(
    r"(?m)(?:ERROR [\w.]+(?: \(\w+\))?:|^Error:|^Exception in thread \S+|with state \w+ due to:) *(.+)"
)
_MORE_MEMORY = "raise mapreduce.map.memory.mb and mapreduce.reduce.memory.mb with -D, or --partitions"


class ClientLog(NamedTuple):
    text: str
    has_failed: bool  # The client has ended with an error.

    @property
    def job_has_failed(self) -> bool:
        """Tell whether the job itself has failed.

        A client that cannot reach a history server may fail after its job has succeeded.
        """
        return self.has_failed and not re.search(r"Job job_\w+ completed successfully", self.text)

    @property
    def job_has_ended(self) -> bool:
        """Tell whether the client has seen the end of its job."""
        return bool(re.search(r"Job job_\w+ (completed successfully|failed with state)", self.text))

    @property
    def master_has_failed(self) -> bool:
        """Tell whether the application master has ended before any task did."""
        return self.job_has_failed and "AM Container for" in self.text and not re.search(r"map [1-9]\d*%", self.text)

    @property
    def application(self) -> str | None:
        """Return YARN's id of the job, if the client came as far as submitting it."""
        found = re.search(r"application_\d+_\d+", self.text)
        return found[0] if found else None

    @property
    def counters(self) -> Counters:
        listing = re.search(r"Counters: \d+\n((?:\t.*\n)+)", self.text)
        groups = re.findall(r"(?m)^\t(\S.*?) *\n((?:\t\t.*\n)*)", listing[1] if listing else "")
        return {
            group: {name: int(value) for name, value in re.findall(r"\t\t(.*)=(-?\d+)\n", lines)}
            for group, lines in groups
        }

    @property
    def task_error(self) -> str | None:
        """Return how a task has failed. The client shows that for each attempt but the last."""
        if killed := re.search(r"(is running .*beyond the .*?\. .*?)\. Killing", self.text):
            return f"a task {killed[1]}; {_MORE_MEMORY}"
        errors = _TASK_ERROR.findall(self.text)  # ServingCommitter.java has the client show these.
        return errors[-1].strip() if errors else None

    @property
    def cause(self) -> str:
        """Return the most telling line on a failure."""
        not_started = re.findall(r"Cannot run program .*", self.text)
        others = [*not_started, *_CLIENTS_ERROR.findall(self.text), self.text.strip()[-300:]]
        return self.task_error or others[0].strip()
