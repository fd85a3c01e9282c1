"""What scc, cores, triangles, communities, harmonic and hits have in common: every way in, through and out."""

import json
import re
import subprocess
import sys

import numpy as np
import pyarrow.parquet
import pytest

import mrgraph
from helpers import last_vector, local_edges, mrgraph_cli, unconverged, write_edges
from mrgraph.algorithms import scc, triangles
from mrgraph.algorithms.communities import partitioned
from mrgraph.algorithms.harmonic import hyperball
from mrgraph.cli.main import main
from mrgraph.graph import partitions
from structure import EDGES, NAMES, PLACES, by_tasks, check, every_algorithm, options_of, parsed, run


def flags_of(name):
    command, options = options_of(name)
    return [command, *(f"--{option}={value}" for option, value in options.items())]


@every_algorithm
def test_more_partitions_than_vertices(name):
    edges, (command, options) = [(0, 1), (1, 2), (2, 0), (0, 2), (2, 3)], options_of(name)
    check(name, run(command, edges, "jobs", partitions=9, vertices=None, **options), edges)


@every_algorithm
def test_one_partition(name):
    command, options = options_of(name)
    check(name, run(command, EDGES, "jobs", partitions=1, vertices=None, **options))


@pytest.mark.parametrize(("name", "count"), [("hits", 5), ("cores", 10), ("triangles", 15)])
def test_heavier_tasks_get_smaller_partitions(name, count, limits):
    limits(partitions, FULL_EDGES=len(EDGES) / 4.9)
    assert unconverged(getattr(mrgraph, name), EDGES, runner="inline", max_rounds=1).report["partitions"] == count


@every_algorithm
def test_from_shared_storage_to_parts(name, tmp_path):
    command, options = options_of(name)
    result = by_tasks(command, EDGES, tmp_path, parts=tmp_path / "out.parquet", keep_types=True, **options)
    table = pyarrow.parquet.read_table(tmp_path / "out.parquet")
    titles = {"triangles": ["triangles", "clustering"], "hits": ["authority", "hub"]}.get(name, ["value"])
    assert table.column_names == ["name", *titles]
    rows = {vertex: tuple(row) if row[1:] else row[0] for vertex, *row in (r.values() for r in table.to_pylist())}
    check(name, rows, report=result.report)


@pytest.mark.parametrize("name", ["cores", "triangles", "harmonic"])
def test_the_top_is_the_same_from_tasks(name, tmp_path):
    whole = list(getattr(mrgraph, name)(write_edges(tmp_path / "g.tsv", EDGES)).items())
    assert list(by_tasks(name, EDGES, tmp_path, top=5).items()) == whole[:5]
    firsts = [np.ravel(row)[0] for _, row in whole]
    assert firsts == sorted(firsts, reverse=True)


@every_algorithm
def test_a_prepared_graph_after_an_update(name, tmp_path):
    (command, options), graph = options_of(name), tmp_path / "graph"
    mrgraph.prepare([*EDGES[40:], (0, 77)], graph, partitions=3)
    mrgraph.update(graph, add=EDGES[:40], remove=[(0, 77)])
    check(name, run(command, graph, vertices=None, **options))


@pytest.mark.parametrize("place", ["memory", "jobs"])
@every_algorithm
def test_a_run_that_is_stopped_after_each_round_ends_as_any_other(name, place, tmp_path):
    command, options = options_of(name)
    function, options = getattr(mrgraph, command), options | PLACES[place]
    whole = function(EDGES, **options)
    for rounds in range(1, min(len(whole.report["rounds"]), 7)):
        stopped = last_vector(function, EDGES, work_dir=tmp_path, max_rounds=rounds, **options)
        assert (stopped.converged, len(stopped)) == (False, len(whole))
    resumed = function(EDGES, work_dir=tmp_path, **options)
    assert list(resumed.items()) == list(whole.items())
    assert len(resumed.report["rounds"]) == len(whole.report["rounds"])


@pytest.mark.parametrize("name", ["scc", "triangles", "communities", "harmonic"])
def test_a_run_that_takes_more_rounds_resumes_in_any_phase(name, tmp_path, limits):
    limits(scc, MAX_BORDER=40)
    limits(triangles, MAX_ENTRIES=40)
    limits(partitioned, MAX_CLUSTER_GRAPH=40)
    limits(hyperball, MAX_COUNTER_BYTES=40)
    options = {"runner": "inline", "partitions": 2, "order": "input", "work_dir": tmp_path}
    rounds = 1
    while not (result := last_vector(getattr(mrgraph, name), EDGES, max_rounds=rounds, **options)).converged:
        rounds += 1 + rounds // 8
    assert rounds > 3
    check(name, result)


@every_algorithm
def test_the_command(name, tmp_path, capsys):
    graph, report = write_edges(tmp_path / "g.tsv", EDGES), tmp_path / "report.json"
    assert main([*flags_of(name), graph, "-o", str(tmp_path / "out.tsv"), "--report", str(report), "--verify"]) == 0
    assert "verified: " in capsys.readouterr().err
    check(name, parsed((tmp_path / "out.tsv").read_text()), report=json.loads(report.read_text()))


WITHOUT_KERNELS = "import sys; sys.modules['mrgraph.kernels._native'] = None; import mrgraph.cli.main as m; m.main()"


@every_algorithm
def test_nodes_without_the_compiled_kernels(name, tmp_path):
    how = ["-r", "inline", "--order", "input", "--partitions", "2", "--report", tmp_path / "report.json"]
    command = [sys.executable, "-c", WITHOUT_KERNELS, *flags_of(name), write_edges(tmp_path / "g.tsv", EDGES), *how]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "fall back to NumPy" in done.stderr
    check(name, parsed(done.stdout), report=json.loads((tmp_path / "report.json").read_text()))


@pytest.mark.slow
@every_algorithm
def test_tasks_in_processes_of_their_own(name):
    command, options = options_of(name)
    check(name, run(command, EDGES, runner="local", partitions=2, vertices=None, **options))


@pytest.mark.parametrize("name", NAMES[:-1])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategy": "rrsp"}, "rrsp runs only GIM-V programs, and {} is none; use --strategy packed"),
        ({"iterations": 1}, "--iterations is for"),
        ({"epsilon": 0.1}, "--epsilon is for"),
        ({"device": "opencl"}, "--device has no kernel"),
        ({"warm_start": {0: 1}}, "--warm-start is for ranks"),
    ],
)
def test_what_they_cannot_do_is_refused(name, options, message):
    with pytest.raises(mrgraph.InputError, match=message.format(name)):
        getattr(mrgraph, name)([(0, 1)], **options)


def raised(values):
    values[np.argmax(values)] += 1


def lowered(values):
    values[values == values.max()] -= 1


def merged(labels):
    labels[:] = 0


def split(labels):
    labels[:] = np.arange(len(labels))


def reversed_in_place(values):
    values[:] = values[::-1].copy()


@pytest.mark.parametrize(
    ("name", "column", "spoil"),
    [
        ("scc", 0, merged),
        ("scc", 0, split),
        ("scc", 0, reversed_in_place),
        ("cores", 0, raised),
        ("cores", 0, lowered),
        ("triangles", 0, raised),
        ("triangles", 1, raised),
        ("communities", 0, merged),
        ("communities", 0, split),
        ("label-propagation", 0, split),
        ("harmonic", 0, raised),
        ("hits", 0, reversed_in_place),
        ("hits", 1, raised),
    ],
)
def test_verify_finds_a_wrong_answer(name, column, spoil, spoil_results):
    def spoilt(*columns):
        spoil(columns[column])
        return columns

    spoil_results(spoilt)
    command, options = options_of(name)
    with pytest.raises(mrgraph.MrgraphError, match="verification failed"):
        run(command, local_edges(3), **options)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    path = tmp_path_factory.mktemp("large") / "g.tsv"
    assert main(["generate", "kronecker", "--scale", "17", "-e", "32", "-o", str(path), "-q"]) == 0
    return path


PEAK = "import os, sys; print(os.wait4(os.spawnv(os.P_NOWAIT, sys.executable, sys.argv[1:]), 0)[2].ru_maxrss * 1024)"


@pytest.mark.slow
@every_algorithm
def test_a_refusal_names_a_size_that_is_enough_and_is_held(name, large, tmp_path):
    refused = mrgraph_cli(*flags_of(name), large, "--memory", "100M", "-q")
    [size] = re.findall(r"need (\d+)M of memory.*, and --memory is 100M", refused.stderr)
    assert (refused.returncode, refused.stdout) == (2, "")
    arguments = [*flags_of(name), str(large), "-q", "-o"]
    limited = [sys.executable, "-m", "mrgraph", *arguments, tmp_path / "limited", "--memory", f"{size}M"]
    assert int(subprocess.check_output([sys.executable, "-c", PEAK, *limited])) < int(size) * 1e6
    assert main([*arguments, str(tmp_path / "free")]) == 0
    assert (tmp_path / "limited").read_bytes() == (tmp_path / "free").read_bytes()


def test_a_graph_that_is_loaded_already_is_refused_too():
    graph = mrgraph.load(np.random.default_rng(0).integers(0, 1000, (1_000_000, 2)))
    with pytest.raises(mrgraph.InputError, match=r"1,000 vertices and 1,000,000 edges need \d+M of memory, and"):
        mrgraph.cores(graph, memory="100M")
