"""Seeds, queries, vertices and warm starts take every name that a graph can have."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mrgraph
from helpers import contents, contents_of, distance, exact_pagerank, parse_output, saved, write_edges
from mrgraph.cli.main import main
from mrgraph.formats import side_files
from mrgraph.formats.seeds import Seeds

NAMES = ["name", "#ai", "Route 66", "New York", "=1+1", "'tis", 'a "b", c', "7", "007", "id", "# x", "é;"]
PADDED = [*NAMES, " c ", "c"]
KEEP = {"spellings": "keep"}


def ring(names):
    return [*zip(names, names[1:] + names[:1], strict=True), (names[0], names[3])]


@pytest.mark.parametrize(
    "form", ["r.tsv", "r", "r.csv", "r.json", "r.jsonl", "r.parquet", "r.xlsx", "r.csv.gz", "r.tsv.zst", "parts.csv"]
)
def test_whatever_we_wrote_is_read_back(form, tmp_path):
    edges, path = ring(PADDED), tmp_path / form
    ranks = mrgraph.pagerank(edges, tol=1e-12, **KEEP)
    mrgraph.pagerank(edges, tol=1e-12, parts=path, **KEEP) if form.startswith("parts") else ranks.write(path)
    assert distance(mrgraph.pagerank(edges, warm_start=path, iterations=0, **KEEP), ranks) < 1e-11
    assert distance(mrgraph.pagerank(edges, seeds=path, **KEEP), exact_pagerank(edges, seeds=dict(ranks))) < 1e-6
    mrgraph.bfs(ring(NAMES), "7").write(path := tmp_path / f"other-{form}")
    assert contents([("x", "y")], vertices=path, comment="") == contents_of([("x", "y")], NAMES)


@pytest.mark.parametrize("name", PADDED)
@pytest.mark.parametrize("form", ["{}\n", "# my seeds\n\n{}\t2\r\n", "{}\n7\n"])
def test_a_seed_of_any_name(name, form, tmp_path):
    seeds = [name, *["7"] * form.endswith("7\n")]
    found = mrgraph.bfs(ring(PADDED), saved(tmp_path, "seeds", form.format(name)), **KEEP)
    assert {vertex for vertex, far in found.items() if not far} == set(seeds)


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("s", "7 1\n#ai 3\n"),
        ("s", "7 0.5\n7\t0.5\n#ai 3\n"),
        ("s", "seed\tweight\n 7 \t1\n#ai\t1\n#ai\t2\n"),
        ("s.csv", 'node;weight\n"7";1\n#ai;3\n'),
    ],
)
def test_seeds_with_weights(file, text, tmp_path):
    found = mrgraph.pagerank(ring(NAMES), seeds=saved(tmp_path, file, text))
    assert distance(found, exact_pagerank(ring(NAMES), seeds={"7": 1, "#ai": 3})) < 1e-6


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("Route 66\n", "'Route 66' is a vertex, and could also be a seed with its weight"),
        ("7\t1\nid\t-2\n", "seeds, line 2: the weight '-2' is negative"),
        ("7\t1\nRoute\n", "seeds, line 2: expected a name and a weight"),
        ("New York\nNew Yrok\n", "not in the graph: 'New Yrok'$"),
        ("# nothing\n", "at least one seed"),
    ],
)
def test_a_bad_file_of_seeds(text, error, tmp_path):
    with pytest.raises(mrgraph.InputError, match=error):
        mrgraph.pagerank(ring([*NAMES, "Route"]), seeds=saved(tmp_path, "seeds", text))


def test_a_checkpoint_knows_a_file_of_seeds_as_it_did(tmp_path):
    seeds = Seeds.of(saved(tmp_path, "seeds", "# seeds\n10 1\n9 2\n10 0.5\n"))
    assert json.dumps(seeds.identity()) == json.dumps([b"9\n10\n".hex(), [2.0, 1.5]])


def test_queries_of_any_name(tmp_path, capsys):
    mrgraph.prepare(ring(PADDED), tmp_path / "g", **KEEP)
    queries = saved(tmp_path, "q", "# all of them\r#Route 66\n" + "\n".join(PADDED))
    assert main(["pagerank", str(tmp_path / "g"), "--queries", str(queries), "--top", "1"]) == 0
    said = capsys.readouterr()
    assert [line.split("\t")[:2] for line in said.out.splitlines()] == [[name, name] for name in PADDED]
    assert main(["pagerank", str(tmp_path / "g"), "--queries", str(saved(tmp_path, "q", "7\n#typo\n"))]) == 2
    assert "'#typo' is not in the graph; if it is a comment" in capsys.readouterr().err


def test_vertices_that_look_like_comments(tmp_path):
    vertices = saved(tmp_path, "v", "New York\n#ml\n")
    with pytest.raises(mrgraph.InputError, match=r"v, line 2: .*--comment"):
        mrgraph.load([("a", "#ai")], vertices=vertices)
    assert contents([("a", "b")], vertices=vertices, comment="#")[1] == ["New York", "a", "b"]
    assert contents([("a", "b")], vertices=vertices, comment="")[1] == ["#ml", "New York", "a", "b"]


@pytest.mark.parametrize("spelling", [".", "./", "../out", "*", "**", "../o*", "by the shell", "by find"])
def test_hidden_files_are_skipped_however_the_input_is_spelled(spelling, tmp_path, monkeypatch, capsys):
    for hidden in ("_temporary/0/part-1", ".ipynb_checkpoints/part-0", "_SUCCESS", ".part-0.crc", "part-2._COPYING_"):
        (tmp_path / "out" / hidden).parent.mkdir(parents=True, exist_ok=True)
        write_edges(tmp_path / "out" / hidden, [("x", "y")])
    monkeypatch.chdir(tmp_path / "out")
    write_edges("part-0", [("a", "b")])
    named = {
        "by the shell": tmp_path.glob("out/*"),
        "by find": filter(lambda path: path.is_file(), tmp_path.rglob("*")),
    }
    assert main(["pagerank", *map(str, named.get(spelling, [spelling]))]) == 0
    assert set(parse_output(capsys.readouterr().out)) == {"a", "b"}


def test_a_first_edge_is_not_taken_for_a_header(tmp_path):
    with pytest.raises(mrgraph.InputError, match="could be a header or an edge"):
        mrgraph.load(saved(tmp_path, "g.tsv", "node2\tnode1\nnode3\tnode1\n"))
    assert contents(saved(tmp_path, "words.csv", "source,target\nopen,source\n")) == contents_of([("open", "source")])


def test_no_hint_turns_thousands_into_decimals(tmp_path):
    path = saved(tmp_path, "g.csv", 'Source,Target,Weight\na,b,1.5\na,d,"1,200"\n')
    with pytest.raises(
        mrgraph.InputError, match=r"line 3: .*decimals or thousands, so name the decimal mark with --decimal$"
    ):
        mrgraph.sssp(path, "a")
    assert mrgraph.sssp(path, "a", decimal=".")["d"] == 1200
    with pytest.raises(mrgraph.InputError, match=r"line 2: .*not a number$"):
        mrgraph.sssp(path, "a", decimal=",")


@given(st.lists(st.tuples(st.text("a7 #é", max_size=3), st.sampled_from(["1", "2.5e-07", " 3", "", "inf", "-1", "x"]))))
def test_the_quick_way_reads_what_the_careful_one_does(rows):
    data = "".join(f"{name}\t{value}\n" for name, value in rows).encode()
    if quick := side_files._as_tab_separated(data):
        for careful in side_files._readings(data + b"\n", ".tsv"):  # the blank line keeps the quick way out
            assert (careful.names.tolist(), careful.values.tolist()) == (quick.names.tolist(), quick.values.tolist())
    else:
        assert not rows or not all(name.isalnum() and value in ("1", "2.5e-07") for name, value in rows)


def test_a_row_with_one_cell_is_named_also_beside_a_list_of_vertices(tmp_path):
    (tmp_path / "edges.csv").write_text("a,b\nc,d\ne\n")
    (tmp_path / "vertices.csv").write_text("a\nb\n")
    with pytest.raises(mrgraph.InputError, match=r"edges\.csv, line 3: expected a source and a target"):
        mrgraph.load(tmp_path / "edges.csv", vertices=tmp_path / "vertices.csv")
