"""Watches a run's tasks from outside: the processor time and peak memory of each."""

import sys
from collections import defaultdict
from typing import NamedTuple

from bench.common import FOLDER

_WATCHER = """#!{python} -S
import json, os, sys
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, {python!r}, [{python!r}, *sys.argv[1:]]), 0)
with open("task-config.json") as config, open({log!r}, "a") as log:
    job = json.load(config)["job"].partition("-")[0]
    print(job, sys.argv.count("--reducer"), usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=log)
sys.exit(status != 0)
"""


class Usage(NamedTuple):
    is_reducer: bool
    seconds: float
    peak_mb: int


class Watcher:
    def __init__(self, python: object = sys.executable) -> None:
        self._log, script = FOLDER / "tasks.log", FOLDER / "watched-python"
        self._log.write_text("")
        script.write_text(_WATCHER.format(python=str(python), log=str(self._log)))
        script.chmod(0o755)
        self.mrjob_args = ["--python-bin", str(script)]

    def by_job(self) -> dict[str, list[Usage]]:
        """By the first word of the job's name."""
        found = defaultdict(list)
        for job, is_reducer, seconds, peak in map(str.split, self._log.read_text().splitlines()):
            found[job].append(Usage(is_reducer == "1", float(seconds), int(peak) * 1024 // 10**6))
        return found

    def peak_mb(self, *jobs: str) -> int:
        return max(usage.peak_mb for job in jobs for usage in self.by_job()[job])
