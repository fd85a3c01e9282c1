"""Each kind of file that people have gives the clean file's graph, or an error that says what to do."""

import bz2
import gzip
import importlib
import io
import json
import lzma
import os
import random
import re
import resource
from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet
from scipy import io as scipy_io
from scipy import sparse

import mrgraph
from helpers import SHARED, distance, exact_pagerank, mrgraph_cli, parse_output, shared, write_edges
from mrgraph.cli.main import main
from mrgraph.formats import reader, sources

zstd = importlib.import_module(sources.ZSTD)


def contents(source, **options):
    """(source, target, weight) with their counts, and the names."""
    graph = mrgraph.load(source, **options).graph
    names, edges = graph.names.strings(), Counter()
    for chunk in graph.edge_chunks():
        weights = [1] * chunk.size if chunk.weights is None else chunk.weights.tolist()
        edges.update((names[s], names[t], w) for s, t, w in zip(chunk.sources, chunk.targets, weights, strict=True))
    return edges, sorted(names)


def saved(folder, name, data):
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return folder / name


def expected(edges, lone=()):
    edges = [(str(edge[0]), str(edge[1]), edge[2] if edge[2:] else 1) for edge in edges]
    return Counter(edges), sorted({*lone, *(name for edge in edges for name in edge[:2])})


CLEAN = [("a", "é", 0.5), ("é", "c", 2), ("c", "a", 1500)]
TSV = "a\té\t0.5\né\tc\t2\nc\ta\t1500\n"
CSV = TSV.replace("\t", ",")
FORMS = {
    "tabs.tsv": TSV,
    "spaces.txt": "  a é   0.5\né\tc 2 # a remark\n\n \nc a 1.5e3",
    "aligned.txt": "a\t\té\t0.5\né\tc\t\t2\nc\t\ta\t1500\n",
    "commas.txt": CSV,
    "padded.csv": "a , é ,0.5\né,\tc, 2 \n,,\nc,a,1500,\n",
    "crlf.tsv": TSV.replace("\n", "\r\n"),
    "cr.tsv": TSV.replace("\n", "\r"),
    "bom.csv": ("source,target,weight\n" + CSV).encode("utf-8-sig"),
    "utf16.txt": TSV.encode("utf-16"),
    "utf16-without-mark.txt": TSV.encode("utf-16-be"),
    "windows.csv": CSV.encode("cp1252"),
    "decimal-commas.csv": "From;To;Weight\na;é;0,5\né;c;2\nc;a;1500\n",
    "decimal-commas.txt": "a é 0,5\né c 2,0\nc a 1500,0\n",
    "thousands.csv": 'a,é,0.5\né,c,2\nc,a,"1,500.00"\n',
    "thousands-points.csv": "a;é;0,5\né;c;2\nc;a;1.500,0\n",
    "thousands-spaces.csv": "a;é;0,5\né;c;2\nc;a;1\xa0500\n",
    "excel.csv": "sep=;\n" + TSV.replace("\t", ";"),
    "title.csv": "Links of May, all\n\n SOURCE ,TARGET,Weight\n" + CSV,
    "title.txt": "All the links that we have\nsource target weight\n" + TSV.replace("\t", " "),
    "gephi.csv": "Id,Weight,Target,Source,Label\n1,0.5,é,a,x\n2,2,c,é,\n3,1500,a,c,y\n",
    "pandas.csv": ",src,dst,w\n0,a,é,0.5\n1,é,c,2\n2,c,a,1500\n",
    "r.txt": '"from" "to" "weight"\n"1" "a" "é" 0.5\n"2" "é" "c" 2\n"3" "c" "a" 1500\n',
    "own-titles.csv": "user,item,weight\n" + CSV,
    "quoted.tsv": '"a"\t"é"\t"0.5"\n"é"\t"c"\t"2"\n"c"\t"a"\t"1500"\n',
    "joined.csv": "".join(f"\ufeffsource,target,weight\n{line}\n" for line in CSV.splitlines()),
    "snap.txt": "# Nodes: 3\n# FromNodeId\tToNodeId\n" + TSV,
    "out.konect": "% asym posweighted\n% 3 3 3\na é\t0.5 1999\né c\t2\nc a\t1500 2001\n",
    **{
        f"members.{name}": module.compress(TSV[:5].encode()) + module.compress(TSV[5:].encode())
        for name, module in {"gz": gzip, "bz2": bz2, "xz": lzma, "zst": zstd}.items()
    },
    "misnamed.txt": gzip.compress(TSV.encode()),
}


@pytest.mark.parametrize("name", FORMS)
def test_forms_of_one_graph(name, tmp_path):
    path = saved(tmp_path, name, FORMS[name])
    assert contents(path, weighted=True) == expected(CLEAN)
    assert contents(path) == expected(edge[:2] for edge in CLEAN)


@pytest.mark.parametrize("name", ["spaces.txt", "cr.tsv", "utf16.txt", "title.csv", "joined.csv", "members.zst"])
def test_forms_read_the_same_by_the_distributed_prepare(name, tmp_path):
    mrgraph.prepare(saved(tmp_path, name, FORMS[name]), tmp_path / "g", weighted=True, runner="inline", partitions=2)
    assert contents(tmp_path / "g") == expected(CLEAN)


@pytest.mark.parametrize(
    ("text", "options", "edges", "lone"),
    [
        ("New York\tSan Jose\n", {}, [("New York", "San Jose")], ()),
        ('"Weird Al" Y\tb\n', {}, [('"Weird Al" Y', "b")], ()),
        ("%C3\tb\nb\t%\n", {}, [("%C3", "b"), ("b", "%")], ()),
        ("C# F#\nx,1 y\nz w\n", {}, [("C#", "F#"), ("x,1", "y"), ("z", "w")], ()),
        ("007 7\n7 18446744073709551616\n-0 0\n", {}, [("007", 7), (7, 2**64), ("-0", 0)], ()),
        ("5 99999999\n268435455 268435456\n", {}, [(5, 99999999), (2**28 - 1, 2**28)], ()),
        ("alpha beta\n1 2\n2 3\n", {}, [(1, 2), (2, 3)], ()),
        ("alpha beta\n1 2\n2 3\n", {"header": False}, [("alpha", "beta"), (1, 2), (2, 3)], ()),
        ("x,y\na,b\n", {"header": True}, [("a", "b")], ()),
        ("x,Y Y,z\na,b,3\n", {"columns": "y y,x,3", "delimiter": ","}, [("b", "a", 3)], ()),
        ("1 2 3\n4 5 6 7 8\n", {"columns": (3, 1)}, [(3, 1), (6, 4)], ()),
        ("junk\nmore junk here\na b\n", {"skip": 2}, [("a", "b")], ()),
        ("#a #b\n#b c\n", {"comment": ""}, [("#a", "#b"), ("#b", "c")], ()),
        ("1 2 3\n4\n2 1\n", {"format": "adjacency"}, [(1, 2), (1, 3), (2, 1)], ["4"]),
        ("a a 1\na b 2\n", {"undirected": True, "weighted": True}, [("a", "a", 1), ("a", "b", 2), ("b", "a", 2)], ()),
        ("a b 3\na b 2\nb a 5\n", {"dedupe": True, "weighted": True}, [("a", "b", 2), ("b", "a", 5)], ()),
        ("% sym unweighted\n1 2\n", {}, [(1, 2), (2, 1)], ()),
        ("% sym unweighted\n1 2\n", {"undirected": False}, [(1, 2)], ()),
        (
            "%%MatrixMarket matrix coordinate real symmetric\n%\n3 3 2\n1 1 4\n2 1 .5\n",
            {"weighted": True},
            [(1, 1, 4), (2, 1, 0.5), (1, 2, 0.5)],
            ["3"],
        ),
        ("Москва Тверь\n".encode("cp1251"), {"encoding": "cp1251"}, [("Москва", "Тверь")], ()),
        ("a;b;1,234\n", {"weighted": True, "decimal": ","}, [("a", "b", 1.234)], ()),
    ],
)
def test_meanings(text, options, edges, lone, tmp_path):
    assert contents(saved(tmp_path, "g", text), **options) == expected(edges, lone)


MTX = "%%MatrixMarket matrix coordinate pattern general\n"


@pytest.mark.parametrize(
    ("data", "flags", "said"),
    [
        ("Source,Target,Destination\na,b,c\n", "", "'Target' or 'Destination'; say which with --columns"),
        ("1 2 3\n4 5 6 7 8\n", "", "line 2: 5 columns .* --format adjacency"),
        ("1 2\n" * 100_000 + "3\n", "", "line 100001: expected a source and a target"),
        ("a,b c,d\n", "", "--delimiter"),
        ("start end\nend start\n", "", "--header or --no-header"),
        ("#a #b\nc #a\n", "", "line 1: .*--comment"),
        ("a;b;1,234\n", "--weighted", "--decimal"),
        ("Москва Тверь\n".encode("cp1251"), "", "line 1: .*--encoding"),
        ("é a\n".encode() + "a b\né b\n".encode("cp1252"), "", "line 3: .*--encoding"),
        ("% bip unweighted\n1 1\n", "", "bipartite"),
        *(
            (f"a b 1\nb c {weight}\n", "--weighted", "line 2: (the|there is no) weight")
            for weight in ("-1", "nan", "inf", "1e999", "0x1", "")
        ),
        ("a b 1e-300\n", "--weighted", "rescale"),
        ('a,b\n"c\nd",e\n', "", "line 2: a quote is not closed"),
        ("a,b\n,c\n", "", "line 2: a name is empty"),
        ("a " + "b" * 70_000, "", "line 1: .* limit of 65,536 bytes"),
        ("a,b\n", "--columns 1,3", "no column 3"),
        (MTX + "2 2 2\n1 2\n", "", "2 entries are declared, but there are 1"),
        (MTX + "2 2 1\n0 2\n", "", "entry 1 has an index"),
        (MTX + "2 3 1\n1 2\n", "", "line 2: .*square"),
        *((module.compress(b"1 2\n" * 999)[:-6], "", "cut short") for module in (bz2, lzma, zstd)),
        (gzip.compress(b"1 2\n" * 999, mtime=0)[:-6], "", "cut short"),
        (gzip.compress(b"1 2\n", mtime=0)[:-8] + bytes(8), "", "damaged"),
        ("a b\n".encode("utf-16")[:-1], "", "cut short"),
        (random.Random(0).randbytes(5000), "", "binary"),
        (b"PAR1\x15 cut", "", "Parquet"),
        ("", "", "no edges"),
        ("# nothing\nsource,target\n", "", "no edges"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals_are_one_line_and_leave_the_output_alone(data, flags, said, tmp_path, capsys):
    path, output = saved(tmp_path, "g", data), saved(tmp_path, "out", "earlier")
    assert main(["pagerank", "-q", str(path), "-o", str(output), *flags.split()]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert re.search(said, line)
    assert str(path) in line or said == "rescale"
    assert output.read_text() == "earlier"


def test_a_csv_file_whose_first_row_titles_one_end_is_not_guessed_at(tmp_path):
    path = saved(tmp_path, "g.csv", "source,friend\na,b\n")
    with pytest.raises(mrgraph.InputError, match="--header or --no-header"):
        mrgraph.pagerank(path)
    assert list(mrgraph.pagerank(path, header=True)) == ["b", "a"]


def test_an_endless_line_is_refused():
    with pytest.raises(mrgraph.InputError, match="line 3: the line is longer"), pytest.MonkeyPatch.context() as patch:

        class Endless:
            start = io.BytesIO(b"a b\nc d\n")

            def read(self, size):
                return self.start.read(size) or b"x" * size

        patch.setattr("sys.stdin", type("Stdin", (), {"buffer": Endless()}))
        mrgraph.pagerank("-")


def test_a_full_disk(tmp_path):
    graph, output = write_edges(tmp_path / "g", [(i, i + 1) for i in range(5000)]), saved(tmp_path, "out", "earlier")
    run = mrgraph_cli(
        "pagerank",
        "-q",
        graph,
        "-o",
        output,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
    )
    assert (run.returncode, run.stderr) == (1, f"mrgraph: error: {output}: cannot write: File too large\n")
    assert output.read_text() == "earlier"
    assert sorted(os.listdir(tmp_path)) == ["g", "out"]


def test_the_summary_says_what_was_understood():
    run = mrgraph_cli("pagerank", "-", input="To;From;Year\n# note\na;b;1999\n")
    assert run.stderr.splitlines()[0] == (
        "standard input: semicolon-separated edges; columns 'From' -> 'To'; ignored column 'Year'; ignored the header; "
        "ignored 1 comment line; directed; 2 vertices, 1 edges"
    )


@pytest.mark.parametrize("other", ["new york", "New\xa0York", "New York."])
def test_names_that_look_alike_stay_apart_with_a_warning(other, caplog):
    assert len(mrgraph.pagerank([("New York", other)])) == 2
    assert "look alike" in caplog.text


def test_folders_patterns_and_several_files(tmp_path):
    folder = tmp_path / "parts [1]"
    folder.mkdir()
    files = [saved(folder, "part-0", "target,source\nb,a\n"), saved(folder, "part-1.gz", gzip.compress(b"c,b\n"))]
    for junk in ("_SUCCESS", ".part-0.crc", "README.md"):
        saved(folder, junk, "\0")
    for source in (folder, files, f"{tmp_path}/parts*/part-*"):
        assert contents(source) == expected([("a", "b"), ("b", "c")])


def test_ldbc_files_find_each_other(tmp_path):
    files = [saved(tmp_path, "g.e", "1 2 0.5\n"), saved(tmp_path, "g.v", "1\n2\n3\n")]
    saved(tmp_path, "g.properties", "graph.g.directed = false\n")
    for source in (files[0], files, tmp_path):
        assert contents(source) == expected([(1, 2), (2, 1)], ["3"])


@pytest.mark.parametrize(("name", "text"), [("v.txt", "a b\nlone one\n"), ("v.csv", 'Id,Label\n"lone one",x\n')])
def test_vertex_lists(name, text, tmp_path):
    assert contents(saved(tmp_path, "g", "a b\tc\n"), vertices=saved(tmp_path, name, text)) == expected(
        [("a b", "c")], ["lone one"]
    )


@pytest.mark.parametrize("option", ["vertices", "names"])
def test_common_crawls_names(option, tmp_path):
    edges, names = (
        saved(tmp_path, "e", "0\t1\n1\t10\n"),
        saved(tmp_path, "v", "0\torg.b\t3\n1\tcom.z\t1\n2\tnet.x\t1\n10\tcom.a\t1\n"),
    )
    assert contents(edges, **{option: names}) == expected([("org.b", "com.z"), ("com.z", "com.a")], ["net.x"])
    assert mrgraph.components(edges, **{option: names})["org.b"] == "com.a"
    with pytest.raises(mrgraph.InputError, match="no name for the id '7'"):
        contents(saved(tmp_path, "e", "0\t7\n"), **{option: names})


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("names", [["a", "é", "c"], [5, -1, 2**40], [3, 0, 9]])
def test_tables_keep_the_callers_names(library, names, tmp_path):
    columns = {"weight": [0.5, 2.0, 1.0], "dst": names[1:] + names[1:2], "src": names}
    edges = list(zip(names, columns["dst"], columns["weight"], strict=True))
    assert mrgraph.pagerank(library(columns), weighted=True).to_dict() == pytest.approx(exact_pagerank(edges), abs=1e-6)
    parquet.write_table(pa.table(columns), tmp_path / "g")
    assert contents(tmp_path / "g", weighted=True) == expected(edges)
    with pytest.raises(mrgraph.InputError, match="row 2: a name is missing"):
        mrgraph.pagerank(library({"a": [names[0], None], "b": names[:2]}))


def test_arrays_matrices_and_graphs():
    edges = [(0, 2, 0.5), (2, 0, 1.0), (2, 3, 3.0)]
    assert mrgraph.pagerank(np.array(edges), weighted=True).to_dict() == pytest.approx(exact_pagerank(edges), abs=1e-6)
    matrix = sparse.csr_array(([0.5, 1, 3], ([0, 2, 2], [2, 0, 3])), (5, 5))
    assert mrgraph.pagerank(matrix, weighted=True).to_dict() == pytest.approx(
        exact_pagerank(edges, vertices=range(5)), abs=1e-6
    )
    grid = nx.grid_2d_graph(3, 2)
    grid.add_node("lone")
    assert mrgraph.pagerank(grid, seeds=[(0, 1)]).to_dict() == pytest.approx(
        nx.pagerank(grid, personalization={(0, 1): 1}, tol=1e-12, max_iter=999), abs=1e-6
    )
    with pytest.raises(mrgraph.InputError, match="the same name"):
        mrgraph.pagerank([(1, "1")])


def test_output_formats(tmp_path):
    names = ["=1+1", 'say "x", y', "'q", "-5", "lone"]
    hops = mrgraph.bfs([(names[0], name) for name in names[1:4]] + [("lone", "-5")], names[0])
    for extension in ("csv", "jsonl", "parquet", "tsv.gz"):
        hops.write(tmp_path / f"out.{extension}")
    assert (tmp_path / "out.csv").read_text() == 'name,value\n\'\'q,1\n\'-5,1\n\'=1+1,0\nlone,inf\n"say ""x"", y",1\n'
    rows = [json.loads(line) for line in (tmp_path / "out.jsonl").read_text().splitlines()]
    assert {row["name"]: row["value"] for row in rows} == {**hops, "lone": None}
    assert (
        parquet.read_table(tmp_path / "out.parquet")
        == hops.to_table()
        == pa.table({"name": [*hops], "value": [*hops.values()]})
    )
    assert parse_output(gzip.decompress((tmp_path / "out.tsv.gz").read_bytes()).decode()) == hops.to_dict()


@pytest.mark.parametrize(("extension", "module"), [("bz2", bz2), ("xz", lzma), ("zst", zstd)])
def test_output_is_compressed_as_its_name_says(extension, module, tmp_path):
    mrgraph.bfs([("a", "b")], "a").write(path := tmp_path / f"out.tsv.{extension}")
    assert module.decompress(path.read_bytes()) == b"a\t0\nb\t1\n"


any_name = st.text(st.characters(min_codepoint=32, codec="utf-8") | st.sampled_from(' ",;#%0-'), min_size=1, max_size=6)
any_name |= st.integers(0, 2**33).map(str)


@settings(max_examples=300)
@given(
    edges=st.lists(st.tuples(any_name, any_name, st.floats(0, 1e200)), min_size=1, max_size=8),
    delimiter=st.sampled_from(",;\t "),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    pack=st.sampled_from([bytes, gzip.compress, zstd.compress]),
    block_bytes=st.integers(16, 40),
)
def test_any_names_come_back_unchanged(edges, delimiter, ending, encoding, pack, block_bytes, tmp_path_factory):
    rows = [
        ["source", "target", "weight"],
        *(['"{}"'.format(name.replace('"', '""')) for name in edge[:2]] + [repr(edge[2])] for edge in edges),
    ]
    path = saved(
        tmp_path_factory.getbasetemp(), "any.csv", pack(ending.join(map(delimiter.join, rows)).encode(encoding))
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reader, "BLOCK_BYTES", block_bytes)
        assert contents(path, weighted=True) == expected(edges)
        labels = mrgraph.components(path, weighted=True)
    labels.write(output := path.with_suffix(".out"))
    assert sorted(parse_output(output.read_bytes().decode(), str)) == expected(edges)[1]


def shared_cases():
    path = SHARED / "cases.jsonl"
    return (
        [pytest.param(case, id=case["name"]) for case in map(json.loads, path.read_text().splitlines())]
        if path.exists()
        else []
    )


@pytest.mark.parametrize("case", shared_cases())
def test_shared_cases(case, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in case["files"].items():
        saved(tmp_path, name, text)
    status = main([case["command"], *case["args"]])
    out, err = capsys.readouterr()
    if "error_mentions" in case:
        assert (status, case["error_mentions"] in err) == (2, True)
    elif case["command"] == "components":
        assert parse_output(out, str) == case["expect"]
    else:
        assert distance(parse_output(out), {name: Fraction(rank) for name, rank in case["expect"].items()}) < 1e-6


@pytest.mark.parametrize(("name", "weighted"), [("4", False), ("GD01_b", False), ("LFAT5", False), ("Ragusa16", True)])
def test_published_matrices(name, weighted):
    path = shared(f"data/formats/{name}.mtx")
    matrix = scipy_io.mmread(path)
    edges = zip(matrix.row + 1, matrix.col + 1, matrix.data if weighted else [1] * matrix.nnz, strict=True)
    assert contents(path, weighted=weighted) == expected(edges, map(str, range(1, matrix.shape[0] + 1)))


@pytest.mark.parametrize(
    ("name", "weighted", "symmetric"),
    [
        ("4.el", False, False),
        ("4.wel", True, False),
        ("catepillar_star.edge", False, False),
        ("out.moreno_lesmis", True, True),
        ("out.opsahl-usairport", True, False),
    ],
)
def test_published_edge_lists(name, weighted, symmetric):
    rows = np.loadtxt(shared(f"data/formats/{name}"), comments="%").tolist()
    edges = [(int(row[0]), int(row[1]), *row[2:]) for row in rows]
    edges += [(target, source, weight) for source, target, weight in edges] if symmetric else []
    assert contents(shared(f"data/formats/{name}"), weighted=weighted) == expected(edges)


@pytest.mark.parametrize(
    ("name", "vertices", "edges"), [("wikispeedia-links.tsv.gz", 4589, 119_879), ("wiki-Vote.txt", 7115, 103_689)]
)
def test_published_counts(name, vertices, edges):
    report = mrgraph.pagerank(shared(f"data/graphs/{name}")).report
    assert (report["vertices"], report["edges"]) == (vertices, edges)
