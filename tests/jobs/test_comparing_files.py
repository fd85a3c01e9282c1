"""A user's job in `compare`."""

import json
import re

import pytest

from helpers import random_edges, write_edges
from mrgraph.cli.main import main
from users_jobs import COUNTING, ENDING, PLAIN_COUNTING, edited

EDGES = random_edges(40, 200, 0, sources=35)
LOSING_RANK = {' + damping * float(jobconf_from_env("mrgraph.dangling"))': ""}


@pytest.fixture
def compare(tmp_path, monkeypatch, capsys):
    """Return the status, the lines of the table and the reports."""
    monkeypatch.chdir(tmp_path)

    def run(strategies, *flags):
        how = ["--strategies", strategies, "--report", "r.json", "-q", *map(str, flags)]
        status = main(["compare", write_edges("g.tsv", EDGES), *how])
        return status, capsys.readouterr().out.splitlines(), json.loads((tmp_path / "r.json").read_text())

    return run


def test_both_kinds_join_the_table_with_their_counters(compare, tmp_path):
    edited(tmp_path, COUNTING, name="_a $long$ name.py")
    edited(tmp_path, PLAIN_COUNTING, "textbook", "textbook.py")
    flags = ["--iterations", 2, "--map-tasks", 3, "--partitions", 2, "--plot", "p.svg", "--work-dir", "work"]
    status, lines, reports = compare("textbook.py,naive,_a $long$ name.py", *flags)
    assert (status, [report["agrees"] for report in reports]) == (0, [True] * 3)
    assert len({len(line) for line in lines[:4]}) == 1
    assert lines[0].endswith("map tasks  partitions  written bytes")
    written = [sum(record["written_bytes"] for record in report["rounds"]) for report in reports]
    assert sorted(line.split()[-3:] for line in lines[1:4]) == sorted(["3", "2", f"{size:,}"] for size in written)
    assert min(written) > 2000
    assert lines[4].startswith("Totals, and ratios to naive. All ranks agree")
    assert lines[5:] == [
        "textbook.py is a plain MRJob, so its bytes are in its own protocol, JSONProtocol.",
        "textbook.py counted textbook/vertices: 80",
        "_a $long$ name.py counted mine/edges: 400",
        "_a $long$ name.py counted mine/reducers: 4",
    ]
    assert len(list((tmp_path / "work").glob("*/mrgraph-checkpoint.json"))) == 3


@pytest.mark.parametrize(
    ("original", "edits", "fault"),
    [
        ("textbook", LOSING_RANK, r"it loses rank: its ranks add up to 0\.\d+, and not to 1"),
        ("textbook", {"rank / len(targets)": "rank"}, "it gains rank"),
        ("textbook", {ENDING: ENDING * 2}, "in round 1, it repeats 40 vertices, such as '0'"),
        ("naive", {"(targets, values)\n        yield": "(targets, values / 2)\n        yield"}, "it loses rank"),
        ("naive", {"messages(targets,": "messages(targets // 2,"}, r"it gives rank to the wrong vertices: '\d+' has"),
        (
            "naive",
            {"yield vertices\n": "yield vertices.take(vertices.id >= self.round - 1)\n"},
            "in round 2, it loses 1",
        ),
    ],
)
@pytest.mark.parametrize("rule", [("--iterations", 3), ("--tol", 1e-3, "--max-rounds", 12)])
def test_a_wrong_job_is_told_how_and_is_never_the_measure(original, edits, fault, rule, compare, tmp_path):
    edited(tmp_path, edits, original)
    status, lines, reports = compare("mine.py,imc", *rule)
    assert (status, [report["agrees"] for report in reports]) == (1, [False, True])
    assert "The ranks of mine.py DISAGREE with those of imc" in lines[3]
    assert re.match(f"mine.py is wrong: {fault}", lines[4])
    assert re.match(fault, reports[0]["fault"])


def test_files_alone_are_checked_against_a_run_in_memory(compare, tmp_path):
    edited(tmp_path, LOSING_RANK, "textbook", "wrong.py")
    edited(tmp_path, {}, "textbook", "right.py")
    status, lines, reports = compare("wrong.py,right.py", "--tol", 1e-3)
    assert (status, [report["agrees"] for report in reports]) == (1, [False, True])
    assert "wrong.py DISAGREE with those of memory" in lines[3]


def test_a_job_that_was_stopped_has_no_totals(compare, tmp_path):
    edited(tmp_path, {ENDING: ""}, "textbook")
    status, lines, [report] = compare("mine.py", "--plot", "p.png")
    assert (status, set(lines[1].split()), report["distance"], report["rounds"]) == (1, {"mine.py", "-"}, None, [])


def test_a_file_that_cannot_run_is_refused_before_any_job(tmp_path, capsys):
    job = edited(tmp_path, {"def map(": "def map(("})
    assert main(["compare", write_edges(tmp_path / "g", EDGES), "--strategies", f"naive,{job}"]) == 2
    printed, errors = capsys.readouterr()
    assert (printed, errors.count("\n"), f"{job}, line" in errors) == ("", 1, True)
