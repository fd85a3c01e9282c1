"""A round writes only what has changed in a partition's files."""

import itertools

import numpy as np
import pytest

import mrgraph
from helpers import unconverged, with_peak_bytes
from mrgraph.tasks import node_cache, patches
from mrgraph.tasks.protocol import Patches, StateFiles

SIZE = 3_000_064
JOBS = {"runner": "inline", "partitions": 2, "order": "input"}
# The search goes to and fro between the partitions, and each round reaches one more of their many vertices.
PATH = [vertex for step in range(5) for vertex in (step, 19_999 - step)]
EDGES = np.array([*itertools.pairwise(PATH), *((vertex, vertex) for vertex in range(20_000))])


def changed(data, places):
    file = np.frombuffer(data, np.uint8).copy()
    file[places] += 1
    return file.tobytes()


def test_patches_give_the_file_back_and_cost_about_what_changed():
    rng = np.random.default_rng(0)
    file = rng.bytes(SIZE)
    left = {"whole": file}
    for name, places in {"none": [], "ends": [0, SIZE - 1], "many": rng.integers(SIZE, size=SIZE // 10)}.items():
        new = changed(file, places)
        left[name] = patches.patch_between(file, new, Patches())
        assert len(left[name]) < SIZE / 400 + 2.2 * len(places)
        file = new
    files = StateFiles("many", {0: node_cache.digest(file)}, {0: Patches(3)}, ["unused", "whole", "none", "ends"])
    assert patches.whole_file(files, 0, left.__getitem__, "it") == file

    for damaged in (left["ends"][:-64], changed(left["ends"], [0]), left["none"]):
        with pytest.raises(mrgraph.MrgraphError, match="it is damaged"):
            patches.whole_file(files, 0, (left | {"ends": damaged}).__getitem__, "it")


@pytest.mark.parametrize(
    ("new", "before"),
    [
        (bytes(SIZE + 64), Patches()),
        (b"\0\1" * (SIZE // 2), Patches()),
        (bytes(SIZE), Patches(1, SIZE - 100)),
        (bytes(SIZE), Patches(patches.MOST_PATCHES, 0)),
    ],
    ids=["longer", "much changed", "as long as the file", "too many"],
)
def test_a_file_is_written_whole(new, before):
    assert patches.patch_between(bytes(SIZE), new, before) is None


@pytest.mark.parametrize("by_tasks", [False, True])
def test_a_run_resumes_from_patches_without_a_cache_and_keeps_only_what_they_need(by_tasks, tmp_path, limits):
    limits(patches, MOST_PATCHES=4)
    np.savetxt(tmp_path / "edges.tsv", EDGES, "%d")
    source = f"file://{tmp_path}/edges.tsv" if by_tasks else tmp_path / "edges.tsv"
    work_dir = tmp_path / "work"
    unconverged(mrgraph.bfs, source, 0, work_dir=work_dir, max_rounds=3, **JOBS)
    assert len(list(work_dir.glob("run-*/round-*"))) == 3
    hops = mrgraph.bfs(source, 0, work_dir=work_dir, **JOBS)
    assert [hops[str(vertex)] for vertex in PATH] == list(range(len(PATH)))
    whole = [number for number, record in enumerate(hops.report["rounds"], 1) if record["written_bytes"] > 10_000]
    assert whole == [1, 5, 6]  # The first round changes the length of one partition's file.
    assert len(list(work_dir.glob("run-*/round-*"))) == len(hops.report["rounds"]) - 4


def test_a_task_holds_its_state_little_more_than_three_times():
    size, registers = 40_000, 1024
    band = np.column_stack([np.arange(size).repeat(2), np.arange(size).repeat(2) + np.tile([1, 30], size)])
    options = {"registers": registers, **JOBS}
    unconverged(mrgraph.harmonic, band[:100], max_rounds=1, **options)  # The imports must not count.
    _, peak = with_peak_bytes(unconverged, mrgraph.harmonic, band, max_rounds=3, **options)
    assert peak / (size // 2 * registers) < 3.8
