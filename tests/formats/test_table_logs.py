"""Tables whose logs say which files count. The Delta tables are written by the deltalake package."""

import glob
import json

import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake

import mrgraph
from helpers import contents, contents_of, saved


def edges(*rows):
    return pa.table(dict(zip(("src", "dst", "_day"), zip(*rows, strict=True), strict=True)))


@pytest.fixture
def table(tmp_path):
    write_deltalake(tmp_path / "t", edges(("old", "x", "1"), ("a", "b", "2")), partition_by=["_day"])
    write_deltalake(tmp_path / "t", edges(("c", "d", "1")), mode="overwrite", predicate="_day = '1'")
    return tmp_path / "t"


@pytest.mark.parametrize("has_checkpoint", [False, True])
def test_any_part_of_a_delta_table_is_read_by_its_log(table, has_checkpoint, monkeypatch):
    if has_checkpoint:
        DeltaTable(table).create_checkpoint()
    for pattern in ("", "/*", "/_day=*", "/**/*.parquet"):
        for source in (f"{table}{pattern}", glob.glob(f"{table}{pattern}", recursive=True)):
            assert contents(source) == contents_of([("a", "b"), ("c", "d")]), source
    monkeypatch.chdir(table / "_day=1")
    assert contents(".") == contents("../_day=1") == contents_of([("c", "d")])


def rewrite_log(table, change):
    for file in table.glob("_delta_log/*.json"):
        file.write_text(change(file.read_text()))


def test_partition_values_come_from_the_log(tmp_path):
    write_deltalake(table := tmp_path / "t", edges(("a", "b", "x"), ("a", "c", "y")), partition_by=["src"])
    (table / "src=a").rename(table / "k3")
    rewrite_log(table, lambda text: text.replace("src=a/", "k3/"))
    mrgraph.prepare(table, tmp_path / "g", runner="inline", partitions=1)
    assert contents(table) == contents(tmp_path / "g") == contents_of([("a", "b"), ("a", "c")])


@pytest.mark.parametrize(
    ("protocol", "said"),
    [('3,"readerFeatures":["timestampNtz","catalogManaged"]', "feature catalogManaged"), ("4", "reader of version 4")],
)
def test_a_protocol_that_is_not_known_is_refused(table, protocol, said):
    rewrite_log(table, lambda text: text.replace('"minReaderVersion":1', f'"minReaderVersion":{protocol}'))
    with pytest.raises(mrgraph.InputError, match=said):
        mrgraph.load(table / "_day=2")


def test_only_the_files_that_a_stream_has_logged_count(tmp_path):
    for folder in ("_spark_metadata", "day=1"):
        (tmp_path / folder).mkdir()
    for name, line in {"a": "a b", "b c": "b c", "failed": "x y"}.items():
        saved(tmp_path, f"day=1/part-{name}", line)
    for batch, name in {"8": "failed", "9.compact": "a", "10": "b%20c"}.items():
        entry = {"path": f"hdfs://elsewhere/t/day=1/part-{name}", "action": "add"}
        saved(tmp_path, f"_spark_metadata/{batch}", f"v1\n{json.dumps(entry)}")
    assert contents(tmp_path) == contents(tmp_path / "day=1") == contents_of([("a", "b"), ("b", "c")])


def test_only_the_files_of_committed_writes_count(tmp_path):
    for number, line in enumerate(["x y", "y z", "a b", "b c"]):
        saved(tmp_path, f"part-0-tid-{number}-c000", line)
    for number in (0, 1, 2):
        saved(tmp_path, f"_started_{number}", "")
    saved(tmp_path, "_committed_1", json.dumps({"added": ["part-0-tid-1-c000"], "removed": []}))
    saved(tmp_path, "_committed_2", json.dumps({"added": ["part-0-tid-2-c000"], "removed": ["part-0-tid-1-c000"]}))
    assert contents(tmp_path) == contents(f"{tmp_path}/part-*") == contents_of([("a", "b"), ("b", "c")])
