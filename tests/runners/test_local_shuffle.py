"""The splits and the shuffle of `inline` and `local`."""

import itertools

import numpy as np
import pytest

import mrgraph
from helpers import random_edges, with_peak_bytes
from mrgraph.runners import mrjob_fixes
from mrgraph.runners.local_shuffle import LocalShuffle
from mrgraph.tasks import wire


def new_files(folder):
    return (open(folder / f"task-{number:03}", "wb") for number in itertools.count())


@pytest.mark.parametrize("cores", [1, 3, 16])
@pytest.mark.parametrize("strategy", ["imc", "rrsp-irs", "packed"])
def test_tasks_get_what_mrjob_would_give_them(strategy, cores, monkeypatch):
    """What `imc` sends depends on its splits, and the last bits of a rank on the order of its messages."""

    def outcome():
        how = {"runner": "inline", "strategy": strategy, "partitions": 5, "mrjob_args": [f"--num-cores={cores}"]}
        ranks = mrgraph.pagerank(random_edges(300, 3000, 0), iterations=2, **how)
        rounds = ranks.report["rounds"]
        # One map task is enough for packed, and each further one would add 6 bytes for each partition.
        spare = [30 * (own["map_tasks"] - 1) * (strategy == "packed") for own in rounds]
        sizes = [own["shuffle_bytes"] - more for own, more in zip(rounds, spare, strict=True)]
        return ranks.to_dict(), [own["records"] for own in rounds], sizes

    ours = outcome()
    monkeypatch.setattr(mrjob_fixes, "shuffle_in_blocks", lambda *_: None)
    assert ours == outcome()


def test_a_large_round_goes_through_the_disk(tmp_path):
    tags, rng = wire.tags(4), np.random.default_rng(0)
    lines = [b"%b\t%0100d\n" % (tags[reducer], number) for number, reducer in enumerate(rng.integers(0, 4, 50_000))]
    (output := tmp_path / "map").write_bytes(b"".join(lines))
    shuffle = LocalShuffle(4, groups_reducers=True)
    count, peak = with_peak_bytes(shuffle.write_reducers, [output] * 20, 3, new_files(tmp_path), tmp_path)
    assert peak < 20 * output.stat().st_size / 3
    inputs = sorted(tmp_path.glob("task-*"))
    assert count == len(inputs) == 2
    assert b"".join(path.read_bytes() for path in inputs) == b"".join(sorted(lines * 20, key=lambda line: line[:1]))
