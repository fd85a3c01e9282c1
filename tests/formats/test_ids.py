"""Every kind of id from every kind of source, and results that keep their type."""

import uuid

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mrgraph
from helpers import as_stored, components_of, random_edges, write_edges
from mrgraph.formats.tables.coding import Coder
from mrgraph.graph.names import number
from mrgraph.kernels import native, portable

KINDS = {
    "sparse": (lambda n: n * 100_003, pa.int32()),
    "negative": (lambda n: 40 - n, pa.int16()),
    "signed": (lambda n: (n - 750) * (2**63 // 760), pa.int64()),
    "unsigned": (lambda n: 2**64 - 1 - n * 2**53, pa.uint64()),
    "UUID": (lambda n: uuid.UUID(int=n * 3**70), pa.uuid()),
    "URL": ("http://é.org/{}".format, pa.string()),
    "category": ("c{}".format, pa.dictionary(pa.int32(), pa.string())),
}


def table_of(kind):
    name, arrow_type = KINDS[kind]
    edges = [(name(s), name(t)) for s, t in random_edges(1500, 1100, 0)]
    columns = ([getattr(edge[end], "bytes", edge[end]) for edge in [(name(1501),) * 2, *edges]] for end in (0, 1))
    return edges, pa.table([pa.array(own, arrow_type)[1:] for own in columns], ["src", "dst"])


@pytest.mark.parametrize("kind", KINDS)
def test_no_name_becomes_a_python_object(kind, tmp_path, monkeypatch):
    edges, table = table_of(kind)
    expected = dict(sorted(components_of(edges).items()))
    monkeypatch.delattr(Coder, "_new")
    for source in [table] if kind == "UUID" else [table, table.to_pandas(), pl.from_arrow(table)]:
        assert list(mrgraph.components(source).items()) == list(expected.items())
    pq.write_table(table, tmp_path / "g.parquet", 300)
    for path in (tmp_path / "g.parquet", write_edges(tmp_path / "g.tsv", edges)):
        assert list(mrgraph.components(path).items()) == [(str(name), str(label)) for name, label in expected.items()]


def test_text_beside_integers_keeps_its_type():
    assert mrgraph.components(pa.table({"src": [-5], "dst": ["7"]})).to_dict() == {-5: -5, "7": -5}
    assert mrgraph.components(pd.DataFrame({"src": ["7"], "dst": [-5]})).to_dict() == {-5: -5, "7": -5}


near_limits = st.sampled_from([0, 2**28, 2**63, -(2**63), 2**64, 10**19, -(10**18)]).flatmap(
    lambda limit: st.integers(limit - 2, limit + 2)
)
spellings = st.builds(str.format, st.sampled_from(["{}", "{}", "{}", "{}", "0{}", "-{}", "{}x", "+{}"]), near_limits)


@given(st.lists(spellings, min_size=1, max_size=5))
def test_tables_keep_each_spelling_and_order_integers(names):
    text, found = np.frombuffer("".join(f"{name}\n" for name in names).encode(), np.uint8), []
    for loops in (native(), portable):
        table = loops.NameTable()
        codes = table.codes(text)
        integers = table.integers()
        found.append((codes.tolist(), table.text(), None if integers is None else integers.tolist()))
        by_id = number([(codes, table)], 1).strings()
        assert [by_id[code] for code in codes] == names
    assert found[0] == found[1]
    if all(name.removeprefix("-").isdigit() for name in names):
        assert [*map(int, by_id)] == sorted(map(int, set(names)))


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        ((-(2**63), 5), "int64"),
        ((2**64 - 1, 0), "uint64"),
        ((2**63, -1), "string"),
        (("007", 7), "string"),
        ((2**64, 1), "string"),
    ],
)
def test_keep_types(names, kind, tmp_path):
    path = write_edges(tmp_path / "g.tsv", [names])
    labels = mrgraph.components(path, keep_types=True)
    labels.write(tmp_path / "labels.parquet")
    mrgraph.components(path, keep_types=True, parts=tmp_path / "parts.parquet")
    for table in (labels.to_table(), *(pq.read_table(tmp_path / name) for name in ("labels.parquet", "parts.parquet"))):
        assert [str(column.type) for column in table.columns] == [kind, kind]
        assert set(map(str, table["name"].to_pylist())) == set(map(str, names))
    assert mrgraph.components(path).to_table().schema.types == [pa.string()] * 2


def test_tasks_keep_types_or_say_why_not(tmp_path):
    options = {"keep_types": True, "iterations": 0, "order": "input", "partitions": 2}
    as_stored(mrgraph.pagerank, write_edges(tmp_path / "g", [(-1, 2)]), parts=tmp_path / "a.parquet", **options)
    assert sorted(pq.read_table(tmp_path / "a.parquet")["name"].to_pylist()) == [-1, 2]
    with pytest.raises(mrgraph.InputError, match="needs names that are all signed 64-bit integers"):
        as_stored(mrgraph.pagerank, write_edges(tmp_path / "g", [("a", 2)]), parts=tmp_path / "b.parquet", **options)
