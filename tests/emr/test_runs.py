"""What a run on EMR says, how it ends when a step fails, and how it resumes. The steps run on toy_hadoop.py."""

import json
import os
import re
import signal
import threading

import pytest

from helpers import distance, exact_pagerank, parse_output
from mrgraph.cli.main import main
from mrgraph.iteration import checkpoint
from mrgraph.mapreduce.chain import JobChain
from mrgraph.route.options import RunOptions
from mrgraph.runners import pinning
from mrgraph.runners.base import runner_for
from mrgraph.storage.stores import Stores

ONE_ROUND = ["--iterations", 1, "--partitions", 1]
KILLED_BY_YARN = (
    "Container [pid=1,containerID=container_1] is running 5B beyond the 'PHYSICAL' memory limit. "
    "Current usage: 2.0 GB of 2 GB physical memory used. Killing container."
)


def setting(step, name):
    return next((argument.partition("=")[2] for argument in step.args if argument.startswith(f"{name}=")), None)


def test_a_run_says_what_it_starts_and_has_used_and_pins_reducers_where_they_first_ran(aws, toy, proxy, capsys):
    pins = []

    def note_pins(operation):
        if operation == "AddJobFlowSteps":
            pins.append(
                [aws.bucket.text(key).split() for key in aws.bucket.keys("tmp/") if key.endswith("/mrgraph-pins")]
            )

    proxy.fault_for = note_pins
    how = ["--strategy", "rrsp-irs", "--partitions", 3, "--iterations", 2, "--core-instance-type", "r5.xlarge"]
    assert main(aws.arguments(*how)) == 0
    (printed, said), [cluster] = capsys.readouterr(), aws.clusters
    aws.check_ranks(printed, steps=2)
    machines = r"4 instances \(\d [mr]5.xlarge, \d [mr]5.xlarge\)"
    assert re.search(rf"starting an EMR cluster in us-east-1: {machines}, release emr-7.14.0, with numpy\n", said)
    assert re.search(
        rf"terminated the EMR cluster {cluster}, which used {machines} for 1 minute; nothing is left", said
    )
    assert re.findall(r"track step (\S+) at https://\S+#/clusterDetails/j-", said) == [step.id for step in aws.steps]
    assert pins == [[], [["node0", "node1", "node0"]]]
    assert [setting(step, pinning.OPTIONS).endswith(pinning.MAIN_CLASS) for step in aws.steps] == [False, True]
    assert (aws.states, aws.bucket.keys()) == (["TERMINATED"], [])


def test_a_master_that_cannot_load_leaves_the_run_unpinned(aws, toy, after_round, capsys):
    after_round(1, lambda: toy.fail.write_text("Application failed 2 times due to AM Container for appattempt_1"))
    assert main(aws.arguments("--partitions", 1, "--iterations", 2)) == 0
    printed, said = capsys.readouterr()
    aws.check_ranks(printed, steps=2)
    assert "not pinned: the cluster cannot load our application master" in said
    assert [pinning.MAIN_CLASS in setting(step, pinning.OPTIONS) for step in aws.steps] == [False, True, False]


def test_a_failed_job_shows_its_tasks_error_and_where_the_logs_are(aws, toy, from_s3, capsys):
    toy.fail.write_text("ModuleNotFoundError: No module named 'numpy'")
    assert main(aws.arguments()) == 1
    [cluster], [step] = aws.clusters, aws.steps
    logs = f"(logs: {aws.bucket.address}/tmp/logs/{cluster}/)"
    assert (
        f"{step.id} on {cluster} is FAILED: ModuleNotFoundError: No module named 'numpy' {logs}"
        in capsys.readouterr().err
    )
    assert aws.states == ["TERMINATED"]


def test_a_client_that_dies_leaves_no_job_on_a_given_cluster(aws, toy, check_nothing_is_left, capsys):
    def kill_client():
        aws.until(lambda: toy.jobs)
        os.kill(int(toy.jobs[0].name.rpartition("_")[2]), signal.SIGKILL)  # The toy names a job after its client.

    aws.use_given_cluster()
    toy.hold.touch()
    threading.Thread(target=kill_client).start()
    assert main(aws.arguments(*ONE_ROUND)) == 1
    assert "is FAILED" in capsys.readouterr().err
    check_nothing_is_left()


def test_one_task_that_is_killed_for_its_memory_leads_to_partitions(aws, toy, from_s3, proxy, capsys):
    def fail_the_next_job_too(operation):
        if operation == "AddJobFlowSteps" and aws.steps:
            toy.fail.write_text("ValueError: this is as far as the test goes")

    toy.fail.write_text(KILLED_BY_YARN)
    proxy.fault_for = fail_the_next_job_too
    main(aws.arguments())
    assert "going on in partitions, since one task did not finish" in capsys.readouterr().err
    assert [step.name.split()[1].partition("-")[0] for step in aws.steps] == ["whole", "parsed"]
    assert [setting(step, "mapreduce.map.maxattempts") for step in aws.steps] == ["2", None]


@pytest.mark.parametrize("is_given", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_step_that_is_cancelled_ends_the_run(is_given, aws, toy, from_s3, check_nothing_is_left, capsys):
    def cancel():
        aws.until(lambda: toy.jobs)
        aws.emr.cancel_steps(ClusterId=next(iter(aws.clusters)), StepIds=[aws.steps[0].id])

    if is_given:
        aws.use_given_cluster()
    toy.hold.touch()
    threading.Thread(target=cancel).start()
    assert main(aws.arguments()) == 1
    said = capsys.readouterr().err
    assert ("is CANCELLED" in said, "partitions" in said, len(aws.job_steps)) == (True, False, 1)
    check_nothing_is_left()


def end_the_cluster(aws, proxy, reason):
    def end(operation):
        if operation == "DescribeStep":
            [cluster] = aws.clusters.values()
            cluster.state, cluster.last_state_change_reason = "TERMINATED_WITH_ERRORS", reason
            cluster.steps[0].state = "CANCELLED"

    proxy.fault_for = end


def test_a_failed_bootstrap_ends_the_run(aws, from_s3, proxy, capsys):
    end_the_cluster(aws, proxy, reason := "On the master instance, bootstrap action 1 returned a non-zero return code")
    assert main(aws.arguments()) == 1
    said = capsys.readouterr().err
    assert (reason in said, "partitions" in said, len(aws.steps)) == (True, False, 1)


def test_a_cluster_that_lacks_permissions_names_the_groups_without_the_tag(aws, proxy, capsys):
    """The role has a second policy, so the check beforehand cannot be sure."""
    aws.make_role("two-policies", "elasticmapreduce")
    network = aws.ec2.create_vpc(CidrBlock="10.0.0.0/16")["Vpc"]["VpcId"]
    aws.tag(subnet := aws.ec2.create_subnet(VpcId=network, CidrBlock="10.0.0.0/24")["Subnet"]["SubnetId"])
    group = aws.ec2.create_security_group(GroupName="ElasticMapReduce-Slave-Private", Description="-", VpcId=network)
    end_the_cluster(aws, proxy, "Service role two-policies has insufficient EC2 permissions")
    assert main(aws.arguments("--iam-service-role", "two-policies", "--subnet", subnet)) == 1
    assert f"--resources {group['GroupId']} --tags Key=for-use-with-amazon" in capsys.readouterr().err


def test_one_task_writes_parts(aws, toy, from_s3, tmp_path):
    report = tmp_path / "report.json"
    assert main(aws.arguments("--parts", f"{aws.bucket.address}/ranks", "--report", report)) == 0
    [part] = aws.bucket.keys("ranks/part-")
    assert distance(parse_output(aws.bucket.text(part)), exact_pagerank(aws.edges)) < 1e-6
    assert json.loads(report.read_text())["jobs"] == 1


@pytest.mark.parametrize("is_given", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_resumed_run_stops_what_a_lost_driver_has_left(is_given, aws, toy, check_nothing_is_left, capsys):
    aws.options += ["--work-dir", str(aws.folder / "work")]
    if is_given:
        aws.use_given_cluster()
    toy.hold.touch()
    with aws.start(*ONE_ROUND) as driver:
        aws.until(lambda: toy.jobs)
        aws.kill_machine_of(driver)
    [first] = aws.steps
    threading.Thread(target=lambda: (aws.until(lambda: first.state == "CANCELLED"), toy.hold.unlink())).start()
    assert main(aws.arguments(*ONE_ROUND)) == 0
    aws.check_ranks(capsys.readouterr().out)
    assert aws.states == (["RUNNING"] if is_given else ["TERMINATED"] * 2)
    assert not (is_given and toy.jobs)


def test_a_resumed_run_keeps_its_files_in_a_folder_that_has_a_marker(aws, toy, bucket):
    toy.fail.write_text("")
    assert main(aws.arguments("--work-dir", f"{bucket.address}/work")) == 1
    staged = [key for key in bucket.keys("work/run-") if "/staged-" in key]
    run_folder = staged[0].partition("/staged-")[0]
    for key in ("/", "/left-over/", "/left-over/part-0"):
        bucket.put(run_folder + key)
    options = RunOptions("emr", mrjob_args=aws.tmp_dir)
    work_dir = checkpoint.WorkDir(f"{bucket.address}/work", Stores())
    workspace = checkpoint.Workspace(work_dir.read(), work_dir, is_resumed=True)
    with runner_for(options) as runner, JobChain(runner, workspace) as chain:
        chain.save({chain.state.input})
    assert bucket.keys("work/run-") == [f"{run_folder}/", *staged]
