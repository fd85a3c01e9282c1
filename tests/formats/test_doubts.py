"""Where two readings of a file are likely, the reader asks, and each flag that it names gives one of them."""

import csv
import io
import random

import numpy as np
import pytest

import mrgraph
from helpers import contents, contents_of, saved, write_edges

RING = [(f"p{at}", f"p{(at + 1) % 30}") for at in range(30)]
PEOPLE = ["ann", "bob", "cy", "di", "eve", "flo"]
FRIENDS = [(one, other) for one in PEOPLE for other in PEOPLE if one < other]


@pytest.mark.parametrize(
    ("titles", "edges"), [(("Absender", "Empfänger"), RING), (("giver", "taker"), FRIENDS), (("WHO", "WHOM"), FRIENDS)]
)
def test_a_header_of_unknown_words(titles, edges, tmp_path):
    path = write_edges(tmp_path / "g.tsv", [titles, *edges])
    with pytest.raises(mrgraph.InputError, match="say --header or --no-header"):
        mrgraph.load(path)
    assert contents(path, header=True) == contents_of(edges)
    assert contents(path, header=False) == contents_of([titles, *edges])


@pytest.mark.parametrize("edges", [RING, FRIENDS, [("gus", "ann"), *FRIENDS], [("a", "b"), ("c", "d"), ("e", "f")]])
def test_a_first_edge_is_no_question(edges, tmp_path):
    assert contents(write_edges(tmp_path / "g.tsv", edges)) == contents_of(edges)


def test_the_header_of_rows_in_python():
    assert contents(csv.reader(io.StringIO("source,target\na,b\n"))) == contents_of([("a", "b")])


@pytest.mark.parametrize(
    "edges", [[(1, 2), (2, 3), (3, 1)], [(0, 1), (1, 2)], [(7 + 13 * at, 7 + 13 * (at // 2)) for at in range(3000)]]
)
def test_a_line_of_counts(edges, tmp_path):
    counts = (len({end for edge in edges for end in edge}), len(edges))
    path = write_edges(tmp_path / "g.txt", [counts, *edges])
    with pytest.raises(mrgraph.InputError, match=r"line 1: .*--skip 1.*--format edges"):
        mrgraph.load(path)
    assert contents(path, skip=1) == contents_of(edges)
    assert contents(path, format="edges") == contents_of([counts, *edges])


def test_a_row_that_starts_as_a_comment_does(tmp_path):
    path = saved(tmp_path, "g.csv", "tag,user\nai,ann\n#ml,bob\n")
    with pytest.raises(mrgraph.InputError, match=r"line 3: .*--comment '' or --comment '#'"):
        mrgraph.load(path, header=True)
    assert contents(path, header=True, comment="") == contents_of([("ai", "ann"), ("#ml", "bob")])
    assert contents(path, header=True, comment="#") == contents_of([("ai", "ann")])


def test_a_remark_below_a_header_is_a_comment(tmp_path):
    assert contents(saved(tmp_path, "g.csv", "source,target\n# new, since May\na,b\n")) == contents_of([("a", "b")])


def test_a_doubted_choice_of_columns(tmp_path):
    rng = random.Random(0)
    edges = [(rng.randrange(40), rng.randrange(40)) for _ in range(60)]
    path = write_edges(tmp_path / "g.tsv", [(1000 + row, *edge) for row, edge in enumerate(edges)])
    with pytest.raises(mrgraph.InputError, match="--columns 2,3 or --columns 1,2"):
        mrgraph.load(path)
    assert contents(path, columns="2,3") == contents_of(edges)


@pytest.mark.parametrize(("kind", "edges"), [("Undirected", [(1, 2), (2, 1)]), ("Directed", [(1, 2)])])
def test_snap_states_the_direction(kind, edges, tmp_path):
    path = saved(tmp_path, "g.txt", f"# {kind} graph: g.txt\n# Nodes: 2 Edges: 1\n# FromNodeId\tToNodeId\n1\t2\n")
    assert contents(path) == contents_of(edges)
    assert contents(path, undirected=False) == contents_of([(1, 2)])


def test_a_hub_on_the_first_line_of_adjacency_lists(tmp_path):
    lists = {f"p{at}": [f"p{at + 1}", f"p{at + 2}"] for at in range(1, 50)}
    lists = {"p0": [f"p{at}" for at in range(1, 30_000)]} | lists
    path = saved(tmp_path, "g", "".join(f"{vertex}\t{','.join(targets)}\n" for vertex, targets in lists.items()))
    assert contents(path) == contents_of([(vertex, target) for vertex in lists for target in lists[vertex]])


def test_a_structured_array_has_titles():
    table = np.array([(2, 1), (3, 1)], dtype=[("target", int), ("source", int)])
    assert contents(table) == contents_of([(1, 2), (1, 3)])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_that_need_no_flag(encoding, tmp_path):
    path = saved(tmp_path, "g.csv", "source,target\nJosé,Müller\nNoël,São Paulo\n".encode(encoding))
    assert contents(path) == contents_of([("José", "Müller"), ("Noël", "São Paulo")])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Москва", "cp1251"), ("東京都", "shift_jis"), ("Αθήνα", "cp1253"), ("Wałęsa Łódź", "cp1250")],
)
def test_other_code_pages_are_a_question(name, encoding, tmp_path):
    path = saved(tmp_path, "g.csv", f"source,target\na,{name}\n".encode(encoding))
    with pytest.raises(mrgraph.InputError, match=r"line 2: .*--encoding"):
        mrgraph.load(path)
    assert contents(path, encoding=encoding) == contents_of([("a", name)])


def test_words_above_numbered_names(tmp_path):
    edges = [(f"x{at}", f"y{at}") for at in range(4)]
    with pytest.raises(mrgraph.InputError, match="say --header or --no-header"):
        mrgraph.load(write_edges(tmp_path / "g.tsv", [("Wer", "Wen"), *edges]))


def test_words_in_another_case_than_all_names(tmp_path):
    edges = [("ann", "bob"), ("cy", "di"), ("eve", "flo")]
    with pytest.raises(mrgraph.InputError, match="say --header or --no-header"):
        mrgraph.load(write_edges(tmp_path / "g.tsv", [("WER", "WEN"), *edges]))


def test_two_columns_that_are_called_weight(tmp_path):
    with pytest.raises(mrgraph.InputError, match="the weight could be 'weight' or 'edge_weight'"):
        mrgraph.pagerank(saved(tmp_path, "g.csv", "source,target,weight,edge_weight\na,b,1,2\n"))


def test_cells_that_may_be_lists_are_a_question(tmp_path):
    path = saved(tmp_path, "g.txt", "x\tone\ny\tone two\nz\tone two three four\n")
    with pytest.raises(mrgraph.InputError, match="--format adjacency or --format edges"):
        mrgraph.load(path)
    assert contents(path, format="edges") == contents_of([("x", "one"), ("y", "one two"), ("z", "one two three four")])


@pytest.mark.filterwarnings("error")
def test_a_byte_order_mark_alone_is_no_doubt(tmp_path):
    assert contents(saved(tmp_path, "g.csv", "source,target\na,b\n".encode("utf-8-sig"))) == contents_of([("a", "b")])
