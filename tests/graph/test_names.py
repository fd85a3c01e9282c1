"""The order of names, and finding them."""

import time
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrgraph.graph.names import IntegerNames, Names, name_order
from mrgraph.kernels import native, portable
from mrgraph.threads import parallel_map


@given(st.lists(st.integers(-(10**30), 10**30), unique=True))
def test_integer_names_sort_by_value(values):
    assert [values[i] for i in name_order(Names.of(b"%d" % value for value in values))] == sorted(values)


@given(st.lists(st.integers(0, 10**22), unique=True))
def test_large_plain_integers_sort_by_value(values):
    assert [values[i] for i in name_order(Names.of(b"%d" % value for value in values))] == sorted(values)


@pytest.mark.parametrize("loops", [native(), portable])
def test_names_are_found_despite_equal_hashes(loops, monkeypatch):
    monkeypatch.setattr("mrgraph.graph.names.loops", loops)
    twins = [b"plumless", b"buckeroo"]
    assert zlib.crc32(twins[0]) == zlib.crc32(twins[1])
    for known, expected in ((twins, [1, -1, 0]), (twins[:1], [-1, -1, 0])):
        names = Names.of(known)
        assert loops.hash_names(names.text, names.offsets).tolist() == [*map(zlib.crc32, known)]
        assert names.find(Names.of([b"buckeroo", b"x", b"plumless"]), names.index).tolist() == expected


@pytest.mark.parametrize(
    ("texts", "become_numbers"),
    [([], True), ([b"7", b"0", b"12345678"], True), ([b"7", b"007"], False), ([b"-1"], False), ([b"9" * 10], False)],
)
def test_names_that_become_numbers_are_spelled_as_before(texts, become_numbers):
    names = Names.of(texts).as_numbers_if_small()
    assert isinstance(names, IntegerNames) == become_numbers
    assert names.tolist() == texts


@pytest.mark.parametrize(
    "other", [Names.of([b"a"]), Names.of_integers(np.array([2**64 - 1], np.uint64)), Names.of_integers(np.array([-3]))]
)
def test_integer_names_join_names_of_any_other_kind(other):
    wide = Names.of_integers(np.array([-(2**62) - 1, 5]))
    assert Names.joined([wide, other]).tolist() == [b"-4611686018427387905", b"5", *other.tolist()]


def test_threads_that_search_at_once_build_one_index(monkeypatch):
    names, sizes = Names.of([b"a", b"b", b"c"]), []

    def slow_hashes(text, offsets):
        sizes.append(len(offsets) - 1)
        time.sleep(0.02)
        return portable.hash_names(text, offsets)

    monkeypatch.setattr("mrgraph.kernels.loops.hash_names", slow_hashes)
    found = parallel_map(names.positions_of, [Names.of([name]) for name in (b"c", b"x", b"a", b"b")], 4)
    assert np.concatenate(list(found)).tolist() == [2, -1, 0, 1]
    assert sizes.count(len(names)) == 1
