"""Checkpoints resume on input of several chunks. Before version 5, they knew a graph by how it was cut into those.

Where today's readers cut it otherwise, the run takes the old ranks as its start.
"""

import json
import zipfile

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

import mrgraph
from helpers import ROOT, distance, exact_pagerank, unconverged

EDGES = [(i % 37, i * i % 41) for i in range(500)]
COPIES = 2200  # Repeating all edges alike changes no rank.
LITTLE = "400M"
# large-inputs.zip has a work dir VERSION-FILE-MEMORY for each run, stopped after one round. It is never made again.
RUNS = [
    *((3, file, None) for file in ("unix.tsv", "windows.tsv", "wide.tsv")),
    *((version, file, LITTLE) for version in (3, 4) for file in ("unix.tsv", "table.parquet")),
]


def write_inputs(folder):
    text = "".join(f"{1000 + a}\t{1000 + b}\n" for a, b in EDGES) * COPIES
    (folder / "unix.tsv").write_bytes(text.encode())
    (folder / "windows.tsv").write_bytes(text.replace("\n", "\r\n").encode())
    (folder / "wide.tsv").write_bytes(text.encode("utf-16"))
    sources, targets = 1000 + np.tile(np.array(EDGES).T, COPIES)
    parquet.write_table(pa.table({"src": sources, "dst": targets}), folder / "table.parquet")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    write_inputs(folder := tmp_path_factory.mktemp("inputs"))
    return folder


def check_resumes(path, work_dir, memory):
    saved = json.loads((work_dir / "mrgraph-checkpoint.json").read_text())["rounds"]
    ranks = mrgraph.pagerank(path, work_dir=work_dir, memory=memory)
    assert ranks.report["rounds"][:1] == saved
    assert ranks.report["rounds"][1]["error_bound"] < saved[0]["error_bound"]
    assert distance(ranks, exact_pagerank([(1000 + a, 1000 + b) for a, b in EDGES])) < 1e-6


@pytest.mark.parametrize(("version", "file", "memory"), RUNS)
def test_an_earlier_releases_run(version, file, memory, inputs, tmp_path):
    with zipfile.ZipFile(ROOT / "tests/stored/large-inputs.zip") as archive:
        archive.extractall(tmp_path)
    check_resumes(inputs / file, tmp_path / f"{version}-{file}-{memory}", memory)


@pytest.mark.parametrize("file", ["unix.tsv", "table.parquet"])
def test_a_run_that_has_less_memory_than_it_began_with(file, inputs, tmp_path):
    unconverged(mrgraph.pagerank, inputs / file, work_dir=tmp_path, max_rounds=1)
    check_resumes(inputs / file, tmp_path, LITTLE)
