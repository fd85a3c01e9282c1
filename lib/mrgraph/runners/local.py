"""mrjob's two runners for one machine: `inline` runs tasks in this process, and `local` in processes of their own."""

import shutil
import threading
from pathlib import Path

from mrgraph.machine import free_memory, total_memory
from mrgraph.runners import mrjob_fixes
from mrgraph.runners.base import Job, JobFailed, Measured, TooLarge
from mrgraph.runners.mrjob_runner import MrjobRunner
from mrgraph.storage.addresses import split_root
from mrgraph.tasks.job import relay_prints

# Each task of `local` is a new Python. BLAS's threads and setuptools' copy of distutils would double its start-up.
_QUICK_START = ["--cmdenv=OPENBLAS_NUM_THREADS=1", "--cmdenv=SETUPTOOLS_USE_DISTUTILS=stdlib"]
_ONE_AT_A_TIME = threading.Lock()  # mrjob changes the folder, environment and streams of the whole process.


def machine_megabytes() -> int:
    return total_memory() >> 20


class LocalRunner(MrjobRunner):
    def _largest_container(self) -> int:
        return free_memory() >> 20

    def _run(self, job: Job) -> Measured:
        if job.megabytes > (present := machine_megabytes()):
            raise TooLarge(f"this machine has {present:,} MB")
        inputs = [mrjob_fixes.literal(str(path)) for path in self._files(job)]
        cleanup = "--cleanup=LOCAL_TMP", "--cleanup-on-failure=LOCAL_TMP"
        arguments = [*self.job_arguments(job), *cleanup, *_QUICK_START, *inputs]
        with _ONE_AT_A_TIME, self.mrjob_runner(job.config.operator.job_file, arguments) as runner:
            mrjob_fixes.shuffle_in_blocks(runner, job.config.reducers)
            if self.options.where == "local":
                mrjob_fixes.start_tasks_from_threads(runner)
            share_of = mrjob_fixes.count_tasks(runner)
            job.step.poll = lambda: job.shares(share_of("mapper"), share_of("reducer"))
            try:
                runner.run()
            except OSError:
                raise
            except Exception as error:
                logs = self._logs().decode(errors="replace")
                relay_prints(self._logs().partition(b"Traceback (most recent call last):")[0])
                raise JobFailed(f"a task failed: {error}", logs + "\n".join(getattr(error, "__notes__", []))) from error
            relay_prints(self._logs())
        return Measured()

    def _logs(self) -> bytes:
        return b"".join(log.read_bytes() for log in sorted(self.scratch.glob("*/step/*/*/*/stderr")))

    def _files(self, job: Job) -> list[Path]:
        if job.files:
            return [Path(split_root(address)[1]) for address in job.files]
        # Only part files: these runners do not skip names that start with _, as Hadoop does.
        files = [file for folder in job.inputs for file in sorted(Path(folder).glob("part-*"))]
        if not job.few_maps or not files:
            return files
        with open(self.scratch / "input", "wb") as whole:  # Each file would take a task.
            for file in files:
                with open(file, "rb") as part:
                    shutil.copyfileobj(part, whole)
        return [self.scratch / "input"]
