"""The public functions, as Python shows them."""

import dataclasses
import doctest
import inspect
import pickle
import pydoc
import re
import subprocess
import sys
import typing

import pyarrow as pa
import pytest
from pyarrow import parquet

import mrgraph
from helpers import (
    ROOT,
    slow_edges,
)
from mrgraph import api
from mrgraph.formats.options import ReadOptions
from mrgraph.keyword_types import Keywords
from mrgraph.route.options import RunOptions


def test_docstring_examples():
    outcome = doctest.testmod(api)
    assert outcome.attempted
    assert not outcome.failed


OPTIONS = {field.name: field.default for kind in (ReadOptions, RunOptions) for field in dataclasses.fields(kind)}


@pytest.mark.parametrize("name", ["pagerank", "pagerank_many", "components", "bfs", "sssp", "run", "load", "prepare"])
def test_help_shows_every_option_with_its_default(name):
    parameters = inspect.signature(getattr(mrgraph, name)).parameters
    assert {option: parameters[option].default for option in OPTIONS} == OPTIONS
    assert "tol: float = 1e-06" in pydoc.plain(pydoc.render_doc(getattr(mrgraph, name)))


def test_update_shows_only_the_options_for_reading():
    shown = set(inspect.signature(mrgraph.update).parameters)
    assert shown == {
        "graph",
        "add",
        "remove",
        "memory",
        "progress",
        *(field.name for field in dataclasses.fields(ReadOptions)),
    }


def test_the_keywords_have_the_types_of_the_options():
    options = {
        field.name: typing.get_type_hints(kind)[field.name]
        for kind in (ReadOptions, RunOptions)
        for field in dataclasses.fields(kind)
    }
    assert typing.get_type_hints(Keywords) == {"progress": bool, **options}, "run make"


def test_an_unknown_option_is_named():
    with pytest.raises(TypeError, match="tolerance"):
        mrgraph.pagerank([(0, 1)], **{"tolerance": 1e-3})


def test_a_remote_work_dir_needs_a_cluster():
    for runner in ("memory", "inline"):
        with pytest.raises(mrgraph.InputError, match="can use a remote work dir"):
            mrgraph.pagerank([(0, 1)], runner=runner, work_dir="hdfs:///work")


@pytest.mark.slow
def test_mypy_checks_a_callers_keywords(tmp_path):
    calls = "g: mrgraph.LoadedGraph = mrgraph.load('g')\nmrgraph.pagerank(g, tol='x')\nmrgraph.bfs(g, 1, thread=2)\n"
    (tmp_path / "caller.py").write_text("import mrgraph\n" + calls)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "caller.py"]
    run = subprocess.run(command, cwd=tmp_path, env={"MYPYPATH": ROOT / "lib"}, capture_output=True, text=True)
    assert re.findall(r'caller.py:(\d): error: [^"]*"(\w+)"', run.stdout) == [("3", "tol"), ("4", "thread")]


def test_a_run_in_memory_imports_none_of_the_slow_packages():
    program = "import sys, mrgraph; mrgraph.pagerank([(0, 1)]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "mrgraph.memory.engine" in modules
    assert not {"mrjob", "boto3", "pyarrow", "pyopencl", "mrgraph.runners", "mrgraph.tasks"}.intersection(modules)


@pytest.mark.parametrize("ends", [[1, 2, 3], ["a", "b", "c"]])
def test_parquet_is_read_and_written_without_importing_pandas(ends, tmp_path):
    parquet.write_table(pa.table({"src": ends[:2], "dst": ends[1:], "weight": [0.5, 2.0]}), tmp_path / "g.parquet")
    call = "mrgraph.pagerank('g.parquet', weighted=True, keep_types=True).write('ranks.parquet')"
    program = f"import sys, mrgraph; {call}; print(*sys.modules)"
    assert "pandas" not in subprocess.check_output([sys.executable, "-c", program], text=True, cwd=tmp_path).split()
    assert parquet.read_table(tmp_path / "ranks.parquet")["name"].to_pylist() == ends[::-1]


@pytest.mark.parametrize("kind", ["uint8", "int32", "uint64", "double"])
def test_a_slice_of_an_arrow_batch_has_only_its_own_rows(kind):
    batch = pa.record_batch({"src": pa.array([9, 1, 3, 8], kind), "dst": pa.array([1, 2, 4, 3], kind)})
    assert mrgraph.components(batch.slice(1, 2)).to_dict() == {1: 1, 2: 1, 3: 3, 4: 3}


def test_a_run_that_does_not_converge_raises_with_its_last_vector():
    edges = slow_edges()
    with pytest.raises(mrgraph.NotConverged, match="not converged after 2 rounds") as raised:
        mrgraph.pagerank(edges, epsilon=1e-9, max_rounds=2)
    copy = pickle.loads(pickle.dumps(raised.value))
    assert isinstance(copy, mrgraph.MrgraphError)
    assert copy.result.to_dict() == mrgraph.pagerank(edges, iterations=2).to_dict()
    with pytest.raises(mrgraph.NotConverged, match="the query 70 is not converged") as raised:
        mrgraph.pagerank_many(edges, [70, 71], max_rounds=1)
    assert list(raised.value.result) == [70, 71]
