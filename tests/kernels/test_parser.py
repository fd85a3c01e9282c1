"""The compiled parser against the plain Python one."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrgraph.formats import text
from mrgraph.formats.decode import Decoder
from mrgraph.formats.head import Form
from mrgraph.formats.pieces import assign_ids
from mrgraph.formats.text import TextParser
from mrgraph.kernels import native, portable
from mrgraph.kernels.syntax import BadLine, Syntax

cells = st.sampled_from(
    [
        "0",
        "7",
        "07",
        "12345678",
        "123456789",
        "268435456",
        "é",
        "a b",
        '"x,""y"',
        '""',
        "1.5",
        "2,5",
        "1,234.5",
        "1e-3",
        "-0",
        "-2.5",
        "+07",
        "1D+2",
        ".",
        "#",
        "%",
        '"',
        "",
        " 3",
        "\x01",
    ]
)
syntaxes = st.builds(
    Syntax,
    delimiter=st.sampled_from(["", "\t", ",", ";"]),
    quotes=st.booleans(),
    comments=st.sampled_from(["", "#", "#%"]),
    adjacency=st.booleans(),
    target=st.sampled_from([1, 0, 2]),
    weight=st.sampled_from([-1, -1, 2, 2, 1]),
    max_cells=st.sampled_from([3, 99]),
    decimal=st.sampled_from(".,"),
    grouped=st.booleans(),
    paired=st.booleans(),
    signed=st.booleans(),
    lenient=st.booleans(),
    indices=st.booleans(),
).filter(lambda syntax: not syntax.adjacency or (syntax.target and (syntax.paired or syntax.weight < 0)))


@st.composite
def documents(draw):
    syntax = draw(syntaxes)
    integers = st.builds(lambda digits, number: str(number)[-digits:], st.integers(1, 10), st.integers(0, 10**10))
    plain = st.lists(integers, min_size=2 + (syntax.weight > 1), max_size=3)
    plain_at_first = st.builds(lambda start, cell: [*start, cell], st.lists(integers, min_size=1, max_size=2), cells)
    rows = draw(st.lists(plain | plain | plain | plain_at_first | st.lists(cells, max_size=4), max_size=8))
    endings = st.sampled_from(["\n", "\r\n", "\r", " \n"])
    return syntax, "".join((syntax.delimiter or " ").join(row) + draw(endings) for row in rows).encode()[
        : draw(st.sampled_from([None, -1]))
    ]


def parsed(loops, data, syntax):
    table = loops.NameTable()
    if (outcome := loops.parse(data, syntax, table)) is None:
        return None
    sources, targets, weights, lone, *counts = outcome
    names = table.text().split(b"\n")
    columns = [
        [names[c - portable.TEXT_CODES] if c >= portable.TEXT_CODES else c for c in column.tolist()]
        for column in (sources, targets, lone)
    ]
    return columns, None if weights is None else weights.tobytes(), counts


@settings(max_examples=600)
@given(documents())
def test_the_parsers_agree_wherever_the_text_ends(document):
    syntax, data = document
    for end in range(1, len(data) + 1):
        assert parsed(native(), data[:end], syntax) == parsed(portable, data[:end], syntax)


@pytest.mark.parametrize("ending", [b"\n", b"\r\n"])
@pytest.mark.parametrize("usual", [b"1\t2", b"12345678\t87654321"])
@pytest.mark.parametrize("odd", [b"", b"3", b"3\t", b"03\t4", b"3\t4a", b"3\t4\r", b"3\t123456789", b"9" * 70 + b"\t4"])
def test_an_odd_line_at_each_place_among_lines_that_are_taken_together(odd, usual, ending):
    for above in range(8):
        data = ending.join([*[usual] * above, odd, *[usual] * 20])
        assert parsed(native(), data, Syntax("\t")) == parsed(portable, data, Syntax("\t"))


def read_in_blocks(blocks, syntax):
    try:
        pieces = list(TextParser().parse(Decoder("utf-8").chunks(blocks), Form(syntax)))
    except BadLine as error:
        return error.index
    names = assign_ids(pieces, 1).tolist()
    return [(names[s], names[t]) for piece in pieces for s, t in zip(*piece.edges[:2], strict=True)], names


@settings(max_examples=60)
@given(documents())
def test_chunk_boundaries_change_nothing(document):
    syntax, data = replace(document[0], lenient=False), document[1]
    compiled, text.loops = text.loops, portable
    try:
        whole = read_in_blocks([data], syntax)
    finally:
        text.loops = compiled
    for cut in range(1, len(data)):
        assert read_in_blocks([data[:cut], data[cut:]], syntax) == whole


@given(st.lists(st.tuples(st.floats(1e-12, 10) | st.floats(0, 1e17), st.integers(0, 16)), min_size=1))
def test_weights_round_as_pythons_do(numbers):
    texts = [form % (digits, value) for value, digits in numbers for form in (b"%.*e", b"%.*f")]
    parsed = native().parse(b"".join(b"1 2 %b\n" % text for text in texts), Syntax(weight=2), native().NameTable())
    assert parsed[2].tolist() == [float(text) for text in texts]


@given(st.text('a"\r\n', max_size=20))
def test_the_twins_find_the_same_open_line(lines):
    assert native().first_open_line(lines.encode(), 0) == portable.first_open_line(lines.encode(), 0)
