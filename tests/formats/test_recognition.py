"""What is read as what, what is refused by name, and where a doubt becomes a question."""

import io
import json
import random
import tarfile
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mrgraph
from helpers import contents, contents_of, saved

AB = [("a", "b"), ("b", "c"), ("c", "a"), ("a", "c")]
BOTH_WAYS = [(1, 2), (2, 1), (2, 3), (3, 2)]
GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{}<graph edgedefault="directed">{}</graph></graphml>'


def lines(template, edges=AB):
    return "".join(template.format(*edge, row=row) + "\n" for row, edge in enumerate(edges))


@pytest.mark.parametrize(
    ("name", "text", "options", "edges", "lone"),
    [
        ("g.csv", "_c0,_c1\n" + lines("{},{}"), {}, AB, ""),
        ("g.csv", "0,1\n" + lines("{},{}"), {}, AB, ""),
        ("g.csv", ",0,1\n" + lines("{row},{},{}"), {"columns": "2,3"}, AB, ""),
        ("g.txt", "gene1 gene2\n" + lines("{} {}"), {}, AB, ""),
        ("g.txt", "left right confidence\n" + lines("{} {} 0.{row}"), {}, AB, ""),
        ("g.csv", "Unnamed: 0,u,v\n" + lines("{row},{},{}"), {}, AB, ""),
        ("g.tsv", "head\trelation\ttail\n" + lines("{}\tr\t{}"), {}, AB, ""),
        ("g.csv", "from:string,x:START_ID,:END_ID\n" + lines("q,{},{}"), {}, AB, ""),
        ("g.csv", ":START_ID(A),:END_ID(B)\n1,2\n", {}, [(1, 2)], ""),
        ("g.txt", "# year target source\n" + lines("1999 {1} {0}"), {}, AB, ""),
        ("g.txt", "# links from to\n" + lines("{} {} 5"), {}, AB, ""),
        ("g.csv", "Source,Target,Type\n1,2,undirected\n2,3,\n3,4,Directed\n", {}, [*BOTH_WAYS[:3], (3, 4)], ""),
        ("g.csv", "Source,Target,Type\n1,2,Undirected\n", {"undirected": False}, [(1, 2)], ""),
        ("g.txt", "1 -- 2\n2 -- 3\n", {}, BOTH_WAYS, ""),
        ("g.txt", lines("{} ¦ {}"), {"delimiter": "¦"}, AB, ""),
        ("g.txt", '"a<>1"<>b\n', {"delimiter": "<>"}, [("a<>1", "b")], ""),
        ("g.txt", "a -> b, c\nb -> c\nc -> a\n", {}, AB, ""),
        ("g.txt", "1\t2 3\n2\t3\n4\n", {}, [(1, 2), (1, 3), (2, 3)], "4"),
        ("g.txt", "1\t2,5\n1\t3,7\n", {}, [(1, 2), (1, 3)], ""),
        ("g.txt", "a\tb,c\n", {"format": "adjacency"}, [("a", "b"), ("a", "c")], ""),
        ("g.txt", "a 0.5 b\nb 0.5\n", {"format": "adjacency"}, [("a", "b")], ""),
        ("g.txt", "a b\tc, d\te\n", {"format": "adjacency"}, [("a b", "c, d"), ("a b", "e")], ""),
        ("g.csv", "node,neighbors\na,\"['b', 'c']\"\nb,['c']\nc,['a']\nd,[]\n", {}, AB, "d"),
        ("g.txt", "a:b,c\nb:c\nc:a\n", {}, AB, ""),
        ("g.txt", "a\t1\tb,c\nb\t1\tc\nc\t1\ta\n", {}, AB, ""),
        ("g.txt", "1\t[2]\n2\t[1]\n", {}, BOTH_WAYS[:2], ""),
        ("g.txt", "\n('a', 'b', {'weight': 2})\n", {"weighted": True}, [("a", "b", 2)], ""),
        ("g.csv", 'a,"b,c"\nb,c\nc,a\n', {}, AB, ""),
        ("g.csv", '"a","b,c"\n"x","y"\n', {}, [("a", "b,c"), ("x", "y")], ""),
        ("g.jsonl", '{"src":"a","dst":"b"}\r{"src":"b","dst":"c"}\r', {}, AB[:2], ""),
        (
            "g",
            ('<?xml version="1.0" encoding="UTF-8"?>' + GRAPHML.format("", '<node id="é"/>')).encode("utf-16"),
            {},
            [],
            "é",
        ),
        ("g.txt", "a\t[b, c]\nb\t[c]\nc\t[a]\n", {}, AB, ""),
        ("g.txt", '"a"\t[0.2, ["b", "c"]]\n"b"\t[0.2, ["c"]]\n"c"\t[0.6, ["a"]]\n', {}, AB, ""),
        ("g.txt", '"caf\\u00e9"\t"b"\n', {}, [("café", "b")], ""),
        ("g.jsonl", '{"id":"a","links":[{"to":"b","w":2}]}\n{"id":"c"}\n', {"weighted": True}, [("a", "b", 2)], "c"),
        ("g.jsonl", '{"x":1,"y":"b","km":2.5}\n', {"columns": "y,x", "weighted": "km"}, [("b", 1, 2.5)], ""),
        ("g.json", '{"a": ["b", "c"],\n"b": ["c"], "c": ["a"]}', {}, AB, ""),
        ("g.json", '{"nodes":[{"id":"p"},{"id":"q"}],"links":[{"source":1,"target":0}]}', {}, [("q", "p")], ""),
        (
            "g.json",
            '{"elements":{"nodes":[{"id":"z"}],"edges":[{"data":{"from":"a","to":"b"}}]}}',
            {},
            AB[:1],
            "z",
        ),
        ("g", '<a> <p> <b> .\n_:c <p> "x . y"@en .\n<b> <p> <a> <g>.\n', {}, [("<a>", "<b>"), ("<b>", "<a>")], ["_:c"]),
        ("g.sif", "a pp b c\nb pp c\nc pd a\nd\n", {}, AB, "d"),
        ("g", "p tw 4 2\n1 2\nc between\n2 3\n", {}, BOTH_WAYS, "4"),
        ("g", "p min 2 1\nn 1 4\na 1 2 0 9 3\n", {"weighted": True}, [(1, 2, 3)], ""),
        ("g", "4 2\n2\n1 3\n2\n\n", {}, BOTH_WAYS, "4"),
        ("g", "3 2\n2\n1 3\n2\n", {"undirected": False}, BOTH_WAYS, ""),
        ("g.mtx", "4 4 1\n1 2\n", {}, [(1, 2)], "34"),
        (
            "g",
            '*Vertices 3\n1 "x y"\n*Arcs\n1 2 5\n*Edgeslist\n2 3\n',
            {"weighted": True},
            [("x y", 2, 5), *BOTH_WAYS[2:]],
            "",
        ),
        (
            "g",
            'graph [ node [ id 1 label "x" ] node [ id 2 label "x" ] edge [ source 2 target 1 ] ]',
            {},
            BOTH_WAYS[:2],
            "",
        ),
        (
            "g",
            GRAPHML.format(
                '<key id="k" for="edge" attr.name="km"><default>7</default></key>',
                '<edge source="a" target="b" directed="false"/>'
                '<edge source="b" target="c"><data key="k">2</data></edge>',
            ),
            {"weighted": "km"},
            [("a", "b", 7), ("b", "a", 7), ("b", "c", 2)],
            "",
        ),
        ("g", "u:1\tu:2,u:3\nu:2\tu:3\n", {}, [("u:1", "u:2"), ("u:1", "u:3"), ("u:2", "u:3")], ""),
        ("g", '"a"\t"b c"\n"b"\t"c"\n"c"\t"a"\n', {}, AB, ""),
        (
            "g",
            GRAPHML.format("", '<graph edgedefault="undirected"><edge source="1" target="2"/></graph>'),
            {},
            BOTH_WAYS[:2],
            "",
        ),
        ("g", '<gexf><graph><edge source="1" target="2"/></graph></gexf>', {"weighted": True}, BOTH_WAYS[:2], ""),
        # What only looks like another format, and has always been an edge list.
        ("g.graph", "3 2\n2 1\n1 4\n", {}, [(3, 2), (2, 1), (1, 4)], ""),
        ("g.mtx", "1 1 5\n1 2 3\n", {}, [(1, 1), (1, 2)], ""),
        ("g.sif", lines("{} pp {}"), {"columns": "3,1"}, [edge[::-1] for edge in AB], ""),
        ("g", "(0, 0)\t(0, 1)\n(0, 1)\t(1, 1)\n", {}, [("(0, 0)", "(0, 1)"), ("(0, 1)", "(1, 1)")], ""),
        ("g", "Paris,_Texas\tRome\nRome\tOslo,_Norway\n", {}, [("Paris,_Texas", "Rome"), ("Rome", "Oslo,_Norway")], ""),
        ("g", "York\tNew York\nHull\tYork\n", {}, [("York", "New York"), ("Hull", "York")], ""),
        ("g", "paris\t48.8,2.3\n", {}, [("paris", "48.8,2.3")], ""),
        ("g", "1\t2 5\n2\t3 6\n", {"weighted": True}, [(1, 2, 5), (2, 3, 6)], ""),
        ("g", "1 2 5\n2 3 1\n3 1 2\n", {}, [(1, 2), (2, 3), (3, 1)], ""),
        ("g", "a1 a2\nb1 b2\nc1 c2\n", {}, [("a1", "a2"), ("b1", "b2"), ("c1", "c2")], ""),
        ("g", "graph theory\np q\n", {}, [("graph", "theory"), ("p", "q")], ""),
        ("g", "<a> <b>\n", {}, [("<a>", "<b>")], ""),
        ("g", "::1 ::2\n", {}, [("::1", "::2")], ""),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_readings(name, text, options, edges, lone, tmp_path):
    assert contents(saved(tmp_path, name, text), **options) == contents_of(edges, lone)


NAMES = [
    str,
    lambda n: str(n + 10**9),
    "cust_{}".format,
    "http://a.org/p?q={},1".format,
    "10.0.0.{}:80".format,
    lambda n: "abcdefghijklmnopqrstuvwxyz"[n % 26] * (1 + n // 26),
    "Title_(film,_{})".format,
    "Mary Ann {}".format,
]
EXTRAS = [
    lambda r: r.randrange(1, 6),
    lambda r: r.random(),
    lambda r: r.choice(["cites", "likes"]),
    lambda r: "2020-01-02",
]


@pytest.mark.parametrize("name", NAMES)
def test_plain_edge_lists_stay_edge_lists(name, tmp_path):
    for seed in range(60):
        rng = random.Random(seed)
        size, extras = rng.choice([4, 10, 100]), rng.sample(EXTRAS, rng.randrange(3))
        pairs = [rng.sample(range(1, size + 1), 2) for _ in range(rng.choice([1, 2, 5, 30]))]
        edges = [(name(s), name(t)) for s, t in (sorted(pairs) if seed % 2 else pairs)]
        delimiter = rng.choice([own for own in "\t ,;|" if own not in name(1) and (own == "\t" or name(1).isalnum())])
        text = "".join(delimiter.join(map(str, [*edge, *(extra(rng) for extra in extras)])) + "\n" for edge in edges)
        assert contents(saved(tmp_path, "g", text)) == contents_of(edges), text


@pytest.mark.parametrize("options", [{}, {"columns": "1,2"}, {"quotes": False, "skip": 0, "header": False}])
@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("/* x */\nstrict graph {\na -- b\n}\n", "DOT"),
        ("digraph {a->b}\n", "DOT"),
        ("a -> b;\nb -> c [w=1];\n", "DOT"),
        ("dl\nn = 2 format = edgelist1\ndata:\n1 2\n", "UCINET"),
        ("# a\nb 2\nc 1\n# b\nc 4\n", "LGL"),
        ("[1,0.5,[[2,1]]]\n[2,0.5,[]]\n", "Giraph"),
        ("a 1\nb {}\nb 0\n", "multi-line"),
        ("1 Ann\n2 Bo\n#\n1 2\n", "Trivial Graph"),
        ("@prefix a: <urn:a> .\na:b a:c a:d .\n", "Turtle"),
        ("0 1 1 0\n1 0 0 0\n0 1 0 1\n1 0 0 0\n", "dense matrix"),
        ("0.0,2.5,1,9\n3,0,1,9\n1,7,0,9\n1,2,3,0\n", "dense matrix"),
        (";a;b\na;0;4\nb;2;0\n", "dense matrix"),
        ("a\tb\tc\n0\t1\t1\n1\t0\t0\n0\t1\t0\n", "dense matrix"),
        ((" ".join("01" * 400) + "\n") * 800, "dense matrix"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:ab\nsize 12\n", "Git LFS"),
        ("<!DOCTYPE html>\n<html lang=en>\n", "web page"),
        ('<?xml version="1.0"?>\n<gxl></gxl>', "XML"),
        (b"SEQ\x06\x19", "SequenceFile"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_refusals_by_name(text, named, options, tmp_path):
    with pytest.raises(mrgraph.InputError, match=f"this is .*{named}.*, which is not read"):
        mrgraph.load(saved(tmp_path, "g.txt", text), **options)


def test_an_explicit_format_overrules_a_refusal(tmp_path):
    path = saved(tmp_path, "g", "0 1 1\n1 0 0\n0 1 0\n")
    assert contents(path, format="edges") == contents_of([(0, 1), (1, 0), (0, 1)])


RING = [(n, (7 * n + 1) % 100_000) for n in range(100_000)]


@pytest.mark.parametrize(
    ("text", "said", "answer", "edges"),
    [
        (
            "Gene Partner\nE1 E2\nE2 E3\nE3 E1\n",
            "--header or",
            {"header": True},
            [("E1", "E2"), ("E2", "E3"), ("E3", "E1")],
        ),
        ("user,friend\n" + lines("{},{}"), "--header or", {"header": True}, AB),
        ("3 4\n1 2\n2 3\n3 1\n1 3\n", "line 1: .* --skip 1", {"skip": 1}, [(1, 2), (2, 3), (3, 1), (1, 3)]),
        ("100000 100000\n" + lines("{} {}", RING), "counts the vertices", {"skip": 1}, RING),
        ("0 1 1\n1 0 0\n0 1 0\n", "--format edges", {"format": "edges"}, [(0, 1), (1, 0), (0, 1)]),
        ("3 1\n1 a.org\n2 b.org\n3 c.org\n1 2\n", "line 1: .* --skip 4", {"skip": 4}, [(1, 2)]),
        ("src,dst\nInt64,Int64\n1,2\n2,3\n", "line 2: .* --skip 2", {"skip": 2}, [(1, 2), (2, 3)]),
        ("userId,movieId\n1,2\n2,3\n", "'2' is an id of both", {"columns": "1,2"}, [(1, 2), (2, 3)]),
        ("1\t2,7\n2\t1,9\n", "--format adjacency or --weighted", {"weighted": True}, [(1, 2, 7), (2, 1, 9)]),
        ('"a"\tb\na\t"b"\n', "--no-quotes", {"quotes": False}, [('"a"', "b"), ("a", '"b"')]),
        ("a b c\nb c\nc a\n", "line 2: .*--format adjacency reads", {"format": "adjacency"}, AB),
        ('a,b\n"Big" Al,a\n', "line 2: .*--no-quotes reads", {"quotes": False}, [("a", "b"), ('"Big" Al', "a")]),
        ("links\n" + lines("{} {}"), "line 1: .*--skip 1 reads", {"skip": 1}, AB),
        (lines("{}:{}:x"), "--delimiter :", {"delimiter": ":"}, AB),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_questions_name_a_flag_that_answers_them(text, said, answer, edges, tmp_path):
    path = saved(tmp_path, "g", text)
    with pytest.raises(mrgraph.InputError, match=said):
        mrgraph.load(path)
    assert contents(path, **answer) == contents_of(edges)


@pytest.mark.parametrize(
    "text", ["It was a dark\nand stormy night; the rain\nfell\n", 'from,to,n\na,"b\nc",1\n', "key = 1\n[part]\n"]
)
def test_no_hint_is_given_that_would_give_garbage(text, tmp_path):
    with pytest.raises(mrgraph.InputError) as raised:
        mrgraph.load(saved(tmp_path, "g", text))
    assert " --" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a\x01b\nc\x01\\N\n", "line 2: .* --missing drop"),
        ("(a,b)\n(a,c)\n(Ely, Cambs,b)\n", "line 3: expected 2 values"),
        ('{"src":1,"dst":2}\n{"src":1,"dst":3}\n{"src":1}\n', "line 3: 'dst' is missing"),
        ('"a"\t["b"]\n"b"\t[]\n"c"\t["a", "b\n', "line 3: .* is not JSON"),
        ('{"src":"a\\nb","dst":2}\n', "line 1: .* line break"),
        ("1\t2,4\t3,9\n2\t3,1\n" * 60 + "3\t1\t2\n", "line 121: expected a target"),
        ("p sp 2 2\na 1 2 1\n", "2 entries are declared"),
        ("*Vertices 2\n*Arcs\n1 3\n", "line 3: '3' is not a vertex"),
        (GRAPHML.format("", "\n<edge source='a'/>"), "line 2: this <edge> has no target"),
        (GRAPHML.format("", "\n<node>"), "line 2: this is not well-formed"),
        ('<!DOCTYPE g [<!ENTITY e SYSTEM "secret">]>' + GRAPHML.format("", "&e;"), "entities are not read"),
        ('<!DOCTYPE g [<!ENTITY e "ee">]><gexf><graph/></gexf>', "entities are not read"),
        ('{"name": "a package",\n"version": 3}', "neither nodes and links"),
        ("graph [ edge [ source 1 target 2 ] ]", "not readable GML"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_bad_files_of_a_known_format(text, said, tmp_path):
    with pytest.raises(mrgraph.InputError, match=said):
        mrgraph.load(saved(tmp_path, "g", text))


def tree(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(data, dict):
            pq.write_table(pa.table(data), folder / name)
        else:
            saved(folder, name, data)
    return folder


def commit(*actions):
    return "\n".join(json.dumps({action: {"path": path}}) for action, path in actions)


LOG = "_delta_log/{:020}.json".format
FOLDERS = {
    "vertex tables": (
        {
            "edges.csv": "Source,Target\na,b\n",
            "people.csv": "Id,Label\nx,Ann\n",
            "nodes.jsonl": '{"age":3,"id":"y"}\n',
            "vertices/part-0": {"id": ["z"], "n": [1]},
        },
        AB[:1],
        "xyz",
    ),
    "partitions": (
        {
            "src=a%2F1/day=1/p.csv": "dst,score\nb,1\n",
            "src=b/day=1/p.csv": "dst\nc\n",
            "src=c/day=1/p.json": '{"dst":"a"}\n{"dst":"b"}\n',
            "src=d/day=1/p": {"score": [1], "dst": ["a"]},
            "source=feed/p.csv": "from,to\nx,y\n",
        },
        [("a/1", "b"), ("b", "c"), ("c", "a"), ("c", "b"), ("d", "a"), ("x", "y")],
        "",
    ),
    "parts": ({"part-0": "n,to,from\n1,b,a\n", "part-1": "2,c,b\n3,a,c\n4,c,a\n"}, AB, ""),
    "delta": (
        {
            "old": {"src": ["x"], "dst": ["y"]},
            "never committed": {"src": ["x"], "dst": ["y"]},
            "new one": {"src": ["a", "d"], "dst": [["b", "c"], []]},
            LOG(0): commit(("add", "old")),
            LOG(1): commit(("add", "new%20one"), ("remove", "old")),
        },
        [("a", "b"), ("a", "c")],
        "d",
    ),
}


@pytest.mark.parametrize("name", FOLDERS)
def test_folders_here_by_tasks_and_in_an_archive(name, tmp_path):
    files, edges, lone = FOLDERS[name]
    folder = tree(tmp_path / "in", files)
    mrgraph.prepare(folder, tmp_path / "g", runner="inline", order="input", partitions=1, vertices=["#w"])
    with tarfile.open(tmp_path / "in.tgz", "w:gz") as archive:
        archive.add(folder, "in")
    assert contents(folder) == contents(tmp_path / "in.tgz") == contents_of(edges, lone)
    assert contents(tmp_path / "g") == contents_of(edges, [*lone, "#w"])


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"e.txt": "a b\n", "nodes.txt": "a Ann\n"}, "nodes.txt: by its name"),
        ({"a.csv": "Id,Label\na,Ann\n", "b.csv": "Id,Label\nb,Bo\n"}, "no edges"),
        ({"a.csv": ":START_ID(A),:END_ID(B)\n1,2\n", "b.csv": ":START_ID(C),:END_ID(B)\n1,3\n"}, "both 'A' and 'C'"),
        ({"src=a/p": "b,1\n"}, "partition column 'src'"),
        ({"who=a/p.csv": "friend,weight\nb,1\n"}, "partition column 'who'"),
        ({"src=__HIVE_DEFAULT_PARTITION__/p": {"dst": [1]}}, "'src' is missing"),
        ({"p": "a b\n", "metadata/v1.metadata.json": "{}"}, "Iceberg"),
        ({"p": "a b\n", LOG(3): commit(("add", "p"))}, "cannot be followed"),
        ({"p": "a b\n", LOG(0): commit(("add", "../p"))}, "outside its folder"),
        ({"p": "a b\n", LOG(0): '{"add": {"path": "p", "deletionVector": {"cardinality": 1}}}'}, "deletion vectors"),
    ],
)
def test_folders_that_are_refused(files, said, tmp_path):
    with pytest.raises(mrgraph.InputError, match=said):
        mrgraph.load(tree(tmp_path / "in", files))


def test_no_member_of_an_archive_reaches_outside_it(tmp_path):
    (folder := tmp_path / "in").mkdir()
    with zipfile.ZipFile(folder / "g.zip", "w") as archive:
        archive.writestr("../escaped", "a b\nc\n")
    with pytest.raises(mrgraph.InputError, match=r"g\.zip/escaped, line 2"):
        mrgraph.load(folder / "g.zip")
    assert [path.name for path in tmp_path.iterdir()] == ["in"]
    link = tarfile.TarInfo("part")
    link.type, link.linkname = tarfile.SYMTYPE, str(saved(tmp_path, "other", "a b\n"))
    with tarfile.open(folder / "g.tar", "w") as archive:
        archive.addfile(link)
    with pytest.raises(mrgraph.InputError, match="a link"):
        mrgraph.load(folder / "g.tar")


def test_a_tar_that_is_cut_between_its_members_is_refused(tmp_path):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w", format=tarfile.USTAR_FORMAT) as archive:
        for name in "ab":
            archive.add(saved(tmp_path, name, "a b\n"), name)
    with pytest.raises(mrgraph.InputError, match="cut short"):
        mrgraph.load(saved(tmp_path, "g.tar", data.getvalue()[:1024]))


def test_a_delta_log_is_followed_from_its_checkpoint(tmp_path):
    added = pa.struct({"path": pa.string(), "deletionVector": pa.struct({"cardinality": pa.int64()})})
    settings = pa.struct({"configuration": pa.map_(pa.string(), pa.string())})
    checkpoint = {
        "add": pa.array([{"path": "kept"}, {"path": "gone"}, None], added),
        "metaData": pa.array([None, None, {"configuration": [("delta.appendOnly", "false")]}], settings),
    }
    log = {f"_delta_log/{7:020}.checkpoint.parquet": checkpoint, LOG(8): commit(("remove", "gone"), ("add", "new"))}
    folder = tree(tmp_path, {"kept": "a b\n", "gone": "x y\n", "new": "b c\n", **log})
    assert contents(folder) == contents_of(AB[:2])


def test_numbered_names_before_a_weight_are_no_titles(tmp_path):
    edges = [("stop1", "stop2", 5), ("home", "about", 3), ("about", "shop", 2)]
    text = "".join(f"{source} {target} {weight}\n" for source, target, weight in edges)
    assert contents(saved(tmp_path, "g.txt", text), weighted=True) == contents_of(edges)
    with pytest.raises(mrgraph.InputError, match="could be a header or an edge"):
        contents(saved(tmp_path, "g.txt", text.replace("stop", "node")))
