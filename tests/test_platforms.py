"""What Linux says of cores and memory, and running without anything that only Linux has."""

import errno
import fcntl
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

import mrgraph
from helpers import distance, exact_pagerank, parse_output, random_edges, saved, write_edges
from mrgraph import machine, mapping

VERSION_2 = {
    "/proc/self/cgroup": "0::/a/b\n",
    "/sys/fs/cgroup/a/b/memory.max": "max\n",
    "/sys/fs/cgroup/a/b/cpu.max": "max 100000\n",
    "/sys/fs/cgroup/a/memory.max": "2000\n",
    "/sys/fs/cgroup/a/memory.high": "1000\n",
    "/sys/fs/cgroup/a/memory.current": "700\n",
    "/sys/fs/cgroup/a/memory.stat": "anon 1\nfile 500\nfile_mapped 7\nshmem 300\n",
    "/sys/fs/cgroup/cpu.max": "250000 100000\n",
}
VERSION_1 = {
    "/proc/self/cgroup": "4:cpu,cpuacct:/a\n3:memory:/a\n",
    "/sys/fs/cgroup/memory/a/memory.limit_in_bytes": "1000\n",
    "/sys/fs/cgroup/memory/a/memory.usage_in_bytes": "700\n",
    "/sys/fs/cgroup/memory/a/memory.stat": "cache 1\ntotal_cache 500\ntotal_shmem 300\n",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
    "/sys/fs/cgroup/cpu/a/cpu.cfs_quota_us": "250000\n",
    "/sys/fs/cgroup/cpu/a/cpu.cfs_period_us": "100000\n",
    "/sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1\n",
    "/sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_a_containers_limits(files, monkeypatch):
    files = {**files, "/proc/meminfo": "MemAvailable:   9000000 kB\n"}
    monkeypatch.setattr(machine, "_text_of", lambda path: files.get(path, ""))
    monkeypatch.setattr(machine, "_quotas", machine._quotas.__wrapped__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (machine.total_memory(), machine.free_memory(), machine.core_count()) == (1000, 500, 3)


def test_a_mount_without_locks_is_not_taken_for_another_run(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "lockf", refuse)
    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.raises(mrgraph.InputError, match="work: cannot be locked: No locks available"):
        mrgraph.pagerank([(1, 2)], work_dir=tmp_path / "work")
    with pytest.raises(mrgraph.InputError, match="graph: cannot be locked: No locks available"):
        mrgraph.prepare([(1, 2)], tmp_path / "graph")


# It has no guard for __main__, so any process that imported it would run it again.
ELSEWHERE = """
import multiprocessing, os, sys, tempfile, urllib.request, numpy
multiprocessing.set_start_method("spawn")
for name in ("sched_getaffinity", "fork"):
    vars(os).pop(name, None)
tempfile._O_TMPFILE_WORKS, sys.platform = False, "darwin"
def without_linux(event, arguments):
    if event == "open" and str(arguments[0]).startswith(("/proc/", "/sys/")):
        raise FileNotFoundError(arguments[0])
    assert not (event == "ctypes.dlsym" and arguments[1] in ("prctl", "mallopt"))
sys.addaudithook(without_linux)
from mrgraph.cli.main import main
from mrgraph.graph import budget
from mrgraph.runners import hadoop
hadoop._die_with_the_driver()
budget.MemoryBudget.for_edges = lambda *_: 10**15  # So the edges go to disk.
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.parametrize("flags", [[], ["-r", "local", "--partitions", "2"]])
def test_without_proc_affinity_nameless_files_or_fork(flags, tmp_path):
    edges, script = random_edges(30, 200, 0), saved(tmp_path, "script.py", ELSEWHERE)
    command = [sys.executable, script, "pagerank", write_edges(tmp_path / "g.tsv", edges), "--tol", "1e-3", *flags]
    (tmp_path / "tmp").mkdir()
    run = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "TMPDIR": str(tmp_path / "tmp")})
    assert run.returncode == 0, run.stderr
    assert distance(parse_output(run.stdout), exact_pagerank(edges)) < 1e-3
    assert ("its edges are on disk" in run.stderr) == (not flags)
    assert {path.name for path in (tmp_path / "tmp").iterdir()} <= {f"mrgraph-{os.getuid()}"}  # That is the cache.


def test_tasks_parse_without_malloc_trim(tmp_path, monkeypatch):
    posix_calls = {name: getattr(mapping._libc, name) for name in ("mmap", "munmap", "madvise")}
    monkeypatch.setattr(mapping, "_libc", SimpleNamespace(**posix_calls))
    edges = random_edges(30, 200, 0)
    url = f"file://{write_edges(tmp_path / 'g.tsv', edges)}"
    assert distance(mrgraph.pagerank(url, runner="inline", partitions=2), exact_pagerank(edges)) < 1e-6
