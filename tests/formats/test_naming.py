"""Names of several columns, sides, missing ends and scores, from text and tables, here and in tasks."""

import random

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import mrgraph
from helpers import as_stored, components_of, contents, contents_of, saved
from mrgraph.formats import files

WORDS = ["", "NULL", "null", "NA", "NaN", "None", "\\N"]


def rows_with_gaps(seed):
    rng = random.Random(seed)

    def end():
        return rng.choice(["crm", "web"]), None if rng.random() < 0.2 else rng.randrange(30)

    return [(*end(), *end(), rng.randrange(1, 9)) for _ in range(60)]


def expected(rows, source, target):
    """`source` and `target` give an end's name from its table and its id."""
    ends = [(row[1] is not None and source(*row[:2]), row[3] is not None and target(*row[2:4]), row[4]) for row in rows]
    return contents_of([own for own in ends if all(own)], [name for own in ends for name in own[:2] if name])


NAMINGS = {
    "plain": ({"columns": "id_l,id_r,w"}, lambda _, own: str(own), lambda _, own: str(own)),
    "sides": ({"columns": "id_l,id_r,w", "sides": "A,B"}, lambda _, own: f"A:{own}", lambda _, own: f"B:{own}"),
    "joined": ({"columns": "set_l+id_l,3+4,w"}, "{}:{}".format, "{}:{}".format),
}


@pytest.mark.parametrize("naming", NAMINGS)
def test_every_source_and_runner_makes_the_same_names(naming, tmp_path, limits):
    limits(files, BLOCK_BYTES=200)
    options, *namers = NAMINGS[naming]
    options, rows, rng = {**options, "missing": "drop"}, rows_with_gaps(1), random.Random(0)
    rows = [(*row[:4], None if None in row else row[4]) for row in rows]
    frame = pd.DataFrame(rows, columns=["set_l", "id_l", "set_r", "id_r", "w"])
    frame.to_parquet(tmp_path / "t.parquet")
    spelled = ("\t".join(rng.choice(WORDS) if cell is None else str(cell) for cell in row) for row in rows)
    paths = [
        saved(tmp_path, "floats.csv", frame.to_csv(index=False)),
        saved(tmp_path, "words.tsv", "\n".join(["\t".join(frame), *spelled])),
        saved(tmp_path, "t.jsonl", frame.convert_dtypes().to_json(orient="records", lines=True)),
        tmp_path / "t.parquet",
    ]
    objects = [frame, frame.convert_dtypes(), pl.from_pandas(frame), pa.table(frame), frame.to_dict("records")]
    for source in (*paths, *objects):
        assert contents(source, **options) == expected(rows, *namers), source
    for path in paths[::3]:
        mrgraph.prepare(path, tmp_path / "g", runner="inline", order="input", partitions=2, **options)
        assert contents(tmp_path / "g") == expected(rows, *namers)


def test_a_caller_keeps_their_own_ids_beside_gaps():
    big = 2**60 + 1
    frame = pd.DataFrame({"src": [big, 4], "dst": pd.array([big + 2, None], "Int64")})
    for source in (frame, pl.from_pandas(frame), [(big, big + 2), (4, None)]):
        assert mrgraph.components(source, missing="drop").to_dict() == {4: 4, big: big, big + 2: big}


@pytest.mark.parametrize("word", WORDS[1:])
@pytest.mark.parametrize("options", [{}, {"sides": "A,B"}, {"runner": "inline", "partitions": 1}])
def test_a_word_for_nothing_is_a_question(word, options, tmp_path):
    numbers = saved(tmp_path, "n", f"# note\n1 2\n\n3 {word}\n")
    with pytest.raises(mrgraph.InputError, match=r"n, line 4: .* --missing drop"):
        mrgraph.prepare(numbers, tmp_path / "g", **options)
    assert mrgraph.prepare(numbers, tmp_path / "g", missing="keep", **options)["edges"] == 2
    with pytest.raises(mrgraph.InputError, match=r"t, line 2: .* --missing drop.* --missing keep"):
        mrgraph.prepare(saved(tmp_path, "t", f"ZA BW\nZA {word}\n"), tmp_path / "g", **options)


def test_the_same_question_for_a_table():
    with pytest.raises(mrgraph.InputError, match=r"row 2: 'NULL' .* --missing drop"):
        mrgraph.load(pd.DataFrame({"src": ["1", "3"], "dst": ["2", "NULL"]}))


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("src,dst\n1,2\n3,\n4,5\n", {}, "line 3: .*--missing drop"),
        ("1,2,5\n3,,\n\n4,5,\n", {"missing": "drop", "weighted": True}, "line 4: there is no weight"),
        ("1,2,5\n4,5,x\n", {"missing": "drop", "weighted": True}, "line 2: the weight 'x'"),
        ("a:b,c,x,y\na,b:c,x,y\n", {"columns": "1+2,3+4"}, "line 1: .* colon"),
        ("1,2\n", {"sides": "A"}, "two labels"),
        ("1,2\n", {"sides": "A,B", "vertices": ["A:3", "4"]}, "vertex 2: .* 'A:4'"),
        ("1,2\n", {"missing": "skip"}, "one of drop, keep"),
    ],
)
def test_refusals(text, options, said, tmp_path):
    with pytest.raises(mrgraph.InputError, match=said):
        mrgraph.load(saved(tmp_path, "g.csv", text), **options)


def test_sides_of_lists_partitions_and_konect(tmp_path):
    edges = [("A:1", "B:1"), ("A:1", "B:2")]
    lists = pa.table({"src": [1, 2], "dst": [[1, 2], []]})
    for source in (saved(tmp_path, "a", "1\t1,2\n2\t\n"), {1: [1, 2], 2: []}, lists):
        formats = {"format": "adjacency"} if not isinstance(source, pa.Table) else {}
        assert contents(source, sides="A,B", **formats) == contents_of(edges, ["A:2"])
    assert contents(saved(tmp_path, "k", "% bip\n1 1\n1 2\n"), sides="A,B") == contents_of(edges)
    pd.DataFrame({"set": "A", "l": 1, "r": [1, 2]}).to_parquet(tmp_path / "p", partition_cols=["set"])
    assert contents(tmp_path / "p", columns="set+l,r") == contents_of([("A:1", 1), ("A:1", 2)])


def test_a_title_with_a_plus_is_still_one_column():
    assert contents(pd.DataFrame({"n": [0], "a+b": [1], "c": [2]}), columns="a+b,c") == contents_of([(1, 2)])


@pytest.mark.parametrize("precision", [np.float16, np.float32, np.float64])
@pytest.mark.parametrize("least", [0.95, -0.1, 0.7])
def test_a_threshold_is_compared_at_the_scores_own_precision(precision, least, tmp_path):
    at = precision(least)
    scores = np.array([at, np.nextafter(at, precision(-9)), -7, np.float32(least)], precision)
    frame = pd.DataFrame({"src": [1, 3, 5, 7], "dst": [2, 4, 6, 8], "score": scores})
    passing = frame[frame.score >= least]
    labels = components_of([*zip(passing.src, passing.dst, strict=True), *((n, n) for n in range(1, 9))])
    frame.to_parquet(path := tmp_path / "t.parquet")
    mrgraph.prepare(path, stored := tmp_path / "g", weighted=True, partitions=1)
    results = [
        mrgraph.components(own, min_weight=least) for own in (frame, path, stored, mrgraph.load(path, weighted=True))
    ]
    results += [as_stored(mrgraph.components, own, min_weight=least, partitions=1) for own in (path, stored)]
    for result in results:
        assert {int(name): int(label) for name, label in result.items()} == labels


def test_a_negative_weight_is_refused_where_it_cannot_be_used(tmp_path):
    path = saved(tmp_path, "t", "a b 1\nb c -2\n")
    assert mrgraph.components(path, min_weight=-2)["c"] == "a"
    with pytest.raises(mrgraph.InputError, match="line 2: the weight '-2' is negative"):
        mrgraph.sssp(path, "a")
    mrgraph.prepare(path, tmp_path / "g", weighted=True)
    assert mrgraph.bfs(tmp_path / "g", "a")["c"] == 2
    for graph in (tmp_path / "g", mrgraph.load(path, weighted=True)):
        for call in (mrgraph.pagerank, lambda g: mrgraph.sssp(g, "a"), lambda g: mrgraph.pagerank_many(g, ["a"])):
            with pytest.raises(mrgraph.InputError, match="'b' -> 'c' has the negative weight -2"):
                call(graph)
