"""Which weights count with no flags, and which flags an algorithm refuses."""

import json

import networkx as nx
import pandas as pd
import pytest

import mrgraph
from helpers import as_stored, distance, exact_pagerank, mrgraph_cli, parse_output, saved, write_edges

EDGES = [("ann", "bob", 9), ("ann", "cy", 1), ("bob", "cy", 2), ("cy", "ann", 2)]
WEIGHTED, UNWEIGHTED = exact_pagerank(EDGES), exact_pagerank([edge[:2] for edge in EDGES])
GRAPH = nx.DiGraph([(a, b, {"weight": weight}) for a, b, weight in EDGES])
FRAME = pd.DataFrame(EDGES, columns=["src", "dst", "Weight"])
ROWS = "".join(f"{a},{b},{weight}\n" for a, b, weight in EDGES)
LISTS = [{"id": a, "links": [{"to": b, **about} for b, about in GRAPH[a].items()]} for a in GRAPH]


def written(write, name):
    def source(folder):
        write(folder / name)
        return folder / name

    return source


DECLARED = {
    "title": lambda folder: saved(folder, "g.csv", "Source,Target,Weight\n" + ROWS),
    "title in a comment": lambda folder: saved(folder, "g.txt", "# src dst weight\n" + ROWS.replace(",", " ")),
    "key": written(lambda path: FRAME.to_json(path, orient="records", lines=True), "g.jsonl"),
    "key in lists": lambda folder: saved(folder, "g.jsonl", "".join(json.dumps(row) + "\n" for row in LISTS)),
    "Parquet": written(FRAME.to_parquet, "g.parquet"),
    "partition": written(lambda path: FRAME.to_parquet(path, partition_cols=["Weight"]), "table"),
    "GraphML": written(lambda path: nx.write_graphml(GRAPH, path), "g.graphml"),
    "GEXF": written(lambda path: nx.write_gexf(GRAPH, path), "g.gexf"),
    "GML": written(lambda path: nx.write_gml(GRAPH, path), "g.gml"),
    "edge list": written(lambda path: nx.write_edgelist(GRAPH, path), "g.txt"),
    "edge list with a gap": lambda folder: saved(
        folder, "g.txt", "\n".join(nx.generate_edgelist(GRAPH)).replace("'weight': 1", "")
    ),
    "frame": lambda _: FRAME,
    "NetworkX": lambda _: GRAPH,
    "dict of dicts": lambda _: nx.to_dict_of_dicts(GRAPH),
}
UNDECLARED = {
    "no title": lambda folder: saved(folder, "g.csv", ROWS),
    "another title": lambda folder: saved(folder, "g.csv", "Source,Target,Score\n" + ROWS),
    "Pajek": written(lambda path: nx.write_pajek(GRAPH, path), "g.net"),
    "triples": lambda _: EDGES,
    "counter": lambda _: {(a, b): weight for a, b, weight in EDGES},
}


@pytest.mark.parametrize("kind", DECLARED)
def test_a_weight_that_is_called_so_counts_unless_it_is_turned_off(kind, tmp_path):
    source = DECLARED[kind](tmp_path)
    assert distance(mrgraph.pagerank(source), WEIGHTED) < 1e-6
    assert distance(mrgraph.pagerank(source, weighted=False), UNWEIGHTED) < 1e-6


@pytest.mark.parametrize("kind", UNDECLARED)
def test_any_other_needs_the_flag(kind, tmp_path):
    source = UNDECLARED[kind](tmp_path)
    assert distance(mrgraph.pagerank(source), UNWEIGHTED) < 1e-6
    assert distance(mrgraph.pagerank(source, weighted=True), WEIGHTED) < 1e-6


@pytest.mark.parametrize("partitions", [None, 2])
@pytest.mark.parametrize("kind", ["title", "Parquet"])
def test_tasks_read_it_too(kind, partitions, tmp_path):
    url, how = DECLARED[kind](tmp_path).as_uri(), {"runner": "inline", "partitions": partitions}
    assert distance(mrgraph.pagerank(url, work_dir=tmp_path / "work", **how), WEIGHTED) < 1e-6
    assert distance(mrgraph.pagerank(url, weighted=False, **how), UNWEIGHTED) < 1e-6
    with pytest.raises(mrgraph.InputError, match="another input"):
        mrgraph.pagerank(url, weighted=False, work_dir=tmp_path / "work", **how)


def test_a_prepared_or_loaded_graph_keeps_it_and_can_do_without(tmp_path):
    mrgraph.prepare(FRAME, tmp_path)
    loaded = mrgraph.load(FRAME)
    for source, how in [(tmp_path, {}), (tmp_path.as_uri(), {"runner": "inline"}), (loaded, {"runner": "inline"})]:
        assert distance(mrgraph.pagerank(source, weighted=False, **how), UNWEIGHTED) < 1e-6
        assert distance(mrgraph.pagerank(source, **how), WEIGHTED) < 1e-6


def test_hits_and_leiden_use_it_and_a_users_program_does_not(tmp_path):
    assert mrgraph.hits(FRAME) == mrgraph.hits(EDGES, weighted=True) != mrgraph.hits(EDGES)
    ring = nx.cycle_graph(4)
    ring[1][2]["weight"] = ring[3][0]["weight"] = 9
    assert mrgraph.communities(ring).to_dict() == {0: 0, 1: 1, 2: 1, 3: 0}
    program = "import mrgraph\nclass InWeight(mrgraph.Program):\n def start(self, vertices): return 1.0\n"
    assert mrgraph.run(saved(tmp_path, "own.py", program), FRAME, iterations=1)["bob"] == 1


@pytest.mark.parametrize("cell", ["", "heavy"])
def test_a_column_of_that_title_without_numbers_is_no_weight(cell, tmp_path):
    text = "src,dst,weight\n" + "".join(f"{a},{b},{cell}\n" for a, b, _ in EDGES)
    assert distance(mrgraph.pagerank(saved(tmp_path, "g.csv", text)), UNWEIGHTED) < 1e-6


@pytest.mark.parametrize("cell", ["", "-1", "heavy"])
def test_a_bad_one_names_the_way_out(cell, tmp_path):
    path = saved(tmp_path, "g.csv", "src,dst,weight\n" + ROWS.replace("cy,1", f"cy,{cell}"))
    run = mrgraph_cli("pagerank", path)
    assert (run.returncode, "line 3" in run.stderr, "--unweighted" in run.stderr) == (2, True, True)
    assert distance(parse_output(mrgraph_cli("pagerank", path, "--unweighted").stdout), UNWEIGHTED) < 1e-6
    assert len(mrgraph.cores(path)) == 3


@pytest.mark.parametrize("call", [mrgraph.pagerank, lambda folder: as_stored(mrgraph.pagerank, folder)])
def test_files_with_and_without_are_a_question(call, tmp_path):
    saved(tmp_path, "a.csv", "src,dst,weight\n" + ROWS)
    saved(tmp_path, "b.csv", "src,dst\ncy,di\n")
    with pytest.raises(mrgraph.InputError, match=r"b\.csv: there is no weight, though .*a\.csv has.*--unweighted"):
        call(tmp_path)


PAIRS = [(f"a{row % 11}", f"a{row % 13}") for row in range(30)]


@pytest.mark.parametrize(
    ("titles", "form"),
    [
        ("id,src,dst\n", "{row},{a},{b}\n"),
        (",src,dst\n", "{row},{a},{b}\n"),
        ("src,dst,order_id\n", "{a},{b},{odd}\n"),
        ("", "{row},{a},{b}\n"),
        ("", "{a},{b},{row}\n"),
    ],
)
def test_weighted_takes_no_id_or_row_number(titles, form, tmp_path):
    rows = [form.format(a=a, b=b, row=row, odd=7 * row % 31) for row, (a, b) in enumerate(PAIRS)]
    is_third_a_name = not titles and form.endswith("{b}\n")  # Without titles, --weighted means the third of three.
    said = "the weight 'a0' is not a number" if is_third_a_name else "seems to hold ids or row numbers"
    with pytest.raises(mrgraph.InputError, match=said):
        mrgraph.pagerank(saved(tmp_path, "g.csv", titles + "".join(rows)), weighted=True)
    with_stars = titles.replace("\n", ",stars\n") + "".join(f"{row[:-1]},{at % 4}\n" for at, row in enumerate(rows))
    expected = exact_pagerank([(*pair, at % 4) for at, pair in enumerate(PAIRS)])
    assert distance(mrgraph.pagerank(saved(tmp_path, "g.csv", with_stars), weighted=True), expected) < 1e-6


@pytest.mark.parametrize(
    "command",
    ["harmonic", "triangles", "cores", "bfs --source ann", "communities --method label-propagation --iterations 1"],
)
def test_an_algorithm_that_would_drop_the_weights_refuses_them(command, tmp_path):
    run = mrgraph_cli(*command.split(), write_edges(tmp_path / "g.tsv", EDGES), "--weighted")
    assert (run.returncode, "does not use weights" in run.stderr) == (2, True)


def test_one_that_needs_them_refuses_to_do_without():
    with pytest.raises(mrgraph.InputError, match="cannot be --unweighted"):
        mrgraph.sssp(EDGES, "ann", weighted=False)


def test_dedupe_keeps_the_best_score_or_says_that_it_is_gone(tmp_path):
    scores = [("ann", "bob", 0.95), ("ann", "bob", 0.4), ("bob", "cy", 0.3)]
    path, expected = write_edges(tmp_path / "g.tsv", scores), {"ann": "ann", "bob": "ann", "cy": "cy"}
    assert mrgraph.components(path, min_weight=0.9, dedupe=True) == expected
    assert as_stored(mrgraph.components, path, min_weight=0.9, dedupe=True) == expected
    mrgraph.prepare(path, tmp_path / "graph", weighted=True, dedupe=True)
    with pytest.raises(mrgraph.InputError, match="best score"):
        mrgraph.components(tmp_path / "graph", min_weight=0.9)
