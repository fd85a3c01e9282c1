import json
import subprocess
import sys

import pytest

from helpers import (
    COMMAND,
    ROOT,
    STRATEGIES,
    distance,
    exact_pagerank,
    mrgraph_cli,
    parse_output,
    power_steps,
    random_edges,
    slow_edges,
    write_edges,
)
from mrgraph.algorithms.pagerank.power import RandomWalk
from mrgraph.cli.main import main
from mrgraph.workflows import comparing


@pytest.fixture
def graph(tmp_path):
    return write_edges(tmp_path / "g.txt", slow_edges())


def test_output_report_and_progress(graph, tmp_path):
    run = mrgraph_cli("pagerank", graph, "-r", "inline", "--tol", "1e-11", "--report", tmp_path / "r.json")
    assert run.returncode == 0
    assert distance(parse_output(run.stdout), exact_pagerank(slow_edges())) < 1e-11
    assert "round 1: error bound" in run.stderr
    report = json.loads((tmp_path / "r.json").read_text())
    expected = {"edges": len(slow_edges()), "strategy": "packed", "runner": "inline", "converged": True}
    assert report.items() >= {**expected, "vertices": len(parse_output(run.stdout))}.items()
    assert report["error_bound"] < 1e-11
    assert report["rounds"][0].keys() >= {"messages", "records", "shuffle_bytes", "side_bytes", "seconds"}


def test_top_breaks_ties_by_name(tmp_path):
    ring = write_edges(tmp_path / "g.txt", [(i, (i + 1) % 12) for i in range(12)])
    assert list(parse_output(mrgraph_cli("pagerank", ring, "--iterations", 1, "--top", 11).stdout)) == [
        *map(str, range(11))
    ]


def test_not_converged_is_3_and_still_writes(graph):
    run = mrgraph_cli("pagerank", graph, "--max-rounds", 2)
    assert run.returncode == 3
    assert sum(parse_output(run.stdout).values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("--damping 1", "damping"),
        ("--damping nan", "damping"),
        ("--tol 0", "--tol"),
        ("--partitions 0", "--partitions"),
        ("--iterations 2 --epsilon 1", "--iterations"),
        ("--strategy fast", "fast"),
        ("--strategy naive -r memory", "naive"),
        ("--no-such-flag", "--no-such-flag"),
        ("--num-cores 1", "-r inline"),
        ("-r inline --conf-path nowhere.conf", "nowhere.conf"),
        ("-o nowhere/ranks.tsv", "nowhere/ranks.tsv"),
        ("nowhere.txt", "nowhere.txt"),
    ],
)
def test_bad_usage_is_one_line_and_2(arguments, named, graph, capsys):
    assert main(["pagerank", "-q", graph, *arguments.split()]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert named in err
    assert err.count("\n") == 1


def test_mrjob_options_pass_through(graph, tmp_path):
    python = tmp_path / "python"
    python.write_text(f'#!/bin/sh\necho "$MARK" >> {tmp_path}/seen\nexec {sys.executable} "$@"\n')
    python.chmod(0o755)
    options = ["--python-bin", python, "--cmdenv", "MARK=here", "-c", ROOT / "conf/local.conf"]
    assert mrgraph_cli("pagerank", *options, graph, "-r", "local", "--iterations", 1).returncode == 0
    assert set((tmp_path / "seen").read_text().split()) == {"here"}


def test_a_closed_pipe_ends_quietly(tmp_path):
    graph = write_edges(tmp_path / "g.txt", [(i, i + 1) for i in range(100_000)])
    with subprocess.Popen(
        [*COMMAND, "pagerank", "-q", graph], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_job_runs_by_itself(strategy, graph, tmp_path):
    assert mrgraph_cli("prepare", graph, "-o", tmp_path / "prepared").returncode == 0
    script = ROOT / "jobs" / f"{strategy.replace('-', '_')}.py"
    run = subprocess.run(
        [sys.executable, script, "-r", "inline", tmp_path / "prepared"], capture_output=True, text=True
    )
    steps = power_steps(slow_edges())
    next(steps)
    assert distance(parse_output(run.stdout), next(steps)) < 1e-11


@pytest.mark.parametrize(("extension", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml")])
def test_compare(extension, magic, tmp_path):
    graph, plot = write_edges(tmp_path / "g.txt", random_edges(100, 2000, 0)), tmp_path / f"p.{extension}"
    run = mrgraph_cli("compare", graph, "--report", tmp_path / "r.json", "--plot", plot)
    assert run.returncode == 0
    reports = json.loads((tmp_path / "r.json").read_text())
    assert [report["strategy"] for report in reports] == STRATEGIES
    totals = [sum(record["shuffle_bytes"] for record in report["rounds"]) for report in reports]
    for line, total in zip(run.stdout.splitlines()[1:], totals, strict=False):
        assert line.split()[4:6] == [f"{total:,}", f"{total / totals[0]:.3g}"]
    assert "All ranks agree" in run.stdout
    assert plot.read_bytes().startswith(magic)


def test_an_interrupted_comparison_keeps_its_rows_and_reports(graph, tmp_path, jobs, capsys):
    jobs.interrupted = "round 1, phase 1"  # Only gimv has phases.
    arguments = ["--strategies", "imc,naive,gimv", "--iterations", "2", "--report", str(tmp_path / "r.json")]
    assert main(["compare", graph, *arguments]) == 1
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == ["strategy", "imc", "naive"]
    assert [report["strategy"] for report in json.loads((tmp_path / "r.json").read_text())] == ["imc", "naive"]


@pytest.mark.parametrize(("patience", "warnings"), [(0, 1), (3600, 0)])
def test_compare_says_once_if_it_will_take_long(patience, warnings, graph, limits, capsys):
    limits(comparing, _LONG_SECONDS=patience)
    assert main(["compare", graph, "--strategies", "naive,imc", "--tol", "1e-2"]) == 0
    assert capsys.readouterr().err.count("--iterations 3") == warnings


def test_compare_notices_ranks_that_disagree(graph, monkeypatch, capsys):
    monkeypatch.setattr(
        RandomWalk, "send", lambda self, x, vertices: 0.9 * x * vertices.share
    )  # the solver does not use it
    assert main(["compare", graph, "--strategies", "naive,packed", "--tol", "1e-3"]) == 1
    assert "packed DISAGREE" in capsys.readouterr().out
