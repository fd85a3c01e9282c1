"""--work-dir."""

import dataclasses
import json
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import mrgraph
from helpers import COMMAND, ROOT, distance, mrgraph_cli, parse_output, slow_edges, unconverged, write_edges
from mrgraph.algorithms.pagerank import partitioned
from mrgraph.execution.task_input import TaskInput
from mrgraph.formats.options import ReadOptions
from mrgraph.iteration import checkpoint
from mrgraph.iteration.checkpoint import FILE, PAGE_ROUNDS
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.option import Group, option
from mrgraph.route.describe import describe
from mrgraph.storage.stores import Stores
from mrgraph.workflows import running
from mrgraph.workflows.keywords import split_options


def rounds_saved(work_dir):
    try:
        saved = json.loads((work_dir / FILE).read_text())
        return saved["pages"] * PAGE_ROUNDS + len(saved["rounds"])
    except FileNotFoundError:
        return 0


@pytest.mark.parametrize(
    "how",
    [
        "--iterations 400",
        pytest.param("-r inline --order degree --tol 1e-12", marks=pytest.mark.slow),
        "--strategy rrsp-irs --tol 1e-3",
        "--strategy schimmy --tol 1e-3",
    ],
)
def test_kill_9_and_resume(how, tmp_path, monkeypatch):
    (temporary := tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    arguments = ["pagerank", write_edges(tmp_path / "g.txt", slow_edges()), *how.split()]
    whole = mrgraph_cli(*arguments, "--report", tmp_path / "whole.json")
    work_dir, output = tmp_path / "work [1]*", tmp_path / "ranks.tsv"
    arguments += ["--work-dir", str(work_dir), "-o", str(output)]
    for delay in (0, 0.007, 0.019):
        goal = rounds_saved(work_dir) + 1
        with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.DEVNULL) as process:
            while rounds_saved(work_dir) < goal:
                assert process.poll() is None
                time.sleep(0.001)
            time.sleep(delay)
            process.kill()
        assert not output.exists()
    saved = rounds_saved(work_dir)
    resumed = mrgraph_cli(*arguments, "--report", tmp_path / "resumed.json")
    assert f"resuming after round {saved}" in resumed.stderr
    assert distance(parse_output(output.read_text()), parse_output(whole.stdout)) < 1e-11
    whole_report, resumed_report = (
        json.loads((tmp_path / f"{name}.json").read_text()) for name in ("whole", "resumed")
    )
    assert not list(temporary.glob("mrgraph-*-*-*"))
    assert not list(work_dir.glob(".*"))
    assert len(resumed_report["rounds"]) == len(whole_report["rounds"])
    # The job that left the tables, and the last round or those that packed mixes.
    assert len(list(work_dir.glob("run-*/*"))) <= 1 + (partitioned.DEPTH if "--order" in how else 1)


@pytest.mark.parametrize("runner", ["memory", "inline"])
def test_an_accelerated_run_resumes_to_the_same_bits(runner, tmp_path):
    options = {"runner": runner, "order": "degree", "tol": 1e-10}
    stopped = unconverged(mrgraph.pagerank, slow_edges(), work_dir=tmp_path, max_rounds=7, **options)
    assert not stopped.converged
    resumed = mrgraph.pagerank(slow_edges(), work_dir=tmp_path, **options)
    assert resumed.report["rounds"][:6] == stopped.report["rounds"][:6]  # their times too, so they did not run again
    assert resumed.to_dict() == mrgraph.pagerank(slow_edges(), **options).to_dict()


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"source": [*slow_edges(), (0, 1)]}, "input"),
        ({"undirected": True}, "input"),
        ({"partitions": 2}, "--partitions"),
        ({"order": "degree"}, "--order"),
        ({"damping": 0.5}, "parameters"),
        ({"seeds": 0}, "parameters"),
        ({"iterations": 3}, "--iterations"),
        ({"strategy": "imc"}, "strategy"),
    ],
)
def test_another_runs_work_dir_is_refused_and_left_alone(change, named, tmp_path):
    options = {"source": slow_edges(), "strategy": "naive", "iterations": 2, "work_dir": tmp_path}
    first = mrgraph.pagerank(**options)
    with pytest.raises(mrgraph.InputError, match=named):
        mrgraph.pagerank(**options | change)
    assert mrgraph.pagerank(**options).report["rounds"][0] == first.report["rounds"][0]


def test_a_work_dir_serves_one_run_at_a_time(tmp_path):
    graph = write_edges(tmp_path / "g.txt", slow_edges())
    arguments = ["pagerank", graph, "--iterations", "100000000", "--work-dir", str(tmp_path)]
    with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.DEVNULL) as first:
        try:
            while not rounds_saved(tmp_path):
                assert first.poll() is None
                time.sleep(0.01)
            second = mrgraph_cli(*arguments)
        finally:
            first.kill()
    assert second.returncode == 2
    assert "another run" in second.stderr


def test_a_work_dir_serves_one_thread_at_a_time(tmp_path):
    def another_call():
        with ThreadPoolExecutor() as pool:
            return pool.submit(mrgraph.pagerank, slow_edges(), work_dir=tmp_path / "link").exception()

    (tmp_path / "link").symlink_to(tmp_path)
    with checkpoint.WorkDir(str(tmp_path), Stores()).claimed():
        assert "another run" in str(another_call())
        assert "another run" in mrgraph_cli("pagerank", ROOT / "examples/links.tsv", "--work-dir", tmp_path).stderr
    assert another_call() is None


def test_a_long_run_keeps_all_its_rounds_in_a_checkpoint_that_does_not_grow(tmp_path):
    options = {"iterations": 250, "work_dir": tmp_path}
    first = unconverged(mrgraph.pagerank, slow_edges(), max_rounds=230, **options).report["rounds"]
    assert len(json.loads((tmp_path / FILE).read_text())["rounds"]) == 30
    resumed = mrgraph.pagerank(slow_edges(), **options)
    assert resumed.report["rounds"][:229] == first[:229]
    assert resumed == mrgraph.pagerank(slow_edges(), iterations=250)
    (page := min(tmp_path.glob("mrgraph-rounds-*"))).unlink()
    with pytest.raises(mrgraph.InputError, match=f"{page.name}: the file is missing"):
        mrgraph.pagerank(slow_edges(), **options)


def test_damage_in_the_work_dir_is_reported(tmp_path):
    options = {"runner": "inline", "work_dir": tmp_path, "iterations": 3}
    unconverged(mrgraph.pagerank, slow_edges(), max_rounds=1, **options)
    state = next(tmp_path.glob("run-*/round-1*/_state-*"))
    state.write_bytes(state.read_bytes()[:-1] + b"\1")
    with pytest.raises(mrgraph.MrgraphError, match=f"{state.name}: the file is missing or damaged"):
        mrgraph.pagerank(slow_edges(), **options)


@pytest.mark.parametrize("runner", ["memory", "inline"])
def test_a_mistyped_seed_does_not_spoil_the_work_dir(runner, tmp_path):
    with pytest.raises(mrgraph.InputError, match="not in the graph"):
        mrgraph.pagerank([("a", "b")], seeds="A", runner=runner, work_dir=tmp_path)
    assert mrgraph.pagerank([("a", "b")], seeds="a", runner=runner, work_dir=tmp_path).converged


@pytest.mark.parametrize("runner", ["memory", "inline"])
def test_a_state_of_another_form_is_reported(runner, tmp_path):
    unconverged(mrgraph.pagerank, slow_edges(), runner=runner, work_dir=tmp_path, max_rounds=1)
    (tmp_path / FILE).write_text(json.dumps(json.loads((tmp_path / FILE).read_text()) | {"state": {"other": 1}}))
    with pytest.raises(mrgraph.InputError, match="missing or damaged"):
        mrgraph.pagerank(slow_edges(), runner=runner, work_dir=tmp_path)


def test_a_checkpoint_knows_nothing_of_options_at_their_defaults(tmp_path):
    """So a release that adds an option, or a parameter of an algorithm, resumes the work dirs of the one before."""

    @dataclasses.dataclass(frozen=True)
    class LaterOptions(ReadOptions):
        where: str | None = option(None, Group.READING, "Some rows.")

    path = write_edges(tmp_path / "g.txt", slow_edges())

    def identity(reading):
        return TaskInput(describe(path, reading, Stores()), Stores()).identity()

    assert identity(ReadOptions()) == identity(LaterOptions()) != identity(LaterOptions(where="a=b"))

    defaults = {"resolution": 1.0, "method": "leiden"}
    options = {"work_dir": tmp_path / "work"}
    first = running.run(AlgorithmSpec("communities"), path, None, *split_options(options))
    again = running.run(AlgorithmSpec("communities", defaults), path, None, *split_options(options))
    assert again == first
    with pytest.raises(mrgraph.InputError, match="parameters"):
        running.run(AlgorithmSpec("communities", {"resolution": 2.0}), path, None, *split_options(options))
