"""What is found out before a cluster starts."""

import gzip
import io
import re
import subprocess
import sys
import uuid
import zipfile

import cramjam
import fastavro
import networkx as nx
import openpyxl
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet as pq
import pytest

from aws_proxy import DENIED
from helpers import saved
from mrgraph.cli.main import main
from mrgraph.formats import packages
from mrgraph.runners import bundle
from mrgraph.runners.emr import nodes


@pytest.fixture
def refusal(aws, proxy, capsys):
    """refusal(*arguments) is the one line with which a run is refused, before any cluster or file is made."""

    def of(*arguments):
        keys = aws.bucket.keys()
        assert main(aws.arguments("-q", *arguments)) == 2
        assert ("RunJobFlow" in proxy.operations, aws.bucket.keys()) == (False, keys)
        [line] = capsys.readouterr().err.splitlines()
        return line

    return of


@pytest.fixture
def passes(aws, proxy):
    """passes(*arguments) tells whether a run gets as far as asking for a cluster, which is then denied."""
    proxy.fault_for = {"RunJobFlow": DENIED}.get

    def of(*arguments):
        proxy.calls.clear()
        main(aws.arguments(*arguments))
        return "RunJobFlow" in proxy.operations

    return of


def buckets(aws):
    return [bucket["Name"] for bucket in aws.bucket.client.list_buckets()["Buckets"]]


def test_no_bucket_is_chosen_or_made(aws, refusal):
    aws.bucket.client.create_bucket(Bucket="mrjob-0123456789abcdef")  # mrjob would take this one.
    before, aws.options = buckets(aws), []
    assert "pass --cloud-tmp-dir s3://BUCKET/tmp/" in refusal()
    assert "pass --cloud-tmp-dir" in refusal("--work-dir", aws.folder / "work")
    assert re.search("s3://not-made/tmp/.*NoSuchBucket", refusal("--cloud-tmp-dir", "s3://not-made/tmp/"))
    assert "no such bucket" in refusal(*aws.tmp_dir, "--cloud-log-dir", "s3://not-made/logs/")
    assert "not-made" in refusal(*aws.tmp_dir, "-o", "s3://not-made/ranks.tsv")
    assert buckets(aws) == before


def test_a_work_dir_in_s3_is_place_enough(aws, toy, capsys):
    aws.options = ["--check-cluster-every", "0.1", "--work-dir", f"{aws.bucket.address}/work"]
    assert main(aws.arguments("--iterations", 1, "--partitions", 1, "-o", f"{aws.bucket.address}/ranks.tsv")) == 0
    aws.check_ranks(aws.bucket.text("ranks.tsv"))
    [cluster] = aws.clusters.values()
    assert (cluster.log_uri, "YOUR-BUCKET" in capsys.readouterr().err) == (None, False)
    assert {key.partition("/")[0] for key in aws.bucket.keys("")} == {"work", "ranks.tsv"}


def test_roles(aws, refusal):
    empty = aws.iam.create_instance_profile(InstanceProfileName=uuid.uuid4().hex)["InstanceProfile"]
    assert "there is no IAM role nobody" in refusal("--iam-service-role", "nobody")
    assert "there is no instance profile nobody" in refusal("--iam-instance-profile", "nobody")
    assert "has no role" in refusal("--iam-instance-profile", empty["InstanceProfileName"])
    assert "does not trust elasticmapreduce" in refusal("--iam-service-role", "EMR_EC2_DefaultRole")
    assert "does not trust ec2" in refusal("--iam-instance-profile", "EMR_DefaultRole_V2")


def test_a_role_may_be_given_by_its_arn(passes):
    assert passes("--iam-service-role", "arn:aws:iam::123456789012:role/EMR_DefaultRole_V2")


def test_the_network_must_have_the_tag(aws, refusal, passes):
    ec2 = aws.ec2
    network = ec2.create_vpc(CidrBlock="10.0.0.0/16")["Vpc"]["VpcId"]
    subnet = ec2.create_subnet(VpcId=network, CidrBlock="10.0.0.0/24")["Subnet"]["SubnetId"]
    table = ec2.create_route_table(VpcId=network)["RouteTable"]["RouteTableId"]
    gateway = ec2.create_internet_gateway()["InternetGateway"]["InternetGatewayId"]
    ec2.create_route(RouteTableId=table, DestinationCidrBlock="0.0.0.0/0", GatewayId=gateway)
    ec2.associate_route_table(RouteTableId=table, SubnetId=subnet)
    assert "no such subnet in us-east-1" in refusal("--subnet", "subnet-0123")
    assert f"--resources {subnet} {network} --tags" in refusal("--subnet", subnet)
    aws.tag(subnet)
    public, _ = (
        ec2.create_security_group(GroupName=f"ElasticMapReduce-{name}", Description="-", VpcId=network)["GroupId"]
        for name in ("master", "Master-Private")
    )
    assert f"--resources {public} --tags" in refusal("--subnet", subnet)
    aws.tag(public)
    assert passes("--subnet", subnet)


def test_the_nodes_must_reach_each_bucket_that_tasks_use(aws, refusal, passes, proxy):
    other = f"b{uuid.uuid4().hex}"
    aws.bucket.client.create_bucket(Bucket=other)
    aws.bucket.client.upload_file(aws.input, other, "edges/part-0")
    aws.bucket.client.upload_file(aws.input, aws.bucket.name, "edges.txt")
    aws.input = f"{aws.bucket.address}/edges.txt"
    assert f"s3://{other}/tmp/mrgraph-" in refusal("--cloud-tmp-dir", f"s3://{other}/tmp/")
    for how in ([], ["--partitions", 2]):
        assert "lacks s3:PutObject" in refusal("--parts", f"s3://{other}/ranks", *how)
    aws.input = f"s3://{other}/edges"
    for how in ([], ["--partitions", 2]):
        assert "the role EMR_EC2_DefaultRole of EMR's machines lacks s3:GetObject" in refusal(*how)
    assert passes("-D", "fs.s3a.aws.credentials.provider=their.Own")


def test_a_bucket_with_a_policy_of_its_own_is_not_refused(aws, passes):
    aws.input = f"s3://{aws.public_copy_of_input()}/edges.txt"
    assert passes()


def test_a_user_who_may_not_ask_is_not_refused(aws, passes, proxy):
    proxy.fault_for = lambda called: DENIED if re.match("RunJobFlow|List.*Role|GetInstanceP|Describe", called) else None
    assert passes("--iam-service-role", "nobody", "--iam-instance-profile", "nobody", "--subnet", "subnet-0123")


def test_a_given_cluster_must_be_up(aws, refusal):
    aws.use_given_cluster()
    aws.emr.terminate_job_flows(JobFlowIds=[aws.given])
    assert "this cluster is TERMINATED" in refusal()


TABLE = pa.table({"src": ["a", "b"], "dst": ["b", "c"]})
TEXT = b"a b\nb c\n"


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def avro(codec):
    schema = {"type": "record", "name": "edge", "fields": [{"name": name, "type": "string"} for name in ("src", "dst")]}
    return written(lambda file: fastavro.writer(file, schema, TABLE.to_pylist(), codec))


def workbook(file):
    book = openpyxl.Workbook()
    for row in (("src", "dst"), "ab", "bc"):
        book.active.append(tuple(row))
    book.save(file)


def zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("g.avro", avro("snappy"))


def hadoops_snappy():
    block = bytes(cramjam.snappy.compress_raw(TEXT))
    return len(TEXT).to_bytes(4) + len(block).to_bytes(4) + block


ZSTD = bytes(cramjam.zstd.compress(TEXT))
PARQUET = written(lambda file: pq.write_table(TABLE, file))
INPUTS = {
    "text": ({"a.txt": TEXT, "b.gz": gzip.compress(TEXT)}, []),
    "zstd": ({"a.txt": TEXT, "b.zst": ZSTD}, ["backports.zstd"]),
    "snappy": ({"a.snappy": hadoops_snappy()}, ["cramjam"]),
    "parquet": ({"a.parquet": PARQUET}, ["pyarrow"]),
    "orc": ({"a.orc": written(lambda file: pyarrow.orc.write_table(TABLE, file))}, ["pyarrow"]),
    "avro": ({"a.avro": avro("deflate")}, ["fastavro"]),
    "avro with codecs": (
        {"a.avro": avro("snappy"), "b.avro": avro("zstandard")},
        ["backports.zstd", "cramjam", "fastavro"],
    ),
    "gml": ({"a.gml": written(lambda file: nx.write_gml(nx.DiGraph(["ab", "bc"]), file))}, ["networkx"]),
    "graphml": ({"a.graphml": written(lambda file: nx.write_graphml(nx.DiGraph(["ab", "bc"]), file))}, []),
    "workbook": ({"a.xlsx": written(workbook)}, ["defusedxml", "openpyxl"]),
    "zip": ({"a.zip": written(zipped)}, sorted(packages.FOR_ANY_FILE)),
}
ONLY_IN_ONE_TASK = ("gml", "graphml", "workbook", "zip")
WITHOUT = """
import sys
class Missing:
    def find_spec(name, *_):
        if name in sys.argv[1:]:
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Missing)
import mrgraph
print(*sorted(mrgraph.components("in")))
"""


@pytest.fixture
def installed(aws, proxy):
    """installed(*arguments) are the packages that the bootstrap script of a run hands to pip, beside NumPy."""

    def of(*arguments):
        scripts = []

        def keep_script(operation):
            if operation == "RunJobFlow":
                scripts.extend(aws.bucket.text(key) for key in aws.bucket.keys("tmp/") if "/bootstrap/" in key)
                return DENIED

        proxy.fault_for = keep_script
        assert main(aws.arguments(*arguments)) == 1
        saved(aws.folder, "sudo", f'#!/bin/sh\nprintf "%s\\n" "$@" >> {aws.folder}/commands\n').chmod(0o755)
        (aws.folder / "commands").write_text("")
        variables = {"PATH": f"{aws.folder}:/usr/bin:/bin"}
        subprocess.run(["sh", "-c", *scripts], env=variables, cwd=aws.folder, check=True, capture_output=True)
        after_numpy = (aws.folder / "commands").read_text().partition("numpy>=1.26\n")[2]
        requirements = after_numpy.removeprefix("python3.11\n-m\npip\ninstall\n").splitlines()
        return [requirement.partition(";")[0] for requirement in requirements]

    return of


@pytest.mark.parametrize("kind", INPUTS)
def test_the_bootstrap_installs_what_the_input_needs(kind, aws, installed):
    files, expected = INPUTS[kind]
    (aws.folder / "in").mkdir()
    for name, data in files.items():
        aws.bucket.put(f"in/{name}", data)
        saved(aws.folder / "in", name, data)
    aws.input = f"{aws.bucket.address}/in"
    assert installed() == expected
    if kind not in ONLY_IN_ONE_TASK:
        assert installed("--partitions", 2) == expected
    missing = {"pandas", "scipy", "snappy", "zstandard", *packages.FOR_ANY_FILE} - {*expected}
    assert subprocess.check_output([sys.executable, "-c", WITHOUT, *missing], cwd=aws.folder, text=True) == "a b c\n"


def test_the_bootstrap_installs_what_vertices_and_parts_need_and_nothing_for_what_the_driver_reads(aws, installed):
    aws.input = str(saved(aws.folder, "g.parquet", PARQUET))
    assert installed("--parts", f"{aws.bucket.address}/ranks.parquet") == []
    aws.bucket.put("g.txt", TEXT)
    aws.input = f"{aws.bucket.address}/g.txt"
    pq.write_table(pa.table({"id": ["lone"]}), aws.folder / "vertices.parquet")
    for how in ([], ["--partitions", 2]):
        assert installed("--vertices", aws.folder / "vertices.parquet", *how) == ["pyarrow"]
        assert installed("--parts", f"{aws.bucket.address}/ranks.tsv.zst", *how) == ["backports.zstd"]


def library(processor, glibc=17):
    return b"\x7fELF".ljust(18, b"\0") + processor.to_bytes(2, "little") + b"\0GLIBC_2.2.5\0GLIBC_2.%d\0" % glibc


@pytest.mark.parametrize(
    ("contents", "workers", "why"),
    [
        (library(0x3E), "m5.xlarge g4dn.xlarge m7i-flex.large c5ad.xlarge", None),
        (library(0xB7), "m7g.xlarge im4gn.large a1.large g5g.xlarge x2gd.large", None),
        (library(0x3E), "m5.xlarge c6gn.xlarge", "they were built for x86-64, and c6gn.xlarge is Arm"),
        (library(0xB7), "r5.xlarge", "they were built for Arm, and r5.xlarge is x86-64"),
        (library(0x3E, 38), "m5.xlarge", "they need glibc 2.38, and emr-7.14.0 has 2.34"),
        (b"\xcf\xfa\xed\xfe", "m5.xlarge", "they were not built for Linux"),
    ],
)
def test_whether_kernels_will_load(contents, workers, why):
    choices = {"MASTER": ["m5.xlarge"], "CORE": workers.split()}
    fleets = [
        {"InstanceFleetType": role, "InstanceTypeConfigs": [{"InstanceType": kind} for kind in kinds]}
        for role, kinds in choices.items()
    ]
    request = {"ReleaseLabel": "emr-7.14.0", "Instances": {"InstanceFleets": fleets}}
    assert nodes.why_it_will_not_load(contents, request) == why


def test_the_warning_on_kernels_comes_before_the_input_is_read(aws, capsys):
    is_arm = bundle.libraries()[0].read_bytes()[18] == 0xB7
    other = ["--instance-type", "m5.xlarge" if is_arm else "m7g.xlarge"]
    aws.input = "no-such-file"
    own_kernels = ["--cmdenv", "MRGRAPH_KERNELS=theirs.so"]
    for arguments, is_warned in ((other, True), ([*other, "--dry-run"], True), ([*other, *own_kernels], False)):
        main(aws.arguments(*arguments))
        assert ("the compiled kernels will not load on this cluster" in capsys.readouterr().err) == is_warned


def test_explain_starts_and_writes_nothing(aws, proxy, capsys):
    keys = aws.bucket.keys()
    assert main(aws.arguments("--explain")) == 0
    assert re.search(r"^engine +(one task|jobs)", capsys.readouterr().out, re.MULTILINE)
    assert "RunJobFlow" not in proxy.operations
    assert aws.bucket.keys() == keys
