"""Progress in a pipe or a log, and what the steps count."""

import gzip
import logging
import re
import threading
import time
import zipfile
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mrgraph
from helpers import as_stored, power_steps, random_edges, saved, slow_edges, write_edges
from mrgraph import progress
from mrgraph.cli.main import main
from mrgraph.formats import files
from mrgraph.formats.tables import file_reader
from mrgraph.iteration.loop import rounds_left
from mrgraph.progress import board
from mrgraph.runners import hadoop, local
from mrgraph.runners.base import Job

EDGES = random_edges(50, 300, 0)


@pytest.fixture
def impatient(limits):
    limits(board, FIRST_SECONDS=0.01, FRAME_SECONDS=0.01, QUIET_SECONDS=0.01)


def said_within(seconds, capsys, wanted):
    text, deadline = "", time.monotonic() + seconds
    while wanted not in text and time.monotonic() < deadline:
        text += capsys.readouterr().err
        time.sleep(0.01)
    return text


def test_each_job_has_one_line_when_it_starts(tmp_path, capsys):
    result = as_stored(mrgraph.pagerank, write_edges(tmp_path / "g.tsv", EDGES), iterations=2, progress=True)
    said = capsys.readouterr().err
    assert re.findall(r"(?m)^job (\d+): ", said) == [str(n + 1) for n in range(result.report["jobs"])]
    assert re.search(r"(?m)^job \d+: round 2\nround 2: error bound", said)
    assert "\x1b" not in said


def test_a_long_step_is_heard_from(impatient, capsys):
    with progress.shown(), progress.step("reading a\x1b[2Jb", 4_000_000, progress.BYTES) as step:
        step.advance(1_500_000)
        assert "still at: reading a\\x1b[2Jb (1.5 MB of 4.0 MB, 0:0" in said_within(20, capsys, "1.5 MB")


def test_work_that_has_no_step_is_heard_from_too(impatient, capsys):
    with progress.shown():
        assert "still at: working" in said_within(20, capsys, "still at")


def test_a_task_in_this_process_does_not_take_the_lines(impatient, tmp_path, capsys):
    source = "import time, mrgraph\nclass Slow(mrgraph.Program):\n    def start(self, vertices):\n        return 1\n"
    source += "    def assign(self, old, *_):\n        time.sleep(0.5)\n        return old\n"
    mrgraph.run(saved(tmp_path, "slow.py", source), EDGES, runner="inline", partitions=1, progress=True)
    assert "job 1: round 1 (map 100%, reduce 0%" in capsys.readouterr().err


def test_quiet_and_the_default_in_python_say_nothing(impatient, tmp_path, capsys):
    graph = write_edges(tmp_path / "g.tsv", EDGES)
    assert main(["pagerank", graph, "-r", "inline", "-q", "-o", str(tmp_path / "ranks")]) == 0
    mrgraph.pagerank(graph, runner="inline").write(tmp_path / "ranks")
    assert "".join(capsys.readouterr()) == ""


def test_the_logger_gets_the_lines_without_progress(caplog):
    with caplog.at_level(logging.INFO, "mrgraph"):
        mrgraph.pagerank(EDGES, runner="inline", iterations=1)
    assert "job 1: round 1" in caplog.messages


def test_another_threads_call_stays_quiet_and_nothing_is_left_behind(capsys):
    with progress.shown():
        (other := threading.Thread(target=mrgraph.pagerank, args=[EDGES])).start()
        other.join()
    with pytest.raises(mrgraph.InputError):
        mrgraph.pagerank("nowhere.tsv", progress=True)
    for watcher in [thread for thread in threading.enumerate() if thread.name == "progress"]:
        watcher.join(20)
        assert not watcher.is_alive()
    assert not capsys.readouterr().err
    assert not logging.getLogger("mrgraph").filters


def test_update_shows_progress(tmp_path, capsys):
    mrgraph.prepare(EDGES, tmp_path / "graph")
    mrgraph.update(tmp_path / "graph", add=[(1, 2)], progress=True)
    assert "2 vertices, 1 edge\n" in capsys.readouterr().err


def test_reading_counts_the_bytes_that_are_on_disk(steps, tmp_path):
    text = b"a\tb\n" * 200_000
    with zipfile.ZipFile(tmp_path / "c.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("inside.tsv", text)
    files = [saved(tmp_path, "a.tsv", text), saved(tmp_path, "b.tsv.gz", gzip.compress(text)), tmp_path / "c.zip"]
    mrgraph.load(files)
    outer, member = (step for step in steps if step.unit == progress.BYTES)
    assert outer.done == outer.total == sum(file.stat().st_size for file in files)
    assert (outer.note, member.done) == ("file 3 of 3", len(text))


def test_reading_parquet_counts_by_its_rows(steps, tmp_path, limits):
    limits(files, BLOCK_BYTES=1 << 12)
    limits(file_reader, BATCH_ROWS=50_000)
    pq.write_table(pa.table({"src": range(200_000), "dst": range(200_000)}), path := tmp_path / "g.parquet")
    mrgraph.load(path)
    assert steps[0].done == steps[0].total == path.stat().st_size


def test_writing_counts_rows(steps, tmp_path):
    mrgraph.components([(n, n + 1) for n in range(70_000)]).write(tmp_path / "labels.csv", progress=True)
    assert steps[-1].detail == "70,001 of 70,001 rows"


@pytest.mark.parametrize("runner", ["inline", "local"])
def test_local_jobs_count_their_tasks(runner, steps, monkeypatch):
    seen = []
    monkeypatch.setattr(local, "relay_prints", lambda _: seen.extend(step.poll() for step in steps if step.poll))
    mrgraph.pagerank(EDGES, runner=runner, strategy="naive", partitions=2, iterations=1)
    assert seen == [{"map": 1, "reduce": 1}]


def test_the_estimate_foretells_the_rounds_of_plain_steps():
    ranks, changes = power_steps(slow_edges()), []
    last = next(ranks)
    while not changes or changes[-1] >= 1e-9:
        before, last = last, next(ranks)
        changes.append(sum(abs(last[name] - before[name]) for name in last))
    rounds = [{"change": change, "error_bound": None} for change in changes]
    setting = SimpleNamespace(iterations=None, epsilon=1e-9, tol=1e-6, algorithm=SimpleNamespace(is_exact=False))
    assert len(rounds) > 80
    assert 30 + rounds_left(setting, rounds[:30]) == pytest.approx(len(rounds), abs=3)
    assert rounds_left(setting, rounds[:1]) is rounds_left(setting, rounds[::-1]) is None


def test_hadoops_client_is_followed_line_by_line(capsys):
    job = Job(SimpleNamespace(reducers=2), [])
    output = [
        "09:00:01,001 INFO impl.YarnClientImpl: Submitted application application_17_0004\n",
        "09:00:01,020 INFO mapreduce.Job: The url to track the job: http://rm:8088/proxy/application_17_0004/\n",
        "09:00:09,500 INFO mapreduce.Job:  map 100% reduce 33%\n",
    ]
    with progress.shown():
        seen = [(line, job.step.note, job.step.shares) for line in hadoop._followed(job, output)]
    assert seen[1:] == [
        (output[1], "application_17_0004", {}),
        (output[2], "application_17_0004", {"map": 1, "reduce": 0.33}),
    ]
    assert capsys.readouterr().err == "track application_17_0004 at http://rm:8088/proxy/application_17_0004/\n"
