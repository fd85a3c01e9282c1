"""Writing results."""

import bz2
import gzip
import importlib
import json
import lzma
import os

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

import mrgraph
from helpers import (
    contents,
    mrgraph_cli,
    mrgraph_cli_on_a_small_disk,
    parse_output,
    saved,
    write_edges,
)
from mrgraph.formats import sources
from mrgraph.results.columns import descending


def test_a_full_disk(tmp_path):
    graph, output = write_edges(tmp_path / "g", [(i, i + 1) for i in range(5000)]), saved(tmp_path, "out", "earlier")
    run = mrgraph_cli_on_a_small_disk(4096, "pagerank", "-q", graph, "-o", output)
    assert (run.returncode, run.stderr) == (1, f"mrgraph: error: {output}: cannot write: File too large\n")
    assert output.read_text() == "earlier"
    assert sorted(os.listdir(tmp_path)) == ["g", "out"]


def test_output_formats(tmp_path):
    names = ["=1+1", 'say "x", y', "'q", "-5", "lone"]
    hops = mrgraph.bfs([(names[0], name) for name in names[1:4]] + [("lone", "-5")], names[0])
    for extension in ("csv", "jsonl", "parquet", "tsv.gz"):
        hops.write(tmp_path / f"out.{extension}")
    assert (tmp_path / "out.csv").read_text() == 'name,value\n\'\'q,1\n-5,1\n\'=1+1,0\nlone,inf\n"say ""x"", y",1\n'
    rows = [json.loads(line) for line in (tmp_path / "out.jsonl").read_text().splitlines()]
    assert {row["name"]: row["value"] for row in rows} == {**hops, "lone": None}
    assert (
        parquet.read_table(tmp_path / "out.parquet")
        == hops.to_table()
        == pa.table({"name": [*hops], "value": [*hops.values()]})
    )
    assert parse_output(gzip.decompress((tmp_path / "out.tsv.gz").read_bytes()).decode()) == hops.to_dict()


@pytest.mark.parametrize(
    ("extension", "module"), [("bz2", bz2), ("xz", lzma), ("zst", importlib.import_module(sources.ZSTD))]
)
def test_output_is_compressed_as_its_name_says(extension, module, tmp_path):
    mrgraph.bfs([("a", "b")], "a").write(path := tmp_path / f"out.tsv.{extension}")
    assert module.decompress(path.read_bytes()) == b"a\t0\nb\t1\n"


@given(
    st.lists(st.sampled_from([0.0, 1e-9, 0.25, np.nextafter(0.25, 1), 3.0, np.inf]), min_size=1),
    st.randoms(),
    st.none() | st.integers(1, 9),
)
def test_descending_order(values, random, top):
    ranks = random.sample(range(len(values)), len(values))
    expected = sorted(range(len(values)), key=lambda i: (-values[i], ranks[i]))[:top]
    assert descending(np.array(values), np.array(ranks), top).tolist() == expected


def test_json_is_one_array(tmp_path):
    mrgraph.bfs([("a", "b"), ("c", "a")], "a").write(tmp_path / "out.json")
    rows = json.loads((tmp_path / "out.json").read_text())
    assert rows == [{"name": "a", "value": 0}, {"name": "b", "value": 1}, {"name": "c", "value": None}]


def test_a_workbook_holds_names_as_text_and_values_as_numbers(tmp_path):
    names = ["=1+1", "007", "12345678901234567890", "-5"]
    ranks = mrgraph.pagerank([(names[0], name) for name in names])
    ranks.write(tmp_path / "out.xlsx")
    titles, *rows = openpyxl.load_workbook(tmp_path / "out.xlsx").active.iter_rows()
    assert [cell.value for cell in titles] == ["name", "value"]
    assert {(name.data_type, value.data_type) for name, value in rows} == {("s", "n")}
    assert {name.value: value.value for name, value in rows} == pytest.approx(ranks.to_dict(), rel=1e-14)


@pytest.mark.parametrize("name", ["out.zip", "out.XLS", "out.graphml", "out.tar.gz", "out.npy"])
def test_a_format_that_we_do_not_write_is_refused_before_the_run(name, tmp_path):
    run = mrgraph_cli("pagerank", tmp_path / "no-such-input", "-o", tmp_path / name)
    assert (run.returncode, "is not written" in run.stderr) == (2, True)
    with pytest.raises(mrgraph.InputError, match="is not written"):
        mrgraph.pagerank([("a", "b")]).write(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_generate_writes_the_format_that_it_is_asked_for(tmp_path):
    for name in ("g.tsv", "g.parquet"):
        assert mrgraph_cli("generate", "kronecker", "--scale", 4, "-o", tmp_path / name).returncode == 0
    assert parquet.read_table(tmp_path / "g.parquet").column_names == ["source", "target"]
    assert contents(tmp_path / "g.parquet") == contents(tmp_path / "g.tsv")


def test_a_table_may_keep_the_types_of_the_names():
    hops = mrgraph.bfs([(1, 2)], 1)
    assert (hops.to_table()["name"].to_pylist(), hops.to_table(keep_types=True)["name"].to_pylist()) == (
        ["1", "2"],
        [1, 2],
    )
