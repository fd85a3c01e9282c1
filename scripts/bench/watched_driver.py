"""The command line, which also notes each job's cost and its own peak memory: watched_driver.py NOTES ARGUMENTS"""

import json
import resource
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import Any
from unittest import mock

from mrgraph.cli.main import main
from mrgraph.mapreduce.chain import JobChain

costs: dict[str, list[list[float]]] = defaultdict(list)  # by the first word of the job's name
run = JobChain.run


def timed(chain: JobChain, title: str, *arguments: Any, **more: Any) -> Any:
    started, finished = time.perf_counter(), run(chain, title, *arguments, **more)
    files = (finished.measured.counters or {})["File System Counters"]
    moved = (
        finished.measured.shuffle_bytes or 0,
        *(files[f"HDFS: Number of bytes {way}"] for way in ("read", "written")),
    )
    costs[title.partition("-")[0]].append([time.perf_counter() - started, *(count / 1e6 for count in moved)])
    return finished


if __name__ == "__main__":
    with mock.patch.object(JobChain, "run", timed):
        status = main(sys.argv[2:])
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 // 10**6  # without the JVMs that it starts
    Path(sys.argv[1]).write_text(json.dumps({"jobs": costs, "peak_mb": peak_mb}))
    sys.exit(status)
