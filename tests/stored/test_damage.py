"""Damage to a stored file gives the right answer or one line, and never another answer."""

import json
import random
import shutil

import numpy as np
import pytest

import fuzz_stored
import mrgraph
from helpers import as_stored, last_vector, random_edges, slow_edges, write_edges
from mrgraph import arrays
from mrgraph.mapreduce.prepare import Preparer


def outcomes(folder, count, answer):
    """Of that many damages, each to a fresh copy of the folder. An answer must be the undamaged folder's."""
    rng, copy = random.Random(0), folder.with_name("copy")
    files = sorted(path.relative_to(folder) for path in folder.rglob("[!.]*") if path.is_file() and path.stat().st_size)
    expected, refused = answer(shutil.copytree(folder, copy)), 0
    for _ in range(count):
        shutil.rmtree(copy)
        victim = shutil.copytree(folder, copy) / rng.choice(files)
        if rng.random() < 0.03:
            victim.unlink()
        else:
            victim.write_bytes(fuzz_stored.damaged(victim.read_bytes(), rng))
        try:
            assert answer(copy) == expected
        except mrgraph.InputError as error:
            assert "\n" not in str(error)
            assert str(copy) in str(error)
            refused += 1
    return refused


def test_500_damages_to_a_graph(tmp_path):
    graph = fuzz_stored.sample_graph(tmp_path / "graph", weighted=True)
    assert outcomes(graph, 500, lambda copy: mrgraph.pagerank(copy).to_dict()) > 450


@pytest.mark.parametrize(("count", "how"), [(500, {}), (100, {"runner": "inline"}), (100, {"strategy": "rrsp-irs"})])
def test_damages_to_a_checkpoint(count, how, tmp_path):
    def resumed(work_dir, max_rounds=3):
        return last_vector(
            mrgraph.pagerank, slow_edges(), work_dir=work_dir, partitions=2, max_rounds=max_rounds, **how
        ).to_dict()

    resumed(tmp_path / "work", 2)
    assert outcomes(tmp_path / "work", count, resumed) > 0.9 * count


def test_damages_to_a_preparation(tmp_path, monkeypatch):
    def ranks(work_dir):
        return as_stored(mrgraph.pagerank, graph, work_dir=work_dir, partitions=2, iterations=1).to_dict()

    graph = write_edges(tmp_path / "g.tsv", slow_edges())
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Preparer, "build_staged", lambda *_: 1 / 0)
        ranks(tmp_path / "work")
    assert outcomes(tmp_path / "work", 40, ranks) > 35


def test_tasks_check_the_parts_that_they_read(tmp_path):
    mrgraph.prepare(random_edges(30, 200, 0), tmp_path / "graph", partitions=2)
    assert outcomes(tmp_path / "graph", 15, lambda copy: as_stored(mrgraph.pagerank, copy, iterations=1).to_dict()) > 10


def test_version_1_has_its_ids_and_offsets_checked():
    tried, opened = fuzz_stored.fuzz(lambda tried: tried < 400)
    assert 0.1 < opened / tried < 0.6


def test_one_part_cannot_pass_for_another(tmp_path):
    for name, edges in (("ours", [(1, 2), (2, 3)]), ("other", [(1, 2), (3, 2)])):
        mrgraph.prepare(edges, tmp_path / name, partitions=1)
    shutil.copy(*(next((tmp_path / name).glob("graph-*")) for name in ("other", "ours")))
    with pytest.raises(mrgraph.InputError, match="damaged"):
        mrgraph.pagerank(tmp_path / "ours")


def test_a_manifest_may_be_laid_out_anew(tmp_path):
    mrgraph.prepare([(1, 2)], tmp_path)
    manifest = tmp_path / "mrgraph.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()), indent=4, sort_keys=True))
    assert set(mrgraph.pagerank(tmp_path)) == {"1", "2"}


def test_a_range_is_checked_by_its_own_pages():
    numbers = np.arange(100_000)
    pieces = arrays.InPieces(numbers.dtype, len(numbers), np.array_split(numbers, 7))
    data = bytearray(b"".join(arrays.sealed("folder/file", {"numbers": pieces})))
    data[400_000] ^= 1
    file = arrays.RangeReader("elsewhere/file", lambda start, length: bytes(data[start : start + length]))
    for first, last in ((0, 40_000), (60_001, 100_000)):
        assert file.between("numbers", first, last).tolist() == list(range(first, last))
    with pytest.raises(mrgraph.InputError, match=r"elsewhere/file: .*damaged"):
        file.between("numbers", 49_000, 51_000)
