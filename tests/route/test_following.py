"""Runs take the route that --explain shows, with and without --verify."""

import json
import re

import pytest

import mrgraph
from helpers import components_of, distance, exact_pagerank, local_edges, mrgraph_cli, parse_output, saved, write_edges
from mrgraph.algorithms.components.forest import SpanningForest
from mrgraph.cli.main import main
from mrgraph.graph.edges import Edges
from mrgraph.results import runs

EDGES = local_edges(5)
SMALL_TASKS = ["-D", "mapreduce.map.memory.mb=300", "-D", "mapreduce.reduce.memory.mb=300"]


@pytest.fixture
def places(tmp_path):
    path = write_edges(tmp_path / "g.tsv", EDGES)
    mrgraph.prepare(path, tmp_path / "prepared", partitions=2)
    return {"PATH": path, "URL": f"file://{path}", "PREPARED": f"file://{tmp_path}/prepared", "V": str(EDGES[0][0])}


def report_of(arguments, folder):
    assert main([*arguments, "-q", "--report", str(folder / "report.json")]) == 0
    return json.loads((folder / "report.json").read_text())


@pytest.mark.parametrize(
    "command",
    [
        "pagerank PATH",
        "components PATH",
        "pagerank PATH -r inline --top 3",
        "pagerank URL -r inline --top 3",
        "pagerank URL -r inline --partitions 2 --top 3",
        "pagerank URL -r inline --partitions 2 --seed V",
        "pagerank URL --strategy imc --iterations 2",
        "pagerank PREPARED -r inline",
        "pagerank PREPARED -r inline --partitions 2",
        "components URL -r inline --partitions 2",
        "components URL -r inline --strategy packed",
        "scc URL -r inline --partitions 2",
        "hits URL -r inline",
        "harmonic URL -r inline --partitions 2 --top 3",
    ],
)
def test_explain_foretells_the_route_and_the_jobs_and_verify_changes_neither(command, places, tmp_path, capfd):
    arguments = [places.get(word, word) for word in command.split()]
    assert main([*arguments, "--explain"]) == 0
    lines = {line[:12].strip(): line[12:] for line in capfd.readouterr().out.splitlines()}
    plain = report_of([*arguments, "-o", str(tmp_path / "plain.tsv")], tmp_path)
    checked = report_of([*arguments, "-o", str(tmp_path / "checked.tsv"), "--verify"], tmp_path)

    route = plain["route"]
    for part in ("reader", "order", "engine"):
        assert lines[part] == f"{route[part]:<10}{route['reasons'][part]}"
    of_rounds = len(plain["rounds"]) if "those of the rounds" in lines["jobs"] else 0
    assert plain["jobs"] == of_rounds + sum(map(int, re.findall(r"\d+", lines["jobs"])))
    assert (checked["route"], checked["jobs"]) == (route, plain["jobs"])
    assert checked["verified"]
    assert (tmp_path / "checked.tsv").read_text() == (tmp_path / "plain.tsv").read_text()


@pytest.mark.parametrize("more", [{}, {"partitions": 2}])
def test_parts_that_tasks_write_are_verified_in_the_same_jobs(more, places, tmp_path):
    plain, checked = (
        mrgraph.pagerank(places["URL"], runner="inline", parts=tmp_path / str(verify), verify=verify, **more).report
        for verify in (False, True)
    )
    assert (checked["jobs"], "verified" in checked) == (plain["jobs"], True)
    written = "".join(part.read_text() for part in (tmp_path / "True").glob("part-*"))
    assert distance(parse_output(written), exact_pagerank(EDGES)) < 1e-6


@pytest.mark.parametrize("how", [{}, {"runner": "inline"}, {"runner": "inline", "partitions": 2}])
def test_verify_finds_a_filter_that_drops_too_much(how, places, monkeypatch):
    def drop_all(_, piece):
        piece.lone = Edges.joined([piece.edges, piece.edges.reversed()]).sources
        piece.edges = Edges.joined([])

    monkeypatch.setattr(SpanningForest, "thin", drop_all)
    with pytest.raises(mrgraph.MrgraphError, match="verification failed"):
        mrgraph.components(places["URL"], verify=True, **how)


def test_verify_finds_a_row_that_the_tasks_have_lost(places, monkeypatch):
    merged = runs.merged
    monkeypatch.setattr("mrgraph.mapreduce.runs.merged", lambda some, *more: merged(some[1:], *more))
    with pytest.raises(mrgraph.MrgraphError, match=r"verification failed: '\d+' has 0 rows"):
        mrgraph.pagerank(places["URL"], runner="inline", partitions=2, verify=True)


def test_input_that_can_be_read_only_once_is_verified_too():
    labels = mrgraph.components(iter(EDGES), verify=True)
    assert (labels.to_dict(), "verified" in labels.report) == (components_of(EDGES), True)
    assert not labels.report["route"]["filter"]
    assert mrgraph.components(EDGES, verify=True).report["route"]["filter"]


def test_explain_runs_and_writes_nothing(places, tmp_path):
    before = set(tmp_path.rglob("*"))
    more = ["-r", "inline", "--explain", "--work-dir", tmp_path / "work", "--report", tmp_path / "report.json"]
    for command, expected in [
        (["pagerank", "-o", tmp_path / "out"], "one task"),
        (["prepare", "-o", tmp_path / "out"], "jobs        3"),
        (["compare", "--strategies", "naive,packed"], "packed:\ninput"),
    ]:
        run = mrgraph_cli(*command, places["URL"], *more)
        assert (run.returncode, run.stderr) == (0, "")
        assert expected in run.stdout
    assert set(tmp_path.rglob("*")) == before


def test_explain_leaves_standard_input_unread_and_a_name_as_text(tmp_path):
    assert "input       standard input\n" in mrgraph_cli("pagerank", "-", "--explain", input="not a graph").stdout
    assert "\x1b" not in mrgraph_cli("pagerank", write_edges(tmp_path / "\x1b[2J.tsv", EDGES), "--explain").stdout


def test_a_resumed_run_keeps_to_its_route_and_explain_shows_that(places, tmp_path, capfd):
    arguments = ["pagerank", places["URL"], "-r", "inline", "--work-dir", str(tmp_path / "work")]
    assert main([*arguments, "--strategy", "packed", "--max-rounds", "1", "-o", str(tmp_path / "out")]) == 3
    capfd.readouterr()
    assert main([*arguments, "--explain"]) == 0
    assert "tasks     --strategy concerns" in capfd.readouterr().out
    assert report_of([*arguments, "-o", str(tmp_path / "out")], tmp_path)["route"]["reader"] == "tasks"
    with pytest.raises(mrgraph.InputError, match="a run whose tasks read the input, and only the driver has"):
        mrgraph.pagerank(EDGES, runner="inline", work_dir=tmp_path / "work")


def test_a_file_that_outgrows_one_task_and_cannot_be_split_goes_to_a_local_driver(tmp_path):
    matrix = saved(tmp_path, "m.mtx", "%%MatrixMarket matrix coordinate pattern general\n3000000 3000000 2\n1 2\n2 1\n")
    how = {"runner": "inline", "mrjob_args": SMALL_TASKS, "top": 3, "iterations": 0, "work_dir": tmp_path / "work"}
    for _ in range(2):  # The second run resumes.
        report = mrgraph.pagerank(matrix.as_uri(), order="input", **how).report
        assert (report["route"]["reader"], report["vertices"], report["jobs"]) == ("driver", 3_000_000, 1)


def test_a_cap_that_partitions_could_not_meet_either_takes_one_job(tmp_path):
    path = write_edges(tmp_path / "path.txt", [(i, i + 1) for i in range(500)])
    with pytest.raises(mrgraph.NotConverged) as raised:
        mrgraph.harmonic(f"file://{path}", runner="inline", max_rounds=40)
    assert raised.value.result.report["jobs"] == 1
