"""One vertex in two spellings, rounded ids and words for a missing value are questions, wherever the edges are read."""

import openpyxl
import pandas as pd
import pytest

import mrgraph
from helpers import as_stored, contents, contents_of, saved, write_edges


def in_the_driver(path, **options):
    return mrgraph.components(path, **options)


def in_partitions(path, **options):
    return as_stored(mrgraph.components, path, partitions=3, **options)


def in_one_task(path, **options):
    return mrgraph.components(f"file://{path}", runner="inline", **options)


def ranked_in_partitions(path, **options):
    return as_stored(mrgraph.pagerank, path, partitions=3, iterations=1, **options)


EVERYWHERE = pytest.mark.parametrize("read", [in_the_driver, in_partitions, in_one_task, ranked_in_partitions])
TWINS = [
    ("2", "2.0"),
    ("100000", "1e+05"),
    ("-3", "-3.00"),
    ("New York", "New\xa0York"),
    ("ann", "ann\u200b"),
]


@EVERYWHERE
@pytest.mark.parametrize(("usual", "odd"), TWINS)
def test_two_spellings_are_a_question_with_two_answers(read, usual, odd, tmp_path):
    path = write_edges(tmp_path / "g.tsv", [("7", usual), ("7", "8"), (odd, "9")])
    with pytest.raises(mrgraph.InputError, match=r"--spellings merge.*--spellings keep"):
        read(path)
    assert set(read(path, spellings="merge")) == {"7", "8", "9", usual}
    assert set(read(path, spellings="keep")) == {"7", "8", "9", usual, odd}


@pytest.mark.parametrize("read", [in_the_driver, in_one_task])
def test_two_unicode_forms_are_one_vertex(read, tmp_path):
    path = write_edges(tmp_path / "g.tsv", [("7", "Jos\u00e9"), ("Jose\u0301", "zoe"), ("Zoe\u0308", "zed")])
    assert dict(read(path)) == {"7": "7", "Jos\u00e9": "7", "zoe": "7", "Zoe\u0308": "Zoe\u0308", "zed": "Zoe\u0308"}
    assert len(read(path, spellings="keep")) == 6


def test_so_they_are_in_a_list_of_vertices():
    labels = mrgraph.components([("Jos\u00e9", "zoe")], vertices=["Jose\u0301", "zed"])
    assert set(labels) == {"Jos\u00e9", "zoe", "zed"}


@pytest.mark.parametrize("read", [in_partitions, ranked_in_partitions])
def test_tasks_ask_about_them(read, tmp_path):
    path = write_edges(tmp_path / "g.tsv", [("7", "Jos\u00e9"), ("Jose\u0301", "9")])
    with pytest.raises(mrgraph.InputError, match="--spellings merge"):
        read(path)
    assert set(read(path, spellings="merge")) == {"7", "Jos\u00e9", "9"}


def test_the_question_names_the_line(tmp_path):
    with pytest.raises(mrgraph.InputError, match=r"g\.tsv, line 3: '2\.0' and '2'"):
        mrgraph.load(write_edges(tmp_path / "g.tsv", [(1, 2), (1, 3), ("2.0", 3)]))


@pytest.mark.parametrize(
    "edges",
    [
        [("1.0", "2.0"), ("2.0", "3.0")],
        [("1.0", "1.1"), ("1.1", "1.10")],
        [("Ann", "ann"), ("ann", "Ann.")],
        [("a\u200db", "c"), ("c", "Jose\u0301")],
        [("1e5", "100000"), ("007", "7")],
    ],
)
def test_names_without_a_twin_stay_as_they_are(edges, tmp_path):
    assert contents(write_edges(tmp_path / "g.tsv", edges)) == contents_of(edges)


def test_integers_that_pandas_made_floats_are_integers(tmp_path):
    pd.DataFrame({"src": [1, 2], "dst": [2.0, 3.0]}).to_csv(path := tmp_path / "g.csv", index=False)
    assert contents(path) == contents_of([(1, 2), (2, 3)])


@EVERYWHERE
@pytest.mark.parametrize("rounded", ["1.23457E+15", "1,23457E+11", "1.2345678901234568e+18"])
def test_an_id_that_has_lost_digits_is_refused(read, rounded, tmp_path):
    path = write_edges(tmp_path / "g.tsv", [("a", "b"), ("b", "c"), ("a", rounded), ("c", "a")])
    with pytest.raises(mrgraph.InputError, match="lost digits"):
        read(path)
    assert rounded in read(path, spellings="keep")


def test_a_sheet_holds_only_fifteen_digits(tmp_path):
    book = openpyxl.Workbook()
    for row in (["source", "target"], [1, 1234567890123450000]):
        book.active.append(row)
    book.save(tmp_path / "g.xlsx")
    with pytest.raises(mrgraph.InputError, match="lost digits"):
        mrgraph.load(tmp_path / "g.xlsx")


@EVERYWHERE
@pytest.mark.parametrize("word", ["NULL", "nan", "#N/A", "None", "NA", "\\N", "<NA>", "#REF!"])
def test_a_word_for_a_missing_value_joins_nothing(read, word, tmp_path):
    path = saved(tmp_path, "g.csv", f"id_l,id_r\na,b\n{word},c\nd,{word}\n")
    with pytest.raises(mrgraph.InputError, match=r"g\.csv, line 3: .*--missing drop.*--missing keep"):
        read(path)
    assert set(read(path, missing="keep")) == {"a", "b", "c", "d", word}
    assert word not in read(path, missing="drop")


def test_so_it_is_in_a_frame():
    with pytest.raises(mrgraph.InputError, match="--missing keep"):
        mrgraph.components(pd.DataFrame({"id_l": ["a", "b"], "id_r": ["NULL", "NULL"]}))


@EVERYWHERE
def test_two_id_spaces_are_not_merged(read, tmp_path):
    path = saved(tmp_path, "g.csv", "user_id,item_id\n1,2\n2,1\n3,2\n")
    with pytest.raises(mrgraph.InputError, match="--sides"):
        read(path)
    assert len(read(path, sides="user,item")) == 5
