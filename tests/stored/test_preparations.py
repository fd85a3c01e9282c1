"""A preparation resumes after any job, and runs none again. Neither archive is ever made again."""

import json
import re
import zipfile

import pytest

import mrgraph
from helpers import ROOT, components_of, contents, contents_of, distance, exact_pagerank
from mrgraph.workflows.stored_input import StoredInput

# Each archive holds edges.tsv, and the work dirs of `prepare` after each of its jobs. That of version 5 also holds two
# runs from its URL: `components` after parsing, and `pagerank` after a round.
JOBS = {
    "version-4-preparation.zip": ["parsing", "numbering", "joining", "listing", "ordering", "building"],
    "version-5.zip": ["parsing", "numbering", "building"],
}
HOW = {"runner": "inline", "partitions": 2}


def unpacked(archive, work_dir, folder, monkeypatch):
    """Return the edges. Unpacking changes the input's place and time, by which a checkpoint knows it."""
    with zipfile.ZipFile(ROOT / "tests/stored" / archive) as files:
        files.extractall(folder)
    identity = json.loads((folder / work_dir / "mrgraph-checkpoint.json").read_text())["identity"]
    monkeypatch.setattr("mrgraph.workflows.preparing._identity", lambda *_: identity)
    monkeypatch.setattr(StoredInput, "fingerprint", lambda *_: identity["input graph or order"])
    return [tuple(map(int, line.split())) for line in (folder / "edges.tsv").read_text().splitlines()]


@pytest.mark.parametrize(("archive", "done"), [(name, done + 1) for name in JOBS for done in range(len(JOBS[name]))])
def test_prepare(archive, done, tmp_path, monkeypatch, caplog):
    edges = unpacked(archive, work_dir := f"after-{done}", tmp_path, monkeypatch)
    caplog.set_level("INFO", "mrgraph")
    facts = mrgraph.prepare(tmp_path / "edges.tsv", tmp_path / "g", weighted=True, work_dir=tmp_path / work_dir, **HOW)
    assert re.findall(r"job \d: (\w+)", caplog.text) == JOBS[archive][done:]
    assert (facts["order"], contents(tmp_path / "g")) == ("cluster", contents_of(edges))


def test_components_after_their_forests(tmp_path, monkeypatch):
    edges = unpacked("version-5.zip", "components", tmp_path, monkeypatch)
    labels = mrgraph.components(f"file://{tmp_path}/edges.tsv", min_weight=7, work_dir=tmp_path / "components", **HOW)
    assert {int(name): int(label) for name, label in labels.items()} == components_of(edges, 7)
    assert (labels.report["jobs"], labels.report["edges"]) == (2, len(edges))


def test_pagerank_after_a_round(tmp_path, monkeypatch):
    edges = unpacked("version-5.zip", "pagerank", tmp_path, monkeypatch)
    ranks = mrgraph.pagerank(f"file://{tmp_path}/edges.tsv", work_dir=tmp_path / "pagerank", **HOW)
    assert distance(ranks, exact_pagerank([edge[:2] for edge in edges])) < 1e-6
    assert ranks.report["jobs"] == 4 + len(ranks.report["rounds"])


def test_a_url_that_the_driver_of_a_local_runner_began_to_read(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/stored/version-4.zip") as files:
        files.extractall(tmp_path)
    how = {"runner": "inline", "partitions": 3, "work_dir": tmp_path / "pagerank-packed"}
    report = mrgraph.pagerank(f"file://{tmp_path}/edges.tsv", **how).report
    assert (report["converged"], report["jobs"]) == (True, len(report["rounds"]))


def test_input_that_has_been_read_is_no_question(tmp_path, monkeypatch):
    edges = unpacked("version-5.zip", "pagerank", tmp_path, monkeypatch)
    (tmp_path / "edges.tsv").write_text("a\tb\nb\tNA\n")  # The release that read it did not ask about this.
    ranks = mrgraph.pagerank(f"file://{tmp_path}/edges.tsv", work_dir=tmp_path / "pagerank", **HOW)
    assert set(ranks) == {str(end) for edge in edges for end in edge[:2]}
