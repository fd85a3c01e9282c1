"""S3 as Hadoop sees it, against moto on loopback."""

import gzip
import random
import re
import threading
from collections import Counter

import botocore.client
import botocore.httpsession
import pytest

import mrgraph
from aws_proxy import CUT_BODY, LOST_ANSWER, SERVER_ERROR, THROTTLED
from helpers import contents, contents_of, distance, mrgraph_cli, parse_output, random_edges, write_edges
from mrgraph.cli.main import main
from mrgraph.formats import sources
from mrgraph.storage.s3 import S3Storage

EDGES = random_edges(50, 300, 0)


@pytest.mark.parametrize("scheme", ["s3", "s3a", "s3n"])
def test_input_as_a_file_a_folder_and_a_pattern(scheme, bucket):
    files = {"g/part-0": "a b\n", "g/part-1": "b c\n", "g/part-2": "", "g/_SUCCESS": "", "g2": "x y\n"}
    for key, text in {**files, "g/": "", "g_$folder$": "", "g/empty/": ""}.items():
        bucket.put(key, text)
    for address, names in {"g": "abc", "g/": "abc", "g/part-*": "abc", "g/part-1": "bc"}.items():
        assert set(mrgraph.pagerank(f"{scheme}://{bucket.name}/{address}")) == set(names)
    with pytest.raises(mrgraph.InputError, match="no such file"):
        mrgraph.pagerank(f"{scheme}://{bucket.name}/nothing")


@pytest.mark.parametrize("size", [63, 64, 65])
def test_a_file_goes_on_after_the_head_that_was_fetched_ahead(size, bucket, limits):
    limits(sources, _AHEAD_BYTES=size)
    bucket.put("g", "".join(f"{chr(97 + i)} z\n" for i in range(16)))
    assert len(mrgraph.pagerank(f"{bucket.address}/g")) == 17


def test_a_marker_is_a_folder_and_no_name(bucket):
    for key in ("run/", "run/made/", "run/old_$folder$", "run/job/part-0", "run/file"):
        bucket.put(key)
    storage = S3Storage()
    entries = storage.entries(f"{bucket.address}/run")
    assert {name: entry.is_folder for name, entry in entries.items()} == {
        "made": True,
        "old": True,
        "job": True,
        "file": False,
    }
    storage.remove([f"{bucket.address}/run/{name}" for name in ("made", "old", "file")])
    assert bucket.keys() == ["run/", "run/job/part-0"]


def test_a_prepared_graph_in_a_folder_that_has_a_marker(bucket):
    bucket.put("graph/")
    for partitions in (3, 2):
        mrgraph.prepare(EDGES, f"{bucket.address}/graph", partitions=partitions)
    assert len(bucket.keys("graph/")) == 1 + 1 + 2
    ranks = mrgraph.pagerank(f"{bucket.address}/graph", iterations=3)
    assert distance(ranks, mrgraph.pagerank(EDGES, iterations=3)) < 1e-14


@pytest.mark.parametrize("flag", ["-o", "--report"])
@pytest.mark.parametrize(
    ("output", "said"),
    [
        ("s3://no-such-bucket/out", "NoSuchBucket"),
        ("{}/new/", "name a file"),
        ("{}/old", "name a file"),
        ("{}", "name a file"),
    ],
)
def test_an_output_is_checked_before_the_input_is_read(flag, output, said, bucket, capsys):
    bucket.put("old/part-0")
    assert main(["pagerank", "no-such-input", flag, output.format(bucket.address)]) == 2
    assert said in capsys.readouterr().err
    assert bucket.keys() == ["old/part-0"]


def test_prepare_checks_its_folder_before_the_input_is_read(bucket):
    with pytest.raises(mrgraph.MrgraphError, match="NoSuchBucket"):
        mrgraph.prepare("no-such-input", "s3://no-such-bucket/graph")
    bucket.put("file", "text")
    with pytest.raises(mrgraph.InputError, match="is not a prepared graph"):
        mrgraph.prepare("no-such-input", f"{bucket.address}/file")


def test_a_result_is_the_only_object_that_is_left(bucket, tmp_path):
    assert (
        mrgraph_cli("bfs", write_edges(tmp_path / "g", ["ab"]), "--source", "a", "-o", f"{bucket.address}/o").returncode
        == 0
    )
    assert (bucket.keys(), parse_output(bucket.text("o"))) == (["o"], {"a": 0, "b": 1})
    assert not bucket.client.list_multipart_uploads(Bucket=bucket.name).get("Uploads")


@pytest.fixture
def headers_sent(bucket, monkeypatch):
    bucket.put("public/part-0", "a b\n", ACL="public-read")
    sent, send = [], botocore.httpsession.URLLib3Session.send
    monkeypatch.setattr(
        botocore.httpsession.URLLib3Session,
        "send",
        lambda self, request: sent.append(request.headers) or send(self, request),
    )
    return sent


@pytest.mark.parametrize("how", ["asked", "no credentials"])
def test_anonymous_access(how, bucket, headers_sent, monkeypatch):
    if how == "asked":
        monkeypatch.setenv("AWS_NO_SIGN_REQUEST", "yes")
    else:
        monkeypatch.delenv("AWS_ACCESS_KEY_ID")
        monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    assert len(mrgraph.pagerank(f"{bucket.address}/public")) == 2
    assert headers_sent and not any("Authorization" in headers for headers in headers_sent)


@pytest.mark.parametrize("payer", ["", "requester"])
def test_the_requester_pays_only_if_asked_to(payer, bucket, headers_sent, monkeypatch):
    monkeypatch.setenv("AWS_REQUEST_PAYER", payer)
    mrgraph.prepare(f"{bucket.address}/public", f"{bucket.address}/graph")
    assert {"x-amz-request-payer" in headers for headers in headers_sent} == {bool(payer)}


def test_calls_on_many_files_run_side_by_side_or_in_batches(bucket, monkeypatch):
    for index in range(64):
        bucket.put(f"job/_stats-{index:05d}", f"{index} hub\n")
    calls, real, lock = Counter(), botocore.client.BaseClient._make_api_call, threading.Lock()
    together = threading.Barrier(16, timeout=60)

    def counted(client, operation, arguments):
        with lock:
            calls[operation] += 1
        if operation == "GetObject":
            together.wait()  # which breaks unless that many are under way at once
        return real(client, operation, arguments)

    monkeypatch.setattr(botocore.client.BaseClient, "_make_api_call", counted)
    storage = S3Storage()
    assert storage.read_all(f"{bucket.address}/job", "_stats-") == [b"%d hub\n" % index for index in range(64)]
    storage.remove([f"{bucket.address}/job"])
    assert calls == {"ListObjectsV2": 2, "GetObject": 64, "DeleteObjects": 1}
    assert not bucket.keys()


@pytest.mark.parametrize(("start", "length"), [(0, None), (1000, None), (1000, 300_000)])
def test_a_body_that_breaks_off_goes_on_from_the_byte_reached(start, length, bucket, proxy):
    bucket.put("g", data := random.Random(0).randbytes(400_000))
    proxy.fault_for = lambda _: CUT_BODY if len(proxy.calls) < 2 else None
    assert S3Storage().read(f"{bucket.address}/g", start, length) == data[start:][:length]
    starts = [int(re.search(r"\d+", headers.get("Range", "0"))[0]) for _, _, headers in proxy.calls]
    assert start == starts[0] < starts[1] < starts[2]


def test_input_whose_body_breaks_off_is_read_whole(bucket, proxy):
    edges = random_edges(5000, 300_000, 0)
    bucket.put("g.gz", gzip.compress("".join(f"{a} {b}\n" for a, b in edges).encode()))
    proxy.fault_for = lambda operation: CUT_BODY if operation == "GetObject" and len(proxy.calls) % 2 else None
    assert contents(f"{bucket.address}/g.gz") == contents_of(edges)
    assert CUT_BODY in [fault for _, fault, _ in proxy.calls]


def test_a_body_does_not_go_on_in_another_object(bucket, proxy):
    bucket.put("g", "old" * 1000)
    proxy.fault_for = lambda _: bucket.put("g", "new" * 1000) if proxy.calls else CUT_BODY
    with pytest.raises(mrgraph.MrgraphError, match="/g: it was replaced while it was being read"):
        S3Storage().read(f"{bucket.address}/g")


@pytest.mark.parametrize("fault", [LOST_ANSWER, SERVER_ERROR, THROTTLED])
def test_a_fault_in_each_call_of_a_large_upload(fault, bucket, proxy):
    proxy.fail_first(fault)
    S3Storage().write_bytes(f"{bucket.address}/g", data := b"0123456789" * 1_000_000)
    assert bucket.text("g").encode() == data
    assert set(proxy.operations) == {"CreateMultipartUpload", "UploadPart", "CompleteMultipartUpload"}
