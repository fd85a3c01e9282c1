"""The hadoop runner: one `hadoop jar` a job, on the cluster that Hadoop's client is set up for."""

import contextlib
import ctypes
import re
import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT

from mrgraph import progress
from mrgraph.errors import MrgraphError
from mrgraph.route.options import RunOptions
from mrgraph.runners import pinning
from mrgraph.runners.base import Job, JobFailed
from mrgraph.runners.client_log import ClientLog
from mrgraph.runners.streaming import StreamingRunner, job_title
from mrgraph.storage.addresses import is_remote, joined
from mrgraph.storage.hadoop import HadoopStorage, check_installed, our_jar
from mrgraph.storage.stores import Stores

_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def _die_with_the_driver() -> None:
    """Keep a client from submitting its job after its driver has died and the next one has looked for orphans."""
    if _prctl:
        _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _followed(job: Job, lines: Iterable[str]) -> Iterator[str]:
    """Yield the client's lines, which tell of the job while it runs."""
    application = "the job"
    for line in lines:
        if submitted := re.search(r"Submitted application (application_\w+)", line):
            application = submitted[1]
        elif tracked := re.search(r"The url to track the job: (\S+)", line):
            job.started_as(application, tracked[1])
        elif shares := re.search(r" map (\d+)% reduce (\d+)%", line):
            job.step.shares = job.shares(int(shares[1]) / 100, int(shares[2]) / 100)
        yield line


class HadoopRunner(StreamingRunner):
    jobs_at_once = 4

    def __init__(self, options: RunOptions) -> None:
        super().__init__(options)
        runner = self.configure()
        self.hadoop: list[str] = runner.get_hadoop_bin()
        check_installed(self.hadoop)
        self.streaming_jar = runner.get_hadoop_streaming_jar()
        if not self.streaming_jar:
            raise MrgraphError("cannot find Hadoop's streaming jar: pass --hadoop-streaming-jar")
        self.stores = Stores(HadoopStorage(self.hadoop))

    def temporary_folder(self, run: str) -> str:
        parent = self.stores.hadoop.qualified(self.configured["hadoop_tmp_dir"])
        try:
            self.stores.hadoop.check_writable(parent)
        except MrgraphError as error:
            raise MrgraphError(f"{error}; pass --hadoop-tmp-dir, or set HADOOP_USER_NAME to your account") from error
        return joined(parent, f"mrgraph-{run}")

    def _largest_container(self) -> int:
        try:
            return self.stores.hadoop.largest_container()
        except MrgraphError:  # The job will say what is wrong, if anything is.
            return 0

    @cached_property
    def _facts(self) -> list[tuple[str, str]]:
        """Return what ClusterFacts.java prints, as pairs of a name and a value. There are none if it fails."""
        printed = self._command("jar", str(our_jar()), "mrgraph.ClusterFacts").stdout
        return re.findall(r"(?m)^(options|node)\t(.*)", printed)

    def nodes(self) -> list[str]:
        return sorted({value for fact, value in self._facts if fact == "node"})

    def _master_options(self) -> str:
        clusters_own = dict(self._facts).get("options")
        if clusters_own and pinning.OPTIONS not in self.users_jobconf:
            return clusters_own
        return super()._master_options()

    def _command(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        command = [*self.hadoop, *arguments]
        return subprocess.run(command, stdin=DEVNULL, capture_output=True, text=True, errors="replace")

    def stop_jobs_of(self, run: str) -> None:
        listing = self._command("job", "-list")
        if listing.returncode:
            raise MrgraphError("`hadoop job -list` failed, so a job of this run may still be running")
        for job_id in re.findall(rf"(job_\w+)\s+{job_title(run)}", listing.stdout):
            progress.say("stopping %s", job_id)
            self._command("job", "-kill", job_id)

    def _submit(self, job: Job, extra: list[str]) -> ClientLog:
        command = [*self.hadoop, "jar", self.streaming_jar, *self.streaming_arguments(job, extra)]
        with subprocess.Popen(
            command, stdin=DEVNULL, stdout=PIPE, stderr=STDOUT, preexec_fn=_die_with_the_driver
        ) as client:
            try:
                assert client.stdout
                with self.turns.waiting(client.kill):
                    output = "".join(_followed(job, (line.decode(errors="replace") for line in client.stdout)))
                    client.wait()
            except KeyboardInterrupt:
                client.kill()
                with contextlib.suppress(MrgraphError):
                    self.stop_jobs_of(job.config.run)
                raise
        return ClientLog(output, has_failed=client.returncode != 0)

    def _failure(self, log: ClientLog) -> JobFailed:
        application = log.application
        if not application:
            return JobFailed(f"Hadoop did not start the job: {log.cause}")
        if not log.task_error:
            log = log._replace(text=f"{log.text}\n{self._task_logs(application)}")
        logs = f"all its logs: yarn logs -applicationId {application}"
        return JobFailed(f"the job failed: {log.cause} ({logs})", log.text)

    def _task_logs(self, application: str) -> str:
        """Return the tasks' logs from this machine, or else those that YARN has gathered."""
        folders = [Path(folder) for folder in self.configured["hadoop_log_dirs"] or () if not is_remote(folder)]
        texts = [
            file.read_text(errors="replace") for folder in folders for file in folder.glob(f"**/{application}/*/stderr")
        ]
        logs = ["org.apache.hadoop.yarn.client.cli.LogsCLI", "-applicationId", application, "-log_files", "stderr"]
        return "\n".join(texts) or self._command(*logs).stdout
