"""The algorithms on structure resume from checkpoints of version 5. version-5-structure.zip is never made again."""

import json
import zipfile

import pytest

import mrgraph
from helpers import ROOT
from structure import NAMES, check, options_of

# The archive holds edges.tsv, and a work dir for each algorithm and place, which stopped after its first round.
PLACES = {"memory": {}, "jobs": {"runner": "inline", "partitions": 2, "order": "input"}}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("name", NAMES)
def test_it_resumes(name, place, tmp_path):
    with zipfile.ZipFile(ROOT / "tests/stored/version-5-structure.zip") as archive:
        archive.extractall(tmp_path)
    (command, options), work_dir = options_of(name), tmp_path / f"{name}-{place}"
    saved = json.loads((work_dir / "mrgraph-checkpoint.json").read_text())
    edges = [tuple(map(int, line.split())) for line in (tmp_path / "edges.tsv").read_text().splitlines()]
    result = getattr(mrgraph, command)(edges, work_dir=work_dir, **options, **PLACES[place])
    assert (saved["version"], result.report["rounds"][:1], result.converged) == (5, saved["rounds"], True)
    check(name, result, edges)


def test_a_run_that_ignored_a_weight_is_told_how_to_resume(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/stored/version-5-structure.zip") as archive:
        archive.extractall(tmp_path)
    edges = [tuple(map(int, line.split())) for line in (tmp_path / "edges.tsv").read_text().splitlines()]
    records = [{"source": source, "target": target, "weight": 1 + source} for source, target in edges]
    with pytest.raises(mrgraph.InputError, match="--unweighted"):
        mrgraph.hits(records, work_dir=tmp_path / "hits-memory")
    check("hits", mrgraph.hits(records, weighted=False, work_dir=tmp_path / "hits-memory"), edges)
