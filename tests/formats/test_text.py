"""Each kind of file that people have gives the clean file's graph, or an error that says what to do."""

import bz2
import gzip
import importlib
import io
import lzma
import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mrgraph
from helpers import (
    contents,
    contents_of,
    mrgraph_cli,
    parse_output,
    saved,
)
from mrgraph.cli.main import main
from mrgraph.formats import files, sources

zstd = importlib.import_module(sources.ZSTD)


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
    assert contents(path, weighted=True) == contents_of(CLEAN)
    assert contents(path, weighted=False) == contents_of(edge[:2] for edge in CLEAN)


@pytest.mark.parametrize("name", ["spaces.txt", "cr.tsv", "utf16.txt", "title.csv", "joined.csv", "members.zst"])
def test_forms_read_the_same_by_the_distributed_prepare(name, tmp_path):
    mrgraph.prepare(saved(tmp_path, name, FORMS[name]), tmp_path / "g", weighted=True, runner="inline", partitions=2)
    assert contents(tmp_path / "g") == contents_of(CLEAN)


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
        ("None,NULL\nN/A,nan\n", {"missing": "keep"}, [("None", "NULL"), ("N/A", "nan")], ()),
        ('"Ely, Cambs",x\nx,"y"\n', {}, [("Ely, Cambs", "x"), ("x", "y")], ()),
        ("p q\np q\np p\n", {}, [("p", "q"), ("p", "q"), ("p", "p")], ()),
        (
            "% sym posweighted\n% 2 3 3\n1 2 4\n3 1 2\n",
            {"weighted": True},
            [(1, 2, 4), (2, 1, 4), (3, 1, 2), (1, 3, 2)],
            (),
        ),
        ("%%MatrixMarket matrix coordinate integer general\n3 3 2\n1 2 7\n2 1 9\n", {}, [(1, 2), (2, 1)], ["3"]),
        ("a;b;1,234\n", {"weighted": True, "decimal": ","}, [("a", "b", 1.234)], ()),
    ],
)
def test_meanings(text, options, edges, lone, tmp_path):
    assert contents(saved(tmp_path, "g", text), **options) == contents_of(edges, lone)


MTX = "%%MatrixMarket matrix coordinate pattern general\n"


@pytest.mark.parametrize(
    ("data", "flags", "said"),
    [
        ("Source,Target,Destination\na,b,c\n", "", "'Target', or 'Source' and 'Destination'; say which with --col"),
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
        ('a,b\n"c\nd",e\n', "", "line 2: the name .* a line break"),
        ('a,b\n"c\nd,e\n', "", "line 2: a quote is not closed"),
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


def test_the_summary_says_what_was_understood():
    run = mrgraph_cli("pagerank", "-", input="To;From;Year\n# note\na;b;1999\n")
    assert run.stderr.splitlines()[0] == (
        "standard input: semicolon-separated edges; columns 'From' -> 'To'; ignored column 'Year'; ignored the header; "
        "ignored 1 comment line; directed; 2 vertices, 1 edge"
    )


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
        patch.setattr(files, "BLOCK_BYTES", block_bytes)
        as_they_are = {"weighted": True, "missing": "keep", "spellings": "keep"}
        assert contents(path, **as_they_are) == contents_of(edges)
        labels = mrgraph.components(path, **as_they_are)
    labels.write(output := path.with_suffix(".out"))
    assert sorted(parse_output(output.read_bytes().decode(), str)) == contents_of(edges)[1]
