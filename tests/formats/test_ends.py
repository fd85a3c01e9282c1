"""The columns of the ends and of the vertices are chosen by evidence, alike for every kind of table and every size."""

import json
import random

import pandas as pd
import polars as pl
import pytest

import mrgraph
from helpers import contents, contents_of, saved

# Each gives a column's cell from the random numbers, the row's number and its edge.
CELLS = {
    "source": lambda rng, row, edge: edge[0],
    "target": lambda rng, row, edge: edge[1],
    "score": lambda rng, row, edge: round(rng.random(), 2) + 0.005,
    "time": lambda rng, row, edge: f"2021-03-{rng.randrange(10, 28)} 10:{rng.randrange(10, 60)}:00",
    "row": lambda rng, row, edge: row,
    "key": lambda rng, row, edge: 7_000_000 + 13 * row,
    "zero": lambda rng, row, edge: 0,
    "label": lambda rng, row, edge: "cites",
    "level": lambda rng, row, edge: rng.randrange(3),
    "name": lambda rng, row, edge: "abcdefgh"[row % 8] * 3,
    "note": lambda rng, row, edge: f"note {rng.random()}",
}
SHAPES = [
    "match_weight=score match_probability=score unique_id_l=source unique_id_r=target name_l=name name_r=name",
    "p=score ssn_id_l=key ssn_id_r=key unique_id_l=source unique_id_r=target",
    "citationid=key citingcorpusid=source citedcorpusid=target",
    "oci=key cited_doi_key=target citing_doi_key=source",
    "pair_id=row left_id=source right_id=target score=score",
    "leftId=source leftName=name rightId=target rightName=name",
    "zip=key id_x=source name_x=name id_y=target name_y=name",
    "zip=zero id=source id_right=target",
    "pl_from=source pl_namespace=zero pl_target_id=target",
    "Source=source Target=label Destination=target",
    "sim=score conf=score rec=source dup=target",
    "at=time payer=source payee=target",
    "eur=score currency=label payer=source payee=target",
    "user=source friend=target since=time level=level",
    "user=source friend=target level_a=level level_b=level",
    "rec=source dup=target pos_x=score pos_y=score",
    "number=source called=target secs=level",
    "user=source friend=target source=label n=level",
    "tail=source head=target",
    "v=source u=target w=score",
    "id=row j=source i=target",
    "work_id=source referenced_work_id=target",
]


def table_of(shape, rows, name):
    rng = random.Random(rows)
    ids = rng.sample(range(1000, 1000 + 40 * rows), rows + 1)
    edges = [(name(ids[row]), name(ids[row + 1] if rows < 100 else rng.choice(ids))) for row in range(rows)]
    columns = dict(column.split("=") for column in shape.split())
    cells = {title: [CELLS[kind](rng, *own) for own in enumerate(edges)] for title, kind in columns.items()}
    return pd.DataFrame(cells), edges


def forms_of(frame, folder):
    yield frame
    yield pl.from_pandas(frame)
    yield saved(folder, "t.csv", frame.to_csv(index=False))
    yield saved(folder, "t.jsonl", frame.to_json(orient="records", lines=True))
    for kind in ("csv", "parquet"):
        (folder / kind).mkdir()
        # The first part is too small to show anything, and the last has its columns in another order.
        for number, part in enumerate([frame[:1], frame[1:3], frame[3:][frame.columns[::-1]]]):
            getattr(part, f"to_{kind}")(folder / kind / f"part-{number}.{kind}", index=False)
        yield folder / kind


@pytest.mark.parametrize(("rows", "name"), [(5, int), (5, "r{}".format), (3000, int), (3000, "r{}".format)])
@pytest.mark.parametrize("shape", SHAPES)
def test_each_form_of_a_table_has_the_same_ends(shape, rows, name, tmp_path):
    frame, edges = table_of(shape, rows, name)
    for source in forms_of(frame, tmp_path):
        assert contents(source) == contents_of(edges), source


def test_tasks_make_the_same_choice_for_all_parts(tmp_path):
    frame, edges = table_of("sim=score conf=score rec=source dup=target", 30, int)
    for number, folder in enumerate(list(forms_of(frame, tmp_path))[-2:]):
        mrgraph.prepare(folder, tmp_path / f"g{number}", runner="inline", order="input", partitions=1)
        assert contents(tmp_path / f"g{number}") == contents_of(edges)


@pytest.mark.parametrize(
    ("shape", "said"),
    [
        ("from=time to=time who=source whom=target", "--columns 3,4"),
        ("user=source friend=target group_id_l=key group_id_r=key", "--columns 3,4 or --columns 1,2"),
        ("p=score a=source b1=target b3=key b4=key", "--columns"),
        ("year=zero rec=source dup=target", "--columns 2,3"),
        ("ltable_id=source rtable_id=target", "--sides A,B"),
        ("p=score source_dataset_l=label source_dataset_r=name id_l=source id_r=target", r"dataset_l\+id_l,"),
    ],
)
def test_a_doubtful_table_gets_a_question(shape, said, tmp_path):
    frame, _ = table_of(shape, 6, int)
    for source in (frame, saved(tmp_path, "t.csv", frame.to_csv(index=False))):
        with pytest.raises(mrgraph.InputError, match=said):
            mrgraph.load(source)


@pytest.mark.parametrize("template", ["{row} {} {}", "{} likes {}", "{} 0.{row} {}", "2020-01-0{row} 12:00:00 {} {}"])
def test_values_alone_move_the_ends(template, tmp_path):
    edges = [("a", "b"), ("b", "c"), ("c", "a"), ("a", "c")]
    text = "".join(template.format(*edge, row=row) + "\n" for row, edge in enumerate(edges))
    assert contents(saved(tmp_path, "g", text)) == contents_of(edges)


def test_titles_in_a_comment_reorder_only_by_a_direction(tmp_path):
    assert contents(saved(tmp_path, "g", "# child parent\n2 1\n3 1\n")) == contents_of([(2, 1), (3, 1)])
    assert contents(saved(tmp_path, "g", "# to from\n2 1\n3 1\n")) == contents_of([(1, 2), (1, 3)])


@pytest.mark.parametrize("titles", ["links.dst,links.src", "object,subject", "cited_id,citing_id"])
def test_titles_that_state_a_direction_reorder_the_first_two_columns_too(titles, tmp_path):
    assert contents(saved(tmp_path, "g.csv", f"{titles}\n2,1\n3,1\n")) == contents_of([(1, 2), (1, 3)])


@pytest.mark.parametrize("ids_first", [False, True])
def test_ids_of_two_tables_that_meet_only_below_the_sample_are_a_question(ids_first, tmp_path):
    rows = [(i, 1000 + i, "a", "b") for i in range(600)] + [(1000, 0, "a", "b")]
    frame = pd.DataFrame(rows, columns=["id_l", "id_r", "source_dataset_l", "source_dataset_r"])
    frame = frame if ids_first else frame[[*frame.columns[2:], *frame.columns[:2]]]
    with pytest.raises(mrgraph.InputError, match="may be from several tables"):
        mrgraph.components(saved(tmp_path, "g.csv", frame.to_csv(index=False)))


RECORDS = [
    {"unique_id": [1, 2, 6], "name": ["Ann", "Anne", "Bo"]},
    {"name": ["Ann", "Anne", "Bo"], "age": [1, 1, 2], "unique_id": [1, 2, 6]},
    {"id": [0, 1, 2], "unique_id": [2, 1, 6]},
    {"town": ["Aby", "Aby", "Ely, Cambs"], "rec": [6, 2, 1]},
    {"unique_id": [1, 2, 6]},
]


@pytest.mark.parametrize("columns", RECORDS, ids=lambda columns: ",".join(columns))
def test_the_column_of_the_vertices_is_the_one_with_the_edges_names(columns, tmp_path):
    edges, records = pd.DataFrame({"unique_id_l": [1], "unique_id_r": [2]}), pd.DataFrame(columns)
    records.to_parquet(tmp_path / "v.parquet")
    files = [
        saved(tmp_path, "v.csv", records.to_csv(index=False)),
        saved(tmp_path, "v.tsv", records.to_csv(index=False, sep="\t")),
        saved(tmp_path, "v.jsonl", records.to_json(orient="records", lines=True)),
        tmp_path / "v.parquet",
    ]
    edges.to_parquet(tmp_path / "e.parquet")
    for vertices in (records, *files):
        assert contents(edges, vertices=vertices) == contents_of([(1, 2)], "6"), vertices
    for vertices in (records, files[0], files[-1]):
        mrgraph.prepare(tmp_path / "e.parquet", tmp_path / "g", vertices=vertices, runner="inline", partitions=1)
        assert contents(tmp_path / "g") == contents_of([(1, 2)], "6")


def test_a_list_of_pages_loses_its_title_and_no_page(tmp_path):
    edges = [("http://a.org/", "http://b.org/")]
    pages = saved(tmp_path, "v.csv", 'Title,Address\n"Two\nlines",http://a.org/\nC,http://c.org/\n')
    assert contents(edges, vertices=pages) == contents_of(edges, ["http://c.org/"])
    assert contents([("p1", "p2")], vertices=saved(tmp_path, "v", "home\np1\n"))[1] == ["home", "p1", "p2"]


def test_a_data_set_names_its_file_of_edges(tmp_path):
    saved(tmp_path, "edge.csv", "0,1\n1,2\n")
    saved(tmp_path, "num-edge-list.csv", "2\n")
    with pytest.raises(mrgraph.InputError, match=r"edges are in .*/edge\.csv"):
        mrgraph.load(tmp_path)


def test_pandas_default_json_is_a_table_or_a_question(tmp_path):
    columns = {"0": {"0": "a", "1": "b"}, "1": {"0": "b", "1": "c"}}
    with pytest.raises(mrgraph.InputError, match="--columns"):
        mrgraph.load(path := saved(tmp_path, "g.json", json.dumps(columns)))
    assert contents(path, columns="1,2") == contents_of([("a", "b"), ("b", "c")])
