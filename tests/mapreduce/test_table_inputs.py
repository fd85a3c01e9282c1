"""Parquet that tasks read."""

import gzip

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mrgraph
from helpers import as_stored, contents, contents_of, random_edges, write_edges
from mrgraph.formats.tables import file_reader
from mrgraph.mapreduce import table_inputs

EDGES = random_edges(60, 300, 0, weighted=True)


def written(path, edges):
    sources, targets, weights = zip(*edges, strict=True)
    pq.write_table(pa.table({"dst": targets, "note": targets, "src": sources, "weight": weights}), path, 40)
    return path


@pytest.fixture(autouse=True)
def small_slices(limits):
    limits(table_inputs, ROWS_A_TASK=100)
    limits(file_reader, BATCH_ROWS=30)


@pytest.mark.parametrize("name", [int, lambda i: f"é {i}", lambda i: (i - 30) << 40])
def test_row_groups_and_files_beside_text(name, tmp_path):
    edges, folder = [(name(s), name(t), w) for s, t, w in EDGES], tmp_path / "in"
    folder.mkdir()
    written(folder / "a.parquet", edges[:250])
    (folder / "b.parquet.gz").write_bytes(gzip.compress(written(tmp_path / "b", edges[250:290]).read_bytes()))
    write_edges(folder / "c.tsv", [("src", "dst", "weight"), *edges[290:]])
    mrgraph.prepare(folder, tmp_path / "g", runner="inline", weighted=True, order="input")
    assert contents(tmp_path / "g") == contents(folder, weighted=True) == contents_of(edges)


def test_columns_and_directions_from_s3(bucket, tmp_path):
    bucket.put("edges/part-0.parquet", written(tmp_path / "a", EDGES).read_bytes())
    options = {"columns": "note,src", "undirected": True}
    mrgraph.prepare(f"{bucket.address}/edges", tmp_path / "g", runner="inline", order="input", **options)
    assert contents(tmp_path / "g") == contents(tmp_path / "a", **options)
    assert mrgraph.load(tmp_path / "g").graph.reading["undirected"]


@pytest.mark.parametrize(
    ("bad", "said"),
    [
        ((None, "b", 1.0), "a name is missing"),
        (("a", "", 1.0), "a name is empty"),
        (("a\nb", "c", 1.0), "the name .* holds a tab, a line break"),
        (("a", "b", float("inf")), "the weight inf"),
    ],
)
@pytest.mark.parametrize("runner", [None, "inline"])
def test_a_bad_row_is_named(bad, said, runner, tmp_path):
    file = written(tmp_path / "a.parquet", [("a", "b", 1.0)] * 234 + [bad] + [("a", "b", 1.0)] * 9)
    with pytest.raises(mrgraph.InputError, match=rf"a\.parquet: row 235: {said}"):
        mrgraph.prepare(file, tmp_path / "g", runner=runner, weighted=True)


def test_a_file_that_is_cut_short_or_empty(tmp_path):
    file = written(tmp_path / "a.parquet", EDGES)
    pq.write_table(pq.read_table(file).slice(0, 0), tmp_path / "empty.parquet")
    file.write_bytes(file.read_bytes()[:-20])
    with pytest.raises(mrgraph.InputError, match=r"a\.parquet: not a readable Parquet file"):
        mrgraph.prepare(file, tmp_path / "g", runner="inline")
    with pytest.raises(mrgraph.InputError, match="there are no edges"):
        mrgraph.prepare(tmp_path / "empty.parquet", tmp_path / "g", runner="inline")


def test_nodes_without_pyarrow_fail_in_the_first_job(tmp_path, monkeypatch, caplog):
    caplog.set_level("INFO", "mrgraph")
    monkeypatch.setattr("mrgraph.formats.packages.find_spec", lambda name: None)
    with pytest.raises(mrgraph.MrgraphError, match="needs pyarrow on every node"):
        as_stored(mrgraph.pagerank, write_edges(tmp_path / "g.tsv", EDGES), parts=tmp_path / "ranks.parquet")
    assert "job 2" not in caplog.text
