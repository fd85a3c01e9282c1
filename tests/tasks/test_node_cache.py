"""A node's cache: where it is, and how large it gets."""

import os
import threading

import pytest

import mrgraph
from helpers import distance, exact_pagerank, slow_edges
from mrgraph.tasks import node_cache
from mrgraph.tasks.node_cache import NodeCache, digest
from mrgraph.threads import parallel_map


def test_under_yarn_it_is_on_the_data_disks_and_outlives_the_job(tmp_path, monkeypatch):
    def cache_of(job):
        folders = (tmp_path / disk / "usercache/analyst/appcache" / job for disk in ("disk1", "disk2"))
        monkeypatch.setenv("LOCAL_DIRS", ",".join(map(str, folders)))
        return NodeCache("run")

    for partition in range(2):
        cache_of("application_1").put(partition, f"table-{partition}", b"data")
    assert cache_of("application_2").get(1, "table-1", digest(b"data")) == b"data"
    found = sorted(path.relative_to(tmp_path).parts[:4] for path in tmp_path.rglob("table-*"))
    assert found == [(disk, "usercache", "analyst", f"mrgraph-{os.getuid()}") for disk in ("disk1", "disk2")]


def test_what_was_used_longest_ago_goes_first_whichever_run_it_is_of(tmp_path, monkeypatch):
    monkeypatch.setenv("MRGRAPH_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("MRGRAPH_CACHE_SIZE", "2.5K")
    old, new = NodeCache("old"), NodeCache("new")
    for age, name in enumerate(["used", "unused"]):
        old.put(0, name, bytes(1000))
        os.utime(next(tmp_path.rglob(name)), (age, age))
    assert old.get(0, "used", digest(bytes(1000)))
    new.put(0, "fresh", bytes(1000))
    new.put(0, "too large", bytes(3000))
    new.trim()
    assert {path.name for path in tmp_path.rglob("*") if path.is_file()} == {"used", "fresh"}


def test_a_run_without_room_fetches_every_round_and_is_right(monkeypatch):
    monkeypatch.setenv("MRGRAPH_CACHE_SIZE", "0")
    ranks = mrgraph.pagerank(slow_edges(), runner="inline")
    assert all(record["side_bytes"] for record in ranks.report["rounds"])
    assert distance(ranks, exact_pagerank(slow_edges())) < 1e-6


def test_a_size_that_is_none_is_named(monkeypatch):
    monkeypatch.setenv("MRGRAPH_CACHE_SIZE", "lots")
    with pytest.raises(mrgraph.InputError, match="MRGRAPH_CACHE_SIZE"):
        mrgraph.pagerank([(0, 1)], runner="inline")


def test_threads_that_open_the_cache_at_once_all_find_their_entry(tmp_path, monkeypatch):
    monkeypatch.setenv("MRGRAPH_CACHE_DIR", str(tmp_path))
    node_cache.NodeCache("run").put(0, "table", b"x")
    both_are_opening, root_of = threading.Barrier(2, timeout=5), node_cache._private_root
    monkeypatch.setattr(node_cache, "_private_root", lambda parent: (both_are_opening.wait(), root_of(parent))[1])
    cache = node_cache.NodeCache("run")
    assert [*parallel_map(lambda _: cache.get(0, "table", node_cache.digest(b"x")), range(2), 2)] == [b"x", b"x"]
