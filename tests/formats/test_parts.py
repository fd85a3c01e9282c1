"""--parts: a result as a folder."""

import os

import pandas as pd
import pytest

import mrgraph
from helpers import (
    as_stored,
    distance,
    exact_pagerank,
    mrgraph_cli,
    parse_output,
    random_edges,
    unconverged,
    write_edges,
)

EDGES = [(f"v{source}", f"={target}") for source, target in random_edges(40, 60, 0)]
READERS = {
    "ranks": lambda file: pd.read_csv(file, sep="\t", names=["name", "value"]),
    "ranks.csv.gz": lambda file: pd.read_csv(file).replace("^'", "", regex=True),
    "ranks.parquet": pd.read_parquet,
}


@pytest.fixture
def text(tmp_path):
    return write_edges(tmp_path / "g.tsv", EDGES)


@pytest.mark.parametrize("name", READERS)
def test_each_task_writes_a_part_in_order(name, text, tmp_path):
    result = as_stored(mrgraph.pagerank, text, parts=tmp_path / name, partitions=3, order="input", iterations=2)
    success, *parts = sorted((tmp_path / name).iterdir())
    tables = [READERS[name](part) for part in parts]
    assert (success.name, len(parts)) == ("_SUCCESS", 3)
    assert all(table["value"].is_monotonic_decreasing for table in tables)
    assert distance(dict(pd.concat(tables).values), mrgraph.pagerank(EDGES, iterations=2)) < 1e-11
    with pytest.raises(mrgraph.InputError, match="only its report"):
        result.to_dict()


def test_labels_as_one_parquet_table(text, tmp_path):
    as_stored(mrgraph.components, text, parts=tmp_path / "labels.parquet")
    assert dict(pd.read_parquet(tmp_path / "labels.parquet").values) == mrgraph.components(EDGES).to_dict()


def test_a_result_that_the_driver_holds_goes_to_s3_and_is_a_warm_start(text, bucket):
    run = mrgraph_cli("pagerank", text, "--parts", f"{bucket.address}/out/", "--tol", 1e-10)
    assert (run.returncode, run.stdout) == (0, "")
    success, part = bucket.keys()
    assert success == "out/_SUCCESS"
    assert distance(parse_output(bucket.text(part)), exact_pagerank(EDGES)) < 1e-10
    assert len(mrgraph.pagerank(text, warm_start=f"{bucket.address}/out").report["rounds"]) == 1


def test_only_a_runs_own_parts_are_replaced(text, tmp_path):
    options = {"parts": tmp_path / "out", "work_dir": tmp_path / "work"}
    unconverged(mrgraph.pagerank, text, max_rounds=1, **options)
    assert mrgraph.pagerank(text, **options).converged
    before = {name: (tmp_path / "out" / name).read_bytes() for name in os.listdir(tmp_path / "out")}
    for folder in (tmp_path / "out", tmp_path):
        with pytest.raises(mrgraph.InputError, match="exists already"):
            mrgraph.pagerank(text, parts=folder)
    with pytest.raises(mrgraph.InputError, match="not a folder"):
        mrgraph.pagerank(text, parts=text)
    assert before == {name: (tmp_path / "out" / name).read_bytes() for name in os.listdir(tmp_path / "out")}


def test_what_cannot_be_split_is_refused(text, tmp_path):
    with pytest.raises(mrgraph.InputError, match="--top"):
        mrgraph.pagerank(text, parts=tmp_path / "out", top=3)
    with pytest.raises(mrgraph.InputError, match="many queries"):
        mrgraph.pagerank_many(text, [EDGES[0][0]], parts=tmp_path / "out")
