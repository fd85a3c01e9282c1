"""Spark DataFrames in and out."""

import datetime
import decimal
import gc
import itertools
import re
import types

import networkx as nx
import numpy as np
import pytest

import mrgraph
from helpers import components_of, contents, distance, exact_pagerank, random_edges, saved
from mrgraph.execution.frames import ResultFrame
from mrgraph.formats.tables import frames, spark_frames
from mrgraph.graph.names import Names
from mrgraph.mapreduce.runs import Runs
from mrgraph.results.columns import Column
from mrgraph.results.runs import encoded_run
from mrgraph.runners.spark.runner import SparkRunner

pytestmark = pytest.mark.spark

EDGES = [(a - 20, b - 20, weight) for a, b, weight in random_edges(40, 200, 1, weighted=True)]
QUICK = {"partitions": 2, "order": "input"}


@pytest.fixture
def frame(spark):
    rows = [("note", target, source, weight) for source, target, weight in EDGES]
    return spark.createDataFrame(rows, "`a.note` string, dst int, src long, weight double")


@pytest.fixture
def past_the_driver(monkeypatch, frame):
    """Neither the edges nor the result may be read here."""
    monkeypatch.setattr(spark_frames, "as_arrow", None)
    monkeypatch.setattr(frames, "as_arrow", None)
    monkeypatch.setattr(Runs, "rows", lambda _: pytest.fail("the driver read the result"))


@pytest.mark.oldest_spark
def test_components_keep_their_type_and_outlive_their_result(frame, past_the_driver):
    result = mrgraph.components(frame, min_weight=9, **QUICK)
    assert (result.report["runner"], result.report["jobs"]) == ("spark", 3)  # the copy, the forests, and joining them
    labels = result.to_spark().where("true")
    del result
    gc.collect()
    assert labels.dtypes == [("name", "bigint"), ("value", "bigint")]
    assert dict(labels.collect()) == components_of(EDGES, 9)


@pytest.mark.oldest_spark
def test_a_frame_that_fits_one_task_is_one_job(frame, past_the_driver, spark):
    computed = spark.sparkContext.accumulator(0)

    def counting(batches):
        for batch in batches:
            computed.add(batch.num_rows)
            yield batch

    edges = frame.drop("a.note").repartition(3)
    result = mrgraph.pagerank(edges.mapInArrow(counting, edges.schema), weighted=True, vertices=[99])
    assert (result.report["jobs"], result.report["partitions"], computed.value) == (1, 1, len(EDGES))
    assert result.to_spark().dtypes == [("name", "bigint"), ("value", "double")]
    assert distance(dict(result.to_spark().collect()), exact_pagerank(EDGES, vertices=[99])) < 1e-6


@pytest.mark.parametrize(("how", "reader"), [({}, "one task"), (QUICK, "tasks")])
def test_verify_keeps_the_route_and_checks_the_rows_that_were_copied(how, reader, spark):
    ends = "cast(id % 7 as long) as src", "cast(double(reflect('java.lang.Math', 'random')) * 7 as long) as dst"
    other_rows_each_time = spark.range(50).selectExpr(*ends)
    report = mrgraph.pagerank(other_rows_each_time, iterations=2, verify=True, **how).report
    assert report["route"]["reader"] == reader
    assert report["verified"]


def test_explain_computes_no_row(frame):
    failing = frame.selectExpr("src", "cast(raise_error('it was computed') as long) as dst")
    with pytest.raises(mrgraph.DryRun, match=r"reader +one task"):
        mrgraph.pagerank(failing, explain=True)


def test_a_frame_that_does_not_fit_is_not_copied_again(frame, monkeypatch):
    monkeypatch.setattr(SparkRunner, "most_task_megabytes", lambda _: 10)
    ranks = mrgraph.pagerank(frame, iterations=1, order="input")
    assert (ranks.report["jobs"], ranks.report["partitions"]) == (6, 4)
    assert distance(ranks, mrgraph.pagerank(EDGES, iterations=1, weighted=True)) < 1e-12


def test_names_that_text_could_mangle(spark):
    names = ["\ufeffa", '"b"', "NULL", "007", "7", " c ", "#d", "e,é\\", "nan"]
    edges = list(itertools.pairwise(names))
    result = mrgraph.bfs(spark.createDataFrame(edges, ["from", "to"]), names[1], partitions=1, missing="keep")
    expected = {names[0]: float("inf"), **nx.single_source_shortest_path_length(nx.DiGraph(edges), names[1])}
    assert dict(result.to_spark().collect()) == result.to_dict() == expected


def test_a_work_dir_resumes_the_same_rows_and_no_others(frame, tmp_path, after_round):
    def interrupt():
        raise KeyboardInterrupt

    how = {"work_dir": tmp_path, "iterations": 2, "weighted": True, **QUICK}
    after_round(1, interrupt)
    with pytest.raises(KeyboardInterrupt):
        mrgraph.pagerank(frame, **how)
    with pytest.raises(mrgraph.InputError, match="another input graph"):
        mrgraph.pagerank(frame.withColumn("weight", frame.weight + 1), **how)
    resumed = mrgraph.pagerank(frame.repartition(3), **how)
    assert resumed.report["jobs"] == 7  # the copy, three to prepare, each round once, and one to write
    assert distance(resumed, mrgraph.pagerank(EDGES, iterations=2, weighted=True)) < 1e-12


def test_many_queries_share_one_preparation_and_their_jobs_overlap(frame, past_the_driver, caplog):
    caplog.set_level("INFO", "mrgraph")
    found = mrgraph.pagerank_many(frame, [-3, 5])
    assert re.findall("job 1: one task|prepared in", caplog.text) == ["job 1: one task"] * 2 + ["prepared in"] * 2
    assert list(found) == [-3, 5]
    for seed, ranks in found.items():
        exact = exact_pagerank(EDGES, seeds={seed: 1})
        assert distance(dict(ranks.to_spark().collect()), exact) < 1e-6


def test_prepare_load_and_update(frame, tmp_path):
    assert mrgraph.prepare(frame.where("src < 0"), tmp_path / "graph", weighted=True, **QUICK)["jobs"] == 4
    mrgraph.update(tmp_path / "graph", add=frame.where("src >= 0"))
    assert contents(tmp_path / "graph") == contents(frame, weighted=True) == contents(EDGES, weighted=True)


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("smallint", [-1, 2]),
        ("bigint", [2**63 - 1, -(2**63)]),
        ("double", [0.1, 2.0]),
        ("date", [datetime.date(2020, 2, 29), datetime.date(1, 1, 1)]),
        ("decimal(30,0)", [decimal.Decimal(0), decimal.Decimal("1234567890123456789012345")]),
    ],
)
def test_each_type_of_name(kind, names, spark):
    edges = spark.createDataFrame([tuple(names)], f"src {kind}, dst {kind}").coalesce(1)
    result = mrgraph.bfs(edges, names[0], runner="memory")
    assert result.to_spark().dtypes == [("name", kind), ("value", "double")]
    assert dict(result.to_spark().collect()) == result.to_dict() == {names[0]: 0, names[1]: 1}


@pytest.mark.oldest_spark
def test_a_result_from_other_sources(spark):
    assert mrgraph.components([(1, 2)]).to_spark().collect() == [(1, 1), (2, 1)]
    assert mrgraph.components([("1", "2")], top=1).to_spark().collect() == [("1", "1")]
    assert mrgraph.components([(1, "b")]).to_spark().collect() == [("1", "1"), ("b", "1")]


@pytest.mark.parametrize(
    ("query", "error"),
    [
        ("select 1 src, cast(null as int) dst", "the DataFrame's partition 0: row 1: a name is missing"),
        ("select 1 src, 2 dst where false", "DataFrame: there are no edges"),
        ("select array(1) src, 2 dst", "the column 'src' has the type array<int>"),
        ("select 'a' src, 2 dst", "'src' is string and 'dst' is int"),
        ("select id src, 1 div (id - id) dst from range(1)", "a job failed on Spark: .*DIVIDE_BY_ZERO"),
    ],
)
def test_a_bad_frame(query, error, spark):
    with pytest.raises(mrgraph.MrgraphError, match=error):
        mrgraph.pagerank(spark.sql(query))


def test_ends_are_chosen_by_the_first_rows_and_floats_keep_their_precision(spark):
    rows = [(0.95, 0.1, 11, 14), (-3.0, 0.2, 14, 27), (0.96, 0.3, 20, 23)]
    frame = spark.createDataFrame(rows, "score float, conf double, rec long, dup long")
    labels = mrgraph.components(frame, min_weight=0.95, partitions=1)
    assert labels.to_dict() == {11: 11, 14: 11, 27: 27, 20: 20, 23: 20}


@pytest.mark.parametrize("runner", ["spark", "memory"])
def test_joined_names_missing_ends_and_a_frame_of_records(runner, spark):
    pairs = [("crm", 7, "web", 7), ("crm", 8, "web", None), ("crm", 7, "crm", 9)]
    frame = spark.createDataFrame(pairs, "set_l string, id_l int, set_r string, id_r int")
    records = spark.createDataFrame([("Al", 1, "web")], "name string, id int, set string")
    options = {"columns": "set_l+id_l,set_r+id_r", "missing": "drop", "vertices": records, "runner": runner}
    labels = mrgraph.components(frame, partitions=1, **options).to_spark()
    joined = dict.fromkeys(["crm:7", "crm:9", "web:7"], "crm:7")
    assert dict(labels.collect()) == {**joined, "crm:8": "crm:8", "web:1": "web:1"}


@pytest.mark.oldest_spark
def test_sides_durations_bytes_and_directions(spark):
    rows = [(b"\xff", b"\x00", datetime.timedelta(minutes=2, milliseconds=500), "Undirected")]
    frame = spark.createDataFrame(rows, "src binary, dst binary, weight interval day to second, type string")
    assert mrgraph.sssp(frame, b"\x00", runner="memory").to_dict() == {b"\x00": 0, b"\xff": 120.5}
    assert mrgraph.load(frame, sides="A,B").graph.names.strings() == ["A:ff", "B:00"]


def test_vertices_without_any_edge(spark):
    none = spark.createDataFrame([], "src long, dst long")
    assert mrgraph.components(none, vertices=[1, 2], partitions=1).to_dict() == {1: 1, 2: 2}


@pytest.mark.oldest_spark
def test_large_ids_beside_a_null_come_into_the_driver_whole(spark):
    frame = spark.createDataFrame([(2**62 + 1, 2**62 + 3), (5, None)], "src long, dst long")
    labels = mrgraph.components(frame, missing="drop", runner="memory")
    assert labels.to_dict() == {2**62 + 1: 2**62 + 1, 2**62 + 3: 2**62 + 1, 5: 5}


@pytest.mark.oldest_spark
@pytest.mark.parametrize(
    ("query", "error"),
    [
        ("select id src, xxhash64(id) dst from range(2000000)", r"larger than spark\.driver\.maxResultSize; raise"),
        ("select id src, 1 div (id - id) dst from range(1)", "cannot be computed: .*DIVIDE_BY_ZERO"),
    ],
)
def test_a_frame_that_cannot_come_into_the_driver(query, error, spark):
    with pytest.raises(mrgraph.MrgraphError, match=error) as raised:
        mrgraph.load(spark.sql(query))
    assert "\n" not in str(raised.value)


@pytest.mark.oldest_spark
def test_a_result_with_a_column_of_each_type(spark, tmp_path):
    columns = [Column("count", "int64"), Column("share"), Column("least", holds_names=True)]
    frame = ResultFrame(spark_frames.SparkNames("int"), columns, spark=spark)
    rows = {
        "name": Names.of([b"7"]),
        "count": np.array([2**53 + 1]),
        "share": np.array([0.5]),
        "least": Names.of([b"3"]),
    }
    from_driver = frame(lambda: [rows])
    run = saved(tmp_path, "run", b"".join(encoded_run([rows])))
    frame.runs = types.SimpleNamespace(files=[str(run)], keep_until_exit=lambda: None)
    for made in (from_driver, frame(None)):
        assert made.dtypes == [("name", "int"), ("count", "bigint"), ("share", "double"), ("least", "int")]
        assert [*map(tuple, made.collect())] == [(7, 2**53 + 1, 0.5, 3)]


@pytest.mark.parametrize(("vertex", "sql_type"), [(3, "int"), (3_000_000_000, "bigint"), ("x", "string")])
def test_a_listed_vertex_widens_the_type_of_the_names(vertex, sql_type, spark):
    edges = spark.createDataFrame([(1, 2)], "src int, dst int")
    labels = mrgraph.components(edges, vertices=[vertex], **QUICK).to_spark()
    assert labels.dtypes == [("name", sql_type), ("value", sql_type)]
    assert {str(row.name) for row in labels.collect()} == {"1", "2", str(vertex)}


def test_two_id_spaces_are_not_merged(spark):
    edges = spark.createDataFrame([(1, 2), (2, 3)], "user_id int, item_id int")
    with pytest.raises(mrgraph.InputError, match="--sides"):
        mrgraph.components(edges, **QUICK)
