"""What the runners share that start a job as mrjob would: its options, and which of those they cannot honour."""

import contextlib
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

from mrgraph.errors import InputError, MrgraphError, warn
from mrgraph.graph.partitions import FULL_TASK_MEGABYTES
from mrgraph.route.options import RunOptions
from mrgraph.runners import mrjob_fixes
from mrgraph.runners.base import Job, Runner
from mrgraph.storage.addresses import in_full
from mrgraph.tasks.job_classes import job_class

JVM_MEGABYTES = 400  # A task's JVM takes this much of its container.
_LEAST_TASK_MEGABYTES = 200
_REASONS = {
    "a run has a cluster to itself; to share one, pass --cluster-id": "max_clusters_in_pool min_available_mb "
    "min_available_virtual_cores pool_clusters pool_jitter_seconds pool_name pool_timeout_minutes pool_wait_minutes",
    "nothing uses SSH": "ec2_key_pair_file ssh_add_bin ssh_bin ssh_bind_ports ssh_tunnel ssh_tunnel_is_open",
    "there are no Spark steps": "spark_args spark_deploy_mode spark_master spark_submit_bin",
    "a run clears up after itself; to keep its files, pass --work-dir": "cleanup cleanup_on_failure",
    "jobs and clusters are named after their run": "label owner",
    "each step depends on the one before": "add_steps_in_batch",
    "files go to S3 through boto3, which needs no such setting": "cloud_fs_sync_secs cloud_part_size_mb",
    "a run always does that in its own way": "bootstrap_mrjob check_input_paths read_logs",
}
_NEVER_USED = {name: reason for reason, names in _REASONS.items() for name in names.split()}
_FOR_A_NEW_CLUSTER = frozenset(
    """additional_emr_info applications bootstrap bootstrap_actions bootstrap_python bootstrap_spark cloud_log_dir
    core_instance_bid_price core_instance_type ebs_root_volume_gb ec2_key_pair emr_configurations enable_emr_debugging
    extra_cluster_params iam_instance_profile iam_service_role image_id image_version instance_fleets instance_groups
    instance_type master_instance_bid_price master_instance_type max_concurrent_steps max_mins_idle num_core_instances
    num_task_instances release_label subnet tags task_instance_bid_price task_instance_type zone""".split()  # noqa: SIM905
)


class MrjobRunner(Runner):
    def __init__(self, options: RunOptions) -> None:
        super().__init__(options)
        self.runner_args = options.runner_args
        with self._as_bad_options():
            self.given = given_options(options.where, self.runner_args)
            self.users_jobconf = jobconf_in(options.where, self.runner_args)
        check_honoured(options.where, self.given, mrjob_fixes.option_names(options.where))

    @cached_property
    def task_megabytes(self) -> int:
        """Return the memory that a task's Python has.

        It follows from the containers' size. The local runners honour that too, so that a job can be tried there.
        """
        jobconf = jobconf_in(self.options.where, self.runner_args)
        sizes = (jobconf.get(f"mapreduce.{kind}.memory.mb", "") for kind in ("map", "reduce"))
        beside_jvm = (int(size) - JVM_MEGABYTES for size in sizes if size.isdecimal())
        return max(min(beside_jvm, default=FULL_TASK_MEGABYTES), _LEAST_TASK_MEGABYTES)

    def most_task_megabytes(self) -> int:
        """Return the most that a job of one task should ask for.

        Containers that were made smaller than the default are taken for a limit.
        """
        usual = self.task_megabytes
        return usual if usual < FULL_TASK_MEGABYTES else max(usual, self._largest_container() - JVM_MEGABYTES)

    def _largest_container(self) -> int:
        """Return its megabytes, or 0 if there is no way to ask."""
        return 0

    def mrjob_runner(self, kind: str, arguments: list[str]) -> Any:
        """Return mrjob's runner for a kind of job. `arguments` come after the user's own, and so take precedence."""
        common = ["-r", self.options.where, f"--local-tmp-dir={self.scratch}", *self.runner_args]
        with self._as_bad_options():
            return job_class(kind)(
                [*common, "--no-bootstrap-mrjob", "--no-check-input-paths", *arguments]
            ).make_runner()

    @contextlib.contextmanager
    def _as_bad_options(self) -> Iterator[None]:
        try:
            yield
        except MrgraphError:
            raise
        except Exception as error:
            cause = " ".join(str(error).split())
            raise InputError(f"mrjob cannot use its options or configuration: {cause}") from error

    def job_arguments(self, job: Job) -> list[str]:
        config = self.scratch / "task-config.json"
        config.write_text(job.config.encoded())
        uploads = self.options.users_job.uploads if self.options.users_job else []
        jobconf = [f"--jobconf={name}={value}" for name, value in job.jobconf.items()]
        return ["--task-config", str(config), f"--output-dir={in_full(job.config.output)}", *uploads, *jobconf]


class Given(NamedTuple):
    value: Any
    file: str | None  # None stands for the command line.

    def spelled(self, name: str) -> str:
        return f"{name} in {self.file}" if self.file else mrjob_fixes.flag_of(name)


def given_options(runner: str, arguments: list[str]) -> dict[str, Given]:
    """Return the last word on each option. One that is turned off or empty asks for nothing, and is left out."""
    given: dict[str, Given] = {}
    for file, options in mrjob_fixes.option_layers(runner, arguments):
        given |= {name: Given(value, file) for name, value in options.items() if value not in (None, [], {})}
    return {name: option for name, option in given.items() if option.value is not False}


def jobconf_in(runner: str, arguments: list[str]) -> dict[str, str]:
    """Return the last word on each of Hadoop's settings."""
    layers = [options.get("jobconf") or {} for _, options in mrjob_fixes.option_layers(runner, arguments)]
    return {name: str(value) for jobconf in layers for name, value in jobconf.items() if value is not None}


def check_honoured(runner: str, given: dict[str, Given], known: set[str]) -> None:
    """Object to the options that would have no effect.

    On EMR an option that has no effect is refused, since it may have been meant to limit the bill.
    """
    for name, option in given.items():
        reason = _NEVER_USED.get(name) or (None if name in known else f"it is not an option of -r {runner}")
        if runner == "emr" and name == "hadoop_streaming_jar":
            reason = "steps use the cluster's own"
        if "cluster_id" in given and name in _FOR_A_NEW_CLUSTER and not option.file:
            reason = "it is for a new cluster, and --cluster-id names one that exists"
        if reason and runner == "emr":
            raise InputError(f"{option.spelled(name)} cannot be honoured: {reason}")
        if reason:
            warn("%s has no effect: %s", option.spelled(name), reason)
