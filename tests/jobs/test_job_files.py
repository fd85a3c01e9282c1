"""A user's job on our base class: the file that is named is the code that runs."""

import json
import re
import subprocess
import sys

import pytest

import mrgraph
from helpers import (
    ROOT,
    STRATEGIES,
    distance,
    exact_pagerank,
    mrgraph_cli,
    parse_output,
    random_edges,
    saved,
    unconverged,
    write_edges,
)
from mrgraph import strategy
from mrgraph.cli.main import main
from users_jobs import COUNTING, SENDING, after_steps, edited, line_of

EDGES = random_edges(40, 200, 0, sources=35)
ADDING = "            partition.add(targets, values)\n"


@pytest.fixture
def graph(tmp_path):
    return write_edges(tmp_path / "g.tsv", EDGES)


def by_itself(job, *arguments):
    return subprocess.run([sys.executable, job, *map(str, arguments)], capture_output=True, text=True, timeout=100)


def counts(result):
    return [(own["records"], own["shuffle_bytes"], own["side_bytes"]) for own in result.report["rounds"]]


@pytest.mark.parametrize("runner", ["inline", "local"])
def test_an_edited_copy_gives_its_own_counters_and_the_right_ranks(runner, tmp_path):
    job = edited(tmp_path, COUNTING, name="it's my $job.py")
    ranks = mrgraph.pagerank(EDGES, runner=runner, strategy=job, partitions=2, iterations=2)
    assert distance(ranks, after_steps(EDGES, 2)) < 1e-14
    assert [own["counters"] for own in ranks.report["rounds"]] == [{"mine": {"edges": 200, "reducers": 2}}] * 2
    assert (ranks.report["strategy"], ranks.report["counters"]) == (str(job), {"mine": {"edges": 400, "reducers": 4}})


@pytest.mark.parametrize("name", STRATEGIES)
def test_a_copy_of_one_of_ours_is_counted_as_that_one(name, tmp_path):
    job = edited(tmp_path, {"if __name__": "# A copy.\nif __name__"}, name.replace("-", "_"))
    ours, copy = (mrgraph.pagerank(EDGES, runner="inline", strategy=which, tol=1e-2) for which in (name, job))
    assert (copy.to_dict(), counts(copy)) == (ours.to_dict(), counts(ours))


@pytest.mark.parametrize("name", [name for name in STRATEGIES if name != "packed"])
def test_the_papers_jobs_use_only_public_names(name):
    text = (ROOT / f"jobs/{name.replace('-', '_')}.py").read_text()
    [(module, imported)] = re.findall(r"(?m)^(?:from|import) (\S+)(.*)", text)
    assert module == "mrgraph.strategy"
    assert set(re.findall(r"\w+", imported)) <= {"import", *strategy.__all__}
    assert not re.search(r"\._|\.task\b", text)


def test_tasks_stage_a_graph_for_a_file(graph, tmp_path):
    job = edited(tmp_path, {"if __name__": "# A copy.\nif __name__"}, "schimmy")
    assert distance(mrgraph.pagerank(f"file://{graph}", strategy=job, iterations=2), after_steps(EDGES, 2)) < 1e-14


def test_a_file_runs_any_program(tmp_path):
    job, edges = edited(tmp_path, COUNTING), [("a", "b", 2), ("b", "c", 3), ("a", "c", 9), ("d", "a", 1)]
    assert mrgraph.sssp(edges, "a", strategy=job).to_dict() == {"a": 0, "b": 2, "c": 5, "d": float("inf")}


def test_a_reducer_may_be_sent_both_messages_and_fans(tmp_path):
    edits = {
        "        for targets, values in vertices.links.along(vertices.sent):\n": """\
        yield vertices.take(vertices.out_weight > 5).fans()
        small = vertices.take(vertices.out_weight <= 5)
        for targets, values in small.links.along(small.sent):
""",
        ADDING: ADDING
        + """\
            assert len(partition.vertices.id)  # This takes in all that has not arrived yet.
        for fans in partition.fans():
            for targets, values in fans.links.along(fans.value):
                partition.add(targets, values)
""",
    }
    ranks = mrgraph.pagerank(EDGES, strategy=edited(tmp_path, edits), iterations=2)
    assert distance(ranks, after_steps(EDGES, 2)) < 1e-14


@pytest.mark.parametrize("runner", ["inline", "local"])
def test_modules_beside_it_its_files_and_its_settings_come_along(runner, tmp_path):
    def job_in(folder, amount):
        folder.mkdir()
        saved(folder, "amounts.py", f"import deeper\nprint('imported')\nAMOUNT = deeper.ONE * {amount}\n")
        saved(folder, "deeper.py", "ONE = 1\n")
        saved(folder, "group.txt", folder.name)
        count = """\
        import os, amounts
        self.increment_counter(open("group.txt").read(), os.environ["my_name"] + os.environ["my_end"], amounts.AMOUNT)
        return partition.updated()
"""
        settings = '(Strategy):\n    FILES = ["group.txt"]\n    JOBCONF = {"my.name": "name", "my.end": "?"}\n'
        return edited(folder, {"        return partition.updated()\n": count, "(Strategy):\n": settings})

    how = {"runner": runner, "partitions": 1, "iterations": 1, "mrjob_args": ["-D", "my.end=!"]}
    for group, amount in (("one", 3), ("other", -5)):
        ranks = mrgraph.pagerank(EDGES, strategy=job_in(tmp_path / group, amount), **how)
        assert ranks.report["counters"] == {group: {"name!": amount}}
        assert distance(ranks, after_steps(EDGES, 1)) < 1e-14
    with pytest.raises(mrgraph.InputError, match="declares FILES"):
        mrgraph.pagerank(EDGES, strategy=tmp_path / "one/mine.py", runner="spark")


def test_an_edit_during_a_run_changes_none_of_its_rounds(tmp_path, after_round):
    job = edited(tmp_path, COUNTING)
    after_round(1, lambda: job.write_text("raise ValueError"))
    ranks = mrgraph.pagerank(EDGES, runner="local", strategy=job, partitions=1, iterations=2)
    assert ranks.report["counters"]["mine"]["edges"] == 400


def test_a_work_dir_resumes_with_the_same_text_and_no_other(tmp_path):
    edits = {**COUNTING, "from mrgraph.strategy": "import helper\nfrom mrgraph.strategy"}
    job, helper = edited(tmp_path, edits), saved(tmp_path, "helper.py", "")
    how = {"iterations": 3, "work_dir": tmp_path / "work"}
    first = unconverged(mrgraph.pagerank, EDGES, strategy=job, max_rounds=2, **how)
    for file in (job, helper):
        text = file.read_text()
        file.write_text(text + "more = 1\n")
        with pytest.raises(mrgraph.InputError, match="from a run with another job file"):
            mrgraph.pagerank(EDGES, strategy=job, **how)
        file.write_text(text)
    with pytest.raises(mrgraph.InputError, match="from a run with another strategy"):
        mrgraph.pagerank(EDGES, strategy="naive", **how)
    resumed = mrgraph.pagerank(EDGES, strategy=job.rename(tmp_path / "moved.py"), **how)
    assert resumed.report["rounds"][0] == first.report["rounds"][0]
    assert resumed.report["counters"]["mine"]["edges"] == 600
    assert distance(resumed, after_steps(EDGES, 3)) < 1e-14


def test_our_own_file_is_known_by_its_text_too_since_it_may_be_edited_in_place(tmp_path):
    mrgraph.pagerank(EDGES, strategy=ROOT / "jobs/naive.py", iterations=1, work_dir=tmp_path)
    assert "job file" in json.loads((tmp_path / "mrgraph-checkpoint.json").read_text())["identity"]


def test_by_itself_an_edited_copy_runs_the_edit_and_ends_with_its_counters(graph, tmp_path):
    job = edited(tmp_path, {SENDING: COUNTING[SENDING].replace("(targets, values)", "(targets, 0)")}, name="naive.py")
    run = by_itself(job, graph)
    assert len(set(parse_output(run.stdout).values())) == 1
    listing = run.stderr[run.stderr.index("Counters: 9\n") :]
    assert "\tmine\n\t\tedges=200\n\tmrgraph\n" in listing
    assert "\t\trecords=240\n\t\trounds=1\n" in listing


def test_by_itself_it_takes_a_stopping_rule_and_writes_a_report(graph, tmp_path):
    job, report = edited(tmp_path, COUNTING), tmp_path / "r.json"
    run = by_itself(job, graph, "--iterations", 3, "--map-tasks", 2, "--report", report, "-q")
    assert (distance(parse_output(run.stdout), after_steps(EDGES, 3)) < 1e-11, run.stderr) == (True, "")
    assert [own["map_tasks"] for own in json.loads(report.read_text())["rounds"]] == [2, 2, 2]
    assert by_itself(job, graph, "--tol", 1e-4, "--damping", 0.5, "-o", tmp_path / "out").returncode == 0
    assert distance(parse_output((tmp_path / "out/part-00000").read_text()), exact_pagerank(EDGES, 0.5)) < 1e-4
    assert by_itself(job, graph, "--tol", 1e-9, "--max-rounds", 1).returncode == 3


def test_by_itself_it_lists_no_flag_that_it_refuses():
    listed = by_itself(ROOT / "jobs/naive.py", "--help").stdout
    assert {"--iterations", "--tol", "--report", "--map-tasks"} <= set(re.findall(r"--[\w-]+", listed))
    assert not re.search("memory|--mapper|--step-num|--cat-output|--verbose|--strategy", listed)


@pytest.mark.parametrize("flags", [["--mapper"], ["--step-num=0", "--reducer"], ["--task-config", "x"]])
def test_by_itself_it_explains_the_flags_of_tasks(flags):
    run = by_itself(ROOT / "jobs/naive.py", *flags)
    assert (run.returncode, run.stderr.count("\n"), "is for the tasks that a run starts" in run.stderr) == (2, 1, True)


def test_the_class_that_the_file_runs_is_the_job_even_without_a_guard(graph, tmp_path):
    ending = "class Unused(Naive):\n    def map(self, vertices):\n        raise ValueError\nif True:"
    run = by_itself(edited(tmp_path, {'if __name__ == "__main__":': ending}), graph)
    assert distance(parse_output(run.stdout), after_steps(EDGES, 1)) < 1e-11


# Each has an edit, some text of the line that is to blame, and what is said of it.
AT_A_LINE = {
    "in map": ({SENDING: "            yield oops\n"}, "oops", "NameError: name 'oops' is not defined"),
    "in reduce": ({ADDING: "            1 / 0\n"}, "1 / 0", "ZeroDivisionError"),
    "on import": ({"class Naive": "import nowhere\nclass Naive"}, "nowhere", "ModuleNotFoundError"),
    "syntax": ({ADDING: "            )(\n"}, ")(", "unmatched"),
    "exit in a task": ({ADDING: "            __import__('sys').exit(0)\n"}, "exit", ".*the task ended early"),
    "exit on import": ({"class Naive": "raise SystemExit(0)\nclass Naive"}, "SystemExit", "SystemExit"),
    "a pair": ({SENDING: "            yield targets, values\n"}, "yield targets", "expected vertices, .* not a tuple"),
    "no vertex": ({"messages(targets,": "messages(targets + 1,"}, "+ 1", "a message goes to no vertex"),
    "another partition": ({"add(targets,": "add(targets - 1,"}, "- 1", ".*not in this partition"),
    "too few values": ({"add(targets, values)": "add(targets, values[2:])"}, "[2:]", "ValueError"),
    "no table": ({"updated()": "updated(partition.table.links)"}, ".table", ".*there is no table"),
    "a counter": ({ADDING: "            self.increment_counter('a', 'b', 0.5)\n"}, "0.5", "TypeError"),
}


@pytest.mark.parametrize(("case", "runner"), [*((case, "inline") for case in AT_A_LINE), ("exit in a task", "local")])
def test_an_error_names_the_users_line_and_none_of_ours(case, runner, graph, tmp_path, capfd):
    edits, text, said = AT_A_LINE[case]
    job = edited(tmp_path, edits)
    assert main(["pagerank", graph, "--strategy", str(job), "-r", runner, "-q"]) == 2
    printed, errors = capfd.readouterr()
    assert printed == ""
    assert re.fullmatch(rf"mrgraph: error: {job}, line {line_of(job, text)}: {said}.*\n", errors)


@pytest.mark.parametrize(
    ("edits", "said"),
    [
        ({"def reduce(": "def reduces("}, "Naive must define reduce"),
        ({"def reduce(": "def combiner(self): pass\n    def reduce("}, "a Strategy's combiner is never called"),
        ({"return partition": "partition"}, "reduce must return what partition.updated"),
        ({"yield vertices\n": "yield vertices\n        yield vertices.fans()\n"}, "the reducer is sent fans"),
        ({"Naive(Strategy)": "Naive", "Naive.run()": "pass"}, "expected one subclass .* found none"),
        ({"yield vertices\n": "yield vertices.take(vertices.id != 7)\n"}, "in round 1, it loses 1 vertex, such as '7'"),
        ({"yield vertices\n": "yield vertices\n        yield vertices\n"}, "in round 1, it repeats 40 vertices"),
        ({"yield vertices\n": "pass\n", SENDING: "            yield from ()\n"}, "in round 1, it loses 40 vertices"),
    ],
)
def test_a_job_that_cannot_work_is_told_why(edits, said, tmp_path):
    job = edited(tmp_path, edits)
    with pytest.raises(mrgraph.InputError, match=f"^{job}: {said}"):
        mrgraph.pagerank(EDGES, strategy=job)


def test_a_file_that_is_missing_or_would_be_replaced(graph, tmp_path):
    run = mrgraph_cli("pagerank", graph, "--strategy", tmp_path / "none.py")
    assert (run.returncode, run.stderr) == (2, f"mrgraph: error: {tmp_path}/none.py: No such file or directory\n")
    job = edited(tmp_path, {})
    run = mrgraph_cli("pagerank", graph, "--strategy", job, "--report", job)
    assert (run.returncode, "would replace this input" in run.stderr) == (2, True)


def test_a_file_as_windows_saves_it(tmp_path):
    job = edited(tmp_path, COUNTING)
    job.write_bytes(job.read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    assert distance(mrgraph.pagerank(EDGES, strategy=job, iterations=1), after_steps(EDGES, 1)) < 1e-14
