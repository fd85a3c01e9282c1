"""What the hadoop and emr runners share: a job as the arguments of Hadoop Streaming, and what its client says."""

import hashlib
import re
import time
import uuid
from functools import cached_property
from pathlib import Path
from typing import Any

from mrgraph.errors import MrgraphError, warn
from mrgraph.route.options import RunOptions
from mrgraph.runners import bundle, hadoop_splits, mrjob_fixes, pinning
from mrgraph.runners.base import Job, JobFailed, Measured
from mrgraph.runners.client_log import ClientLog
from mrgraph.runners.hadoop_splits import Splitting
from mrgraph.runners.mrjob_runner import JVM_MEGABYTES, MrjobRunner
from mrgraph.storage.addresses import in_full, is_remote, split_root
from mrgraph.storage.hadoop import COMMITTER, our_jar
from mrgraph.tasks.splits import SPLIT_BYTES

_PARTITIONER = "org.apache.hadoop.mapred.lib.KeyFieldBasedPartitioner"
_TOKEN_SOURCES = "mapreduce.job.hdfs-servers"
# What does not fit once will not fit later. But the client says why an attempt has failed only if another follows.
_ATTEMPTS_IF_LARGE = 2


def job_title(run: str, job: str = "") -> str:
    """Return the name that Hadoop shows for a job.

    `hadoop job -list` shows the first 20 characters, by which a later driver knows the jobs of its run.
    """
    return f"mrgraph-{run} {job}".strip()


class StreamingRunner(MrjobRunner):
    is_cluster = True
    pins_reducers = True
    configured: dict[str, Any]  # It has mrjob's options, with the configuration files applied.

    def __init__(self, options: RunOptions) -> None:
        super().__init__(options)
        defaults = mrjob_fixes.package_folder("mrgraph.conf") / f"{options.where}.conf"
        self.runner_args = mrjob_fixes.over_defaults(self.runner_args, defaults)
        self._files = f"mrgraph-files-{uuid.uuid4().hex[:10]}"
        self._uploaded: dict[str, dict[tuple[str, bytes], str]] = {}  # They go by folder, file name and digest.
        self._master_loads = True

    def __exit__(self, *_: object) -> None:
        try:
            if not self.options.dry_run:
                for folder in self._uploaded:
                    self.stores[folder].remove([folder])
        except MrgraphError as error:
            warn("could not remove the files that the jobs brought: %s", error)
        finally:
            super().__exit__()

    def configure(self) -> Any:
        runner = self.mrjob_runner("bulk", ["--output-dir=s3://unused/", "s3://unused/"])
        self.configured = mrjob_fixes.options_of(runner)
        self.cache_parent = self.configured["cmdenv"].get("MRGRAPH_CACHE_DIR")
        return runner

    @cached_property
    def _bundle(self) -> Path:
        return bundle.build(self.scratch)

    def files_folder(self, run_folder: str) -> str:
        """Return where the files that a run's jobs bring to their nodes are, while this runner lives."""
        folder = f"{run_folder}/{self._files}"
        self._uploaded.setdefault(folder, {})
        return folder

    def _address_of(self, job: Job, path: str) -> str:
        """Return where the nodes find a job's file.

        A local file is uploaded once for all jobs of a run, and each node then fetches and unpacks it once.
        """
        if is_remote(path):
            return path
        with open(path, "rb") as file:
            version = Path(path).name, hashlib.file_digest(file, "sha256").digest()
        folder = self.files_folder(job.config.folder)
        if version not in (known := self._uploaded[folder]):
            if not self.options.dry_run:
                self.stores[folder].put([Path(path)], f"{folder}/{len(known)}")
            known[version] = f"{folder}/{len(known)}/{Path(path).name}"
        return known[version]

    def _run(self, job: Job) -> Measured:
        pinned = []
        if job.pins and self._master_loads:
            pinned = pinning.master_arguments(job.pins, self._master_options(), self.scratch)
        started = time.perf_counter()
        log = self._submit(job, pinned)
        if pinned and log.master_has_failed:
            warn("reducers are not pinned: the cluster cannot load our application master")
            self._master_loads = False
            self.stores[job.config.output].remove([job.config.output])
            return self._run(job)
        if log.job_has_failed:
            raise self._failure(log)
        counters = log.counters
        shuffled = counters.get("Map-Reduce Framework", {}).get("Reduce shuffle bytes")
        if shuffled is None and job.is_round and job.config.reducers:
            warn("Hadoop gave no counters for this round, so its shuffle bytes are our own count")
        return Measured(counters, time.perf_counter() - started, shuffled)

    def _master_options(self) -> str:
        """Return the Java options that the job's application master would have without pins."""
        return self.configured["jobconf"].get(pinning.OPTIONS) or "-Xmx1024m"

    def _submit(self, job: Job, extra: list[str]) -> ClientLog:
        """Run Hadoop's client on the job, with these further arguments for mrjob, and wait for it."""
        raise NotImplementedError

    def _failure(self, log: ClientLog) -> JobFailed:
        """Return the error for the job that was submitted last."""
        raise NotImplementedError

    def streaming_arguments(self, job: Job, extra: list[str]) -> list[str]:
        jobconf: dict[str, str | int] = {
            "mapreduce.job.name": job_title(job.config.run, job.config.job),
            "mapreduce.job.reduces": job.config.reducers,
            "mapreduce.partition.keypartitioner.options": "-k1,1",
            # A second attempt beside a slow one would leave its node, and fetch the partition's table.
            "mapreduce.reduce.speculative": "false",
            "mapreduce.output.fileoutputformat.compress": "false",
            "mapred.output.committer.class": COMMITTER,
            "mapreduce.client.libjars.wildcard": "false",  # A wildcard loses a jar in the cluster's own file system.
            # Streaming puts the whole configuration into a task's environment, where a long list of inputs cannot fit.
            "stream.jobconf.truncate.limit": 20_000,
        }
        if elsewhere := {split_root(address)[0] + "/" for address in job.elsewhere if re.match(r"\w+://[^/]", address)}:
            # Under Kerberos, a job gets tokens only for the file systems of its input and output, and for these.
            known = self.configured["jobconf"].get(_TOKEN_SOURCES, "${fs.defaultFS}")
            jobconf[_TOKEN_SOURCES] = ",".join([known, *sorted(elsewhere)])
        if job.megabytes:
            jobconf |= self._for_a_large_task(job)
        splitting = self._splitting(job)
        jobconf |= splitting.jobconf
        arguments = [
            *self.job_arguments(job),
            *(f"--jobconf={name}={value}" for name, value in jobconf.items()),
            f"--archives={self._bundle}#{bundle.NAME}",
            f"--libjars={our_jar()}",
            "--cmdenv=SETUPTOOLS_USE_DISTUTILS=stdlib",  # The copy in setuptools would double a task's start-up.
            f"--cmdenv=PYTHONPATH={bundle.PYTHON_PATH}",
            "--cmdenv=OPENBLAS_NUM_THREADS=1",
            *extra,
            *map(in_full, job.inputs),
        ]
        runner = self.mrjob_runner(job.config.operator.job_file, arguments)
        streaming = mrjob_fixes.streaming_arguments(runner, lambda path: self._address_of(job, path))
        return [*streaming, *splitting.arguments, "-partitioner", _PARTITIONER]

    def _for_a_large_task(self, job: Job) -> dict[str, str | int]:
        """Return the settings of a job whose task may not fit its container."""
        task = "mapreduce.reduce" if job.config.reducers else "mapreduce.map"
        attempts = f"{task}.maxattempts"
        settings: dict[str, str | int] = {attempts: self.users_jobconf.get(attempts, _ATTEMPTS_IF_LARGE)}
        if job.megabytes > self.task_megabytes:
            settings[f"{task}.memory.mb"] = job.megabytes + JVM_MEGABYTES
        return settings

    def _splitting(self, job: Job) -> Splitting:
        if job.map_tasks:
            return hadoop_splits.nearest_to(job.map_tasks, list(self.input_sizes(job).values()))
        if job.few_maps:
            return hadoop_splits.combining(SPLIT_BYTES)
        return hadoop_splits.BY_BLOCK if job.is_round else Splitting({})
