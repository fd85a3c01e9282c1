"""What crosses the shuffle."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrgraph.arrays import offsets_of
from mrgraph.kernels import native, portable
from mrgraph.tasks import batches, wire
from mrgraph.tasks.batches import Records

AWKWARD = [b"\n", b"\r", b"\xfe", b"0", b"1", b"2", b"\t", b"\0", b"plain bytes", 100 * b"x"]
RECORDS = st.lists(st.lists(st.sampled_from(AWKWARD), max_size=12).map(b"".join), max_size=20)


def batch_of(records):
    return Records(np.frombuffer(b"".join(records), np.uint8), offsets_of(np.array([*map(len, records)], np.int64)))


def line_of(tag, record):
    """The wire format, a byte at a time."""
    escapes = {0xFE: b"\xfe0", 10: b"\xfe1", 13: b"\xfe2"}
    return tag + b"\t" + b"".join(escapes.get(byte, bytes([byte])) for byte in record) + b"\n"


@pytest.fixture(params=["compiled", "NumPy"], scope="module")
def kernels(request):
    with pytest.MonkeyPatch.context() as patch:
        for module in (wire, batches):
            patch.setattr(module, "loops", native() if request.param == "compiled" else portable)
        yield


@given(records=RECORDS, reducers=st.sampled_from([1, 7, 500]), data=st.data())
def test_a_batch_has_the_lines_of_its_records(kernels, records, reducers, data):
    partitions = [data.draw(st.integers(0, reducers - 1)) for _ in records]
    lines = [line_of(wire.tags(reducers)[own], record) for own, record in zip(partitions, records, strict=True)]
    text = b"".join(lines)
    assert b"".join(wire.lines([(np.array(partitions, np.int64), batch_of(records))], reducers)) == text
    assert list(wire.lines(zip(partitions, records, strict=True), reducers)) == lines

    found, whole_lines = wire.partitions_of_lines(text, reducers)
    assert found.tolist() == partitions
    assert list(wire.decoded(whole_lines)) == records
    assert {reducer: bytes(own) for reducer, own in wire.by_reducer(text, reducers)} == {
        reducer: b"".join(line for own, line in zip(partitions, lines, strict=True) if own == reducer)
        for reducer in partitions
    }


@given(tails=RECORDS, data=st.data())
def test_records_are_joined_to_heads_chosen_and_split_again(kernels, tails, data):
    heads = np.arange(len(tails), dtype="<u4")
    whole = Records.of(heads, batch_of(tails))
    assert list(whole) == [head.tobytes() + tail for head, tail in zip(heads, tails, strict=True)]
    chosen = np.array(data.draw(st.permutations(range(len(tails))))[::2], np.int64)
    own_heads, own_tails = whole.take(chosen).split(heads.dtype)
    assert (own_heads.tolist(), list(own_tails)) == (chosen.tolist(), [tails[at] for at in chosen])


@pytest.mark.parametrize("text", [b"a\tcut short", b"no tag\n", b"\n", b"unknown\tvalue\n", b"a tag too long\tvalue\n"])
def test_a_line_that_is_not_ours_is_refused(kernels, text):
    with pytest.raises(ValueError, match="cut short, or has no partition's tag"):
        wire.partitions_of_lines(wire.tags(3)[0] + b"\tgood\n" + text, 3)


def test_blocks_end_with_lines(limits):
    limits(batches, BATCH_BYTES=4)
    assert list(wire.blocks_of(io.BytesIO(b"a\nb\nlonger line\nc\n"))) == [b"a\nb\n", b"longer line\n", b"c\n"]


def test_shuffled_sizes_follow_hadoops_variable_length_integers():
    # A size takes one byte below 128, and else one more than it has. The Text and the file each hold one.
    sizes = {0: 2, 126: 128, 127: 130, 128: 132, 253: 257, 254: 259, 256: 262, 70_000: 70_008}
    assert {size: wire.shuffled_size(1, np.array([size])) - 3 for size in sizes} == sizes


@pytest.mark.parametrize("reducers", [1, 6, 31, 62, 500])
def test_tag_i_hashes_to_i(reducers):
    hashes = [sum(byte * 31**power for power, byte in enumerate(reversed(tag))) for tag in wire.tags(reducers)]
    assert [code % reducers for code in hashes] == list(range(reducers))


def test_large_messages_survive_any_order_of_arrival():
    payloads = {7: np.random.default_rng(0).bytes(3_000_000), 2: b""}
    records = [record for sender, payload in payloads.items() for record in wire.fragments(sender, payload)]
    assert len(records) == 4
    assert list(wire.reassembled(reversed(records))) == sorted(payloads.items())
