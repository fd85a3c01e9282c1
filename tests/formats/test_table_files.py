"""ORC, Avro, Feather, Hadoop's codecs and binary ids, as their own libraries write them."""

import hashlib
import struct
import zlib

import cramjam
import fastavro
import pyarrow as pa
import pytest
from pyarrow import feather, orc, parquet
from scipy import io as scipy_io

import mrgraph
from helpers import contents, contents_of, random_edges, saved

EDGES = [(f"v{source}", f"v{target}", weight) for source, target, weight in random_edges(50, 300, 0, weighted=True)]


def write_avro(table, path):
    kinds = {"string": "string", "double": "double", "binary": "bytes"}
    fields = [{"name": field.name, "type": ["null", kinds[str(field.type)]]} for field in table.schema]
    with open(path, "wb") as file:
        fastavro.writer(file, {"type": "record", "name": "edge", "fields": fields}, table.to_pylist(), "snappy")


def write_stream(table, path):
    with pa.ipc.new_stream(path, table.schema) as stream:
        stream.write_table(table, 100)


WRITERS = {
    "Parquet": parquet.write_table,
    "ORC": orc.write_table,
    "Avro": write_avro,
    "Feather": feather.write_feather,
    "Arrow stream": write_stream,
}


def table_of(edges):
    sources, targets, weights = zip(*edges, strict=True)
    return pa.table({"score": weights, "id_r": targets, "id_l": sources}).select(["score", "id_l", "id_r"])


@pytest.mark.parametrize("kind", WRITERS)
def test_here_and_by_tasks(kind, tmp_path):
    WRITERS[kind](table_of(EDGES), str(path := tmp_path / "part-0"))
    mrgraph.prepare(path, tmp_path / "g", runner="inline", weighted=True, order="input", partitions=1)
    assert contents(path, weighted=True) == contents(tmp_path / "g") == contents_of(EDGES)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(mrgraph.InputError, match="part-0: not a readable"):
        mrgraph.load(path)


@pytest.mark.parametrize("kind", ["Parquet", "ORC", "Avro"])
def test_hashes_become_hexadecimal_and_text_stays_text(kind, tmp_path):
    def short_hash(name):
        return b"text" if name == EDGES[-1][0] else hashlib.md5(name.encode()).digest()[:4]

    hashed = [(short_hash(source), short_hash(target), weight) for source, target, weight in EDGES]
    WRITERS[kind](table_of(hashed), str(tmp_path / "hashes"))
    assert contents(tmp_path / "hashes") == contents_of((source.hex(), target.hex()) for source, target, _ in hashed)
    assert set(mrgraph.components(table_of(hashed))) == {name for edge in hashed for name in edge[:2]}
    WRITERS[kind](table_of([(s.encode(), t.encode(), w) for s, t, w in EDGES]), str(tmp_path / "text"))
    assert contents(tmp_path / "text") == contents_of(edge[:2] for edge in EDGES)


def in_blocks(compress, text):
    """As Hadoop's BlockCompressorStream writes, with two chunks in a block."""
    blocks = (text[start : start + 1000] for start in range(0, len(text), 1000))
    chunks = ((len(own), [bytes(compress(half)) for half in (own[:600], own[600:]) if half]) for own in blocks)
    return b"".join(
        struct.pack(">I", size) + b"".join(struct.pack(">I", len(c)) + c for c in own) for size, own in chunks
    )


CODECS = {
    "deflate": lambda text: zlib.compress(text[:999]) + zlib.compress(text[999:]),
    "snappy": lambda text: in_blocks(cramjam.snappy.compress_raw, text),
    "lz4": lambda text: in_blocks(lambda half: cramjam.lz4.compress_block(half, store_size=False), text),
}


@pytest.mark.parametrize("codec", CODECS)
def test_hadoops_codecs(codec, tmp_path):
    data = CODECS[codec]("".join(f"{source},{target}\n" for source, target, _ in EDGES * 3).encode())
    assert contents(saved(tmp_path, f"p.csv.{codec}", data)) == contents_of(edge[:2] for edge in EDGES * 3)
    with pytest.raises(mrgraph.InputError, match=f"the {codec} data is cut short"):
        mrgraph.load(saved(tmp_path, f"p.{codec}", data[:-3]))
    assert contents(saved(tmp_path, f"plain.{codec}", "a b\n")) == contents_of([("a", "b")])


def test_matrix_market_as_fortran_writes_it(tmp_path):
    path = saved(tmp_path, "g.mtx", "%%MatrixMarket matrix coordinate real general\n3 3 2\n001 002 1.5D+00\n 3 1 2.5\n")
    assert scipy_io.mmread(path).nnz == 2
    assert contents(path, weighted=True) == contents_of([(1, 2, 1.5), (3, 1, 2.5)])
