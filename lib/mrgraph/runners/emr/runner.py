"""Turns a run's jobs into steps, and its options into the request for a cluster."""

import contextlib
import json
import os
import re
import shlex
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mrgraph import progress
from mrgraph.errors import InputError, MrgraphError, require, warn
from mrgraph.formats import packages
from mrgraph.results.output import check_folder_writable
from mrgraph.route.options import RunOptions
from mrgraph.runners import bundle, mrjob_fixes
from mrgraph.runners.base import Job, JobFailed
from mrgraph.runners.client_log import ClientLog
from mrgraph.runners.emr import nodes, steps
from mrgraph.runners.emr.account import OUTAGE_SECONDS, Account
from mrgraph.runners.emr.checks import TAG, Checks
from mrgraph.runners.emr.given_cluster import GivenCluster
from mrgraph.runners.emr.own_cluster import OwnCluster, terminate_clusters_of
from mrgraph.runners.streaming import StreamingRunner, job_title
from mrgraph.storage.aws import explained
from mrgraph.storage.s3 import SCHEMES, S3Storage, requester_pays
from mrgraph.storage.stores import Stores
from mrgraph.tasks.protocol import NoSummary, Operator, TaskConfig

_NO_TMP_DIR = "s3://YOUR-BUCKET/tmp/"  # Without some such option, mrjob would pick a bucket, or make one.
_NAME_A_BUCKET = (
    "-r emr needs a place in S3 for the run's files, which hold your graph; pass --cloud-tmp-dir s3://BUCKET/tmp/"
)
_REQUESTER_PAYS = ["fs.s3a.requester.pays.enabled=true", "fs.s3.useRequesterPaysHeader=true"]
_CONSOLE = "https://console.aws.amazon.com/emr/home?region={region}#/clusterDetails/{cluster}"


@dataclass
class _Planned(Operator[NoSummary]):
    """Work that is shown, and never done."""

    job_file: str = ""


class EmrRunner(StreamingRunner):
    def __init__(self, options: RunOptions) -> None:
        super().__init__(options)
        self.runner_args += self._release_and_region()
        self._has_tmp_dir = "cloud_tmp_dir" in self.given
        if not self._has_tmp_dir:
            self.runner_args.append(f"--cloud-tmp-dir={_NO_TMP_DIR}")
        self.configure()
        self._check_options()
        self._account = Account(self.configured)
        self.stores = Stores(s3=S3Storage(**self._account.client_options("s3")))
        given = self.configured["cluster_id"]
        self._cluster = GivenCluster(self._account, given) if given else OwnCluster(self._account)
        self.installs_packages = not given
        self._checks: Checks | None = None
        self._last_step = ""

    def _release_and_region(self) -> list[str]:
        """Return arguments for what mrjob would pass over: --image-version beside our release, and AWS's own region."""
        arguments = []
        if version := self.given.get("image_version"):
            label = f"emr-{version.value}"
            release = self.given.get("release_label")
            if release and release.value != label and (version.file or not release.file):  # A flag overrides a file.
                raise InputError("--image-version and --release-label disagree; give one")
            arguments.append(f"--release-label={label}")
        with explained("AWS"):
            region = os.environ.get("AWS_REGION") or require("boto3", "emr").Session().region_name
        if region and "region" not in self.given:
            arguments.append(f"--region={region}")
        return arguments

    def _check_options(self) -> None:
        if not 1 <= self.configured["max_mins_idle"] <= 7 * 24 * 60:
            raise InputError("--max-mins-idle must be from 1 minute to 7 days")
        for role in ("iam_service_role", "iam_instance_profile"):
            if not (self.configured[role] or self.configured["cluster_id"]):  # mrjob would make one.
                raise InputError(f"{mrjob_fixes.flag_of(role)} cannot be empty")

    def temporary_folder(self, run: str) -> str:
        if not (self._has_tmp_dir or self.options.dry_run):
            raise InputError(_NAME_A_BUCKET)
        return f"{self.configured['cloud_tmp_dir']}mrgraph-{run}"

    @property
    def _works_in_s3(self) -> bool:
        return str(self.options.work_dir).startswith(SCHEMES)

    def start_early(self) -> None:
        """Check all that does not depend on the input, before any time is spent on that."""
        if self._has_tmp_dir:
            check_folder_writable(self.configured["cloud_tmp_dir"], self.stores)
        elif not self._works_in_s3:
            raise InputError(_NAME_A_BUCKET)
        with explained("AWS"):
            if isinstance(self._cluster, GivenCluster):
                self._cluster.check_is_up()
                return
            request, _ = self._cluster_request("RUN", "s3://unused", [])
            self._checks = Checks(self._account, request)
            self._checks.check_account()
        self._warn_of_kernels(request)

    def _warn_of_kernels(self, request: dict[str, Any]) -> None:
        if "MRGRAPH_KERNELS" in self.configured["cmdenv"]:
            return
        for library in bundle.libraries():
            if reason := nodes.why_it_will_not_load(library.read_bytes(), request):
                warn(
                    "the compiled kernels will not load on this cluster, since %s; its tasks will fall back to NumPy "
                    "and be slower, unless MRGRAPH_KERNELS gives them their own",
                    reason,
                )

    def _cluster_request(self, run: str, folder: str, needs: Sequence[str]) -> tuple[dict[str, Any], dict[str, str]]:
        """Return the arguments of RunJobFlow, and for each file that its bootstrap needs, an address in the folder."""
        installing = []
        if needs:
            pip = ["sudo", *self.configured["python_bin"], "-m", "pip", "install"]
            installing.append(f"--bootstrap={shlex.join([*pip, *map(packages.requirement, needs)])}")
        runner = self.mrjob_runner("bulk", [*installing, "--output-dir=s3://unused/", "s3://unused/"])
        request, uploads = mrjob_fixes.cluster_request(runner, re.sub("^s3[an]:", "s3:", folder))
        request["Name"] = job_title(run)
        request["Instances"]["KeepJobFlowAliveWhenNoSteps"] = True
        request.setdefault("AutoTerminationPolicy", {"IdleTimeout": round(60 * self.configured["max_mins_idle"])})
        if request.get("LogUri", "").startswith(_NO_TMP_DIR):
            del request["LogUri"]
        return request, uploads

    def _step_of(self, job: Job, extra: list[str]) -> tuple[dict[str, Any], str]:
        """Return the job as a step's command, and the address at which that leaves its log."""
        # Committing a file in S3 copies it. So side files go straight to their place, and each task commits the rest.
        job.config.publish_to = job.config.output
        settings = ["mapreduce.fileoutputcommitter.algorithm.version=2"]
        if requester_pays():
            settings += _REQUESTER_PAYS
        arguments = self.streaming_arguments(job, [*extra, *(f"--jobconf={setting}" for setting in settings)])
        log_address = f"{self.files_folder(job.config.folder)}/{uuid.uuid4().hex[:10]}.log"
        return steps.running_job(arguments, log_address), log_address

    def plan(self, kind: str) -> str:
        """Return what a run would start, without any call to AWS."""
        folder = self.temporary_folder("RUN")
        reducers: Any = self.options.partitions or "PARTITIONS"
        job = Job(TaskConfig("RUN", folder, "round-1", reducers, _Planned(kind)), [f"{folder}/staged"])
        step, _ = self._step_of(job, [])
        if isinstance(self._cluster, GivenCluster):
            lines = [f"Would use the cluster {self._cluster.id}, and leave it running."]
        else:
            request, _ = self._cluster_request("RUN", self.files_folder(folder), [])
            self._warn_of_kernels(request)
            start = f"Would start this cluster in {self._account.region}, and terminate it at the end:"
            lines = [start, json.dumps(request, indent=2)]
        if users_job := self.options.users_job:
            lines.append(f"Would ship {', '.join(users_job.sources)} to the tasks, in task-config.json.")
        lines += ["Would add a step like this for each job:", shlex.join(step["Args"])]
        if not (self._has_tmp_dir or self._works_in_s3):
            lines.append(f"It would be refused, since {_NAME_A_BUCKET}")
        return "\n".join(lines)

    def _start(self, cluster: OwnCluster, job: Job) -> None:
        """Start the cluster for its first job, which shows what the nodes will read and need."""
        config = job.config
        needs = sorted(set(job.config.needs))
        request, uploads = self._cluster_request(config.run, self.files_folder(config.folder), needs)
        if self._checks:
            written = [config.folder, *job.destinations]
            read = [address for address in (*job.files, *job.elsewhere) if address not in written]
            self._checks.check_access(read, written, self.configured["jobconf"])
        for path, address in uploads.items():
            with open(path, "rb") as file:
                self.stores.s3.write(address, file)
        progress.say(
            "starting an EMR cluster in %s: %s, release %s, with %s",
            self._account.region,
            nodes.asked_for(request),
            request.get("ReleaseLabel"),
            ", ".join(["numpy", *needs]),
        )
        logs = f", and its logs will stay in {request['LogUri']}" if "LogUri" in request else ""
        progress.say("its files are in %s%s", config.folder, logs)
        cluster.start(request)

    def _submit(self, job: Job, extra: list[str]) -> ClientLog:
        cluster = self._cluster
        with explained("AWS"):
            step, log_address = self._step_of(job, extra)
            if isinstance(cluster, OwnCluster) and not cluster.id:
                self._start(cluster, job)
        self.stores.s3.patience = OUTAGE_SECONDS  # From now on, giving up would waste a cluster's work.
        try:
            with cluster.working_for(job.config.run), explained("AWS"):
                return self._log_of(self._run_step(job, step), log_address)
        except BaseException:
            self.stores.s3.patience = 0  # What follows is clearing up, which is not worth a wait.
            raise

    def _run_step(self, job: Job, command: dict[str, Any]) -> dict[str, Any]:
        """Add the job's step, and return its status once it has ended."""
        cluster = self._cluster
        # By default, never harm a cluster that others use. We terminate our own.
        on_failure = self.configured["emr_action_on_failure"] or "CONTINUE"
        step_id = cluster.add_step(job_title(job.config.run, job.config.job), command, on_failure)
        self._last_step = f"step {step_id} on {cluster.id}"
        job.started_as(f"step {step_id}", _CONSOLE.format(region=self._account.region, cluster=cluster.id))

        def show(state: str) -> None:
            job.step.note = f"step {step_id} is {state.lower()}"

        return cluster.await_end(step_id, on_state=show)

    def _log_of(self, status: dict[str, Any], address: str) -> ClientLog:
        """Return the log of a step that has seen its job to the end. Any other end of a step is an error."""
        text = ""
        with contextlib.suppress(FileNotFoundError):
            text = self.stores[address].read(address).decode(errors="replace")
        log = ClientLog(text, has_failed=status["State"] != "COMPLETED")
        if log.has_failed and status["State"] != "FAILED":  # It was cancelled, or its cluster has ended.
            raise MrgraphError(self._why_it_ended(status, log))
        if log.has_failed and not log.job_has_ended:  # It may never have started, or be running yet.
            raise JobFailed(self._why_it_ended(status, log), log.text)
        return log

    def _why_it_ended(self, status: dict[str, Any], log: ClientLog) -> str:
        cluster = self._cluster.described(OUTAGE_SECONDS)
        details = status.get("FailureDetails", {})
        reasons = [status.get("StateChangeReason", {}).get("Message"), log.cause]
        if cluster["Status"]["State"].startswith("TERMINAT"):
            reasons.insert(0, cluster["Status"].get("StateChangeReason", {}).get("Message"))
        cause = next(filter(None, [details.get("Message"), details.get("Reason"), *reasons]), "no reason given")
        if "insufficient EC2 permissions" in cause:
            advice = self._checks.advice_on_tags() if self._checks else None
            advice = advice or f"its subnet and security groups may lack the tag {TAG}"
            cause = f"{cause}; {advice}"
        logs = f"log: {details['LogFile']}" if details.get("LogFile") else _logs_of(cluster)
        return f"{self._last_step} is {status['State']}: {cause} ({logs})"

    def _failure(self, log: ClientLog) -> JobFailed:
        logs = ""
        with contextlib.suppress(MrgraphError), explained("AWS"):
            logs = f" ({_logs_of(self._cluster.described(0))})"
        return JobFailed(f"{self._last_step} is FAILED: {log.cause}{logs}", log.text)

    def stop_jobs_of(self, run: str) -> None:
        with explained("AWS"):
            if isinstance(self._cluster, GivenCluster):
                self._cluster.stop_jobs_of(run)
            terminate_clusters_of(self._account, run, spared=self._cluster.id)

    def __exit__(self, *_: object) -> None:
        try:
            self._cluster.release()
        finally:
            patience = self.stores.s3.patience
            self.stores.s3.patience = 0  # Clearing up is not worth a wait.
            super().__exit__()
            self.stores.s3.patience = patience  # But writing the results is.


def _logs_of(cluster: dict[str, Any]) -> str:
    """Return in words where the logs of a cluster are, from EMR's description of it."""
    if not cluster.get("LogUri"):
        return "the cluster keeps no logs; --cloud-log-dir has a new one keep them"
    folder = re.sub("^s3n:", "s3:", cluster["LogUri"]).rstrip("/")
    return f"logs: {folder}/{cluster['Id']}/"
