"""Quoted cells that hold line breaks, against Python's own CSV writer."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mrgraph
from helpers import contents, contents_of, saved
from mrgraph.formats import files

notes = st.lists(st.sampled_from(["x", "\n", "\r\n", ",", "\t", ";", '"', "# ", "7,8"]), max_size=5).map("".join)


def written(rows, delimiter=",", ending="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=ending).writerows(rows)
    return text.getvalue()


@given(st.lists(st.tuples(notes, notes), min_size=1, max_size=6), st.sampled_from(",;"), st.integers(1, 60))
def test_any_notes_in_any_blocks(tmp_path_factory, notes, delimiter, block_bytes):
    rows = [(f"n{before}", row, row + 1, after) for row, (before, after) in enumerate(notes)]
    text = written([("note", "source", "target", "more\nnotes"), *rows], delimiter, "\r\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(files, "BLOCK_BYTES", block_bytes)
        found = contents(saved(tmp_path_factory.getbasetemp(), "breaks.csv", text))
    assert found == contents_of(row[1:3] for row in rows)


def test_a_break_far_below_the_head_and_the_number_of_a_later_line(tmp_path):
    rows = [(row, row + 1, "x\n1,2,y" if row == 40_000 else "plain") for row in range(40_002)]
    text = written([("src", "dst", "note"), *rows])
    assert contents(saved(tmp_path, "g.csv", text)) == contents_of(row[:2] for row in rows)
    with pytest.raises(mrgraph.InputError, match="line 40005: expected a source"):
        mrgraph.load(saved(tmp_path, "g.csv", text + "alone\n"))


def test_quotes_between_tabs_join_lines_only_if_those_are_no_table(tmp_path):
    assert contents(saved(tmp_path, "g", 'a\tb\t"x\ny"\nb\tc\tz\n')) == contents_of([("a", "b"), ("b", "c")])
    assert contents(saved(tmp_path, "g", 'a\tb\t"x\nb\tc\ty"\n')) == contents_of([("a", "b"), ("b", "c")])
