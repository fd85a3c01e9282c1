"""Whether an executor sees the local paths that the driver does. Each task checks, since executors come and go."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from mrgraph.errors import InputError
from mrgraph.storage.local import local_path
from mrgraph.tasks import node_cache
from mrgraph.tasks.protocol import Failure


@dataclass
class VisibilityCheck:
    job: str
    # It has for each local place that the job uses, a file or folder that the driver has seen in it.
    paths: dict[str, str]

    def check(self) -> None:
        for place, path in self.paths.items():
            if not os.path.exists(path):
                cause = (
                    f"{place} is on the driver's machine, and the executor on {node_cache.host()} cannot see it. "
                    "Tasks need storage that all of them reach, such as S3, HDFS or a common mount; "
                    "name a folder there for their own files with --spark-tmp-dir"
                )
                raise InputError(Failure(self.job, node_cache.host(), cause, is_bad_input=True).line())


@contextlib.contextmanager
def visibility_check(job: str, run: str, addresses: Sequence[str]) -> Iterator[VisibilityCheck]:
    """Make the check on the driver. An empty folder gets a file meanwhile, since an executor may have its own."""
    paths = dict[str, str]()
    markers = list[Path]()
    for path in filter(None, map(local_path, addresses)):
        if os.path.isfile(path):
            paths.setdefault(os.path.dirname(path), path)
            continue
        os.makedirs(path, exist_ok=True)
        if not os.listdir(path):
            markers.append(Path(path, f".mrgraph-{run}.tmp"))
            markers[-1].touch()
        paths[path] = os.path.join(path, min(os.listdir(path)))
    try:
        yield VisibilityCheck(job, paths)
    finally:
        for marker in markers:
            marker.unlink(missing_ok=True)
