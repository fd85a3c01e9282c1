"""The formats that are not read. Each is known by its content, so that it is never taken for a list of edges."""

import re
from collections.abc import Callable
from typing import NamedTuple

from mrgraph.formats.columns.matrices import is_dense
from mrgraph.formats.decode import wide_encoding
from mrgraph.formats.documents.markup import root_tag
from mrgraph.formats.head import Head
from mrgraph.kernels.syntax import is_number

_AS_EDGES = "write it as a list of edges or as GraphML"
_AS_TABLE = "write it as Parquet or CSV, or load it in Python and pass the table"


class Refusal(NamedTuple):
    what: str
    matches: Callable[[Head], bool]
    advice: str = _AS_EDGES


def _magic(pattern: bytes) -> Callable[[Head], bool]:
    return lambda head: bool(re.match(pattern, head.raw))


def _starts(pattern: bytes, *suffixes: str) -> Callable[[Head], bool]:
    """Make a test for a pattern at the start of a file, after any comments."""

    def matches(head: Head) -> bool:
        start = re.match(rb"(?s)(?:\s+|#[^\n]*|//[^\n]*|/\*.*?\*/)*+", head.text[: 1 << 14])
        return head.suffix in suffixes or bool(start and re.match(pattern, head.text[start.end() : start.end() + 999]))

    return matches


def _is_binary(head: Head) -> bool:
    return b"\0" in head.raw[:4096] and not wide_encoding(head.raw)


def _is_dot(head: Head) -> bool:
    has_statements = bool(head.first.endswith((b";", b"]"))) and head.mostly(rb"\S+ *-[->] *\S+( *\[.*\];?|;)")
    return has_statements or _starts(rb'(?i)(strict\s+)?(di)?graph(\s+("[^"]*"|[^\s{]+))?\s*\{(?![}\x27])')(head)


def _is_lgl(head: Head) -> bool:
    """Match `# vertex` and then its neighbours, each on a line with any weight."""
    if not re.fullmatch(rb"# \S+", head.opening):
        return False
    lines = [line.split() for line in head.lines[:500] if line.strip()]
    vertices = [line for line in lines if line[0] == b"#"]
    others = [line for line in lines if line[0] != b"#"]
    if any(len(line) != 2 for line in vertices) or any(
        len(line) > 2 or not all(map(is_number, line[1:])) for line in others
    ):
        return False
    are_alike = len({line[0].isdigit() for line in others} | {line[1].isdigit() for line in vertices}) == 1
    return head.suffix == ".lgl" or (len(vertices) > 1 and are_alike and bool(others))


def _is_tgf(head: Head) -> bool:
    """Match vertices, a line with only #, and edges."""
    if not re.search(rb"(?m)^#\r?$", head.text) or head.opening.startswith(b"#"):
        return False
    lines = [line.strip() for line in head.lines if line.strip()]
    cut = lines.index(b"#")
    vertices = [line.split()[0] for line in lines[:cut]]
    edges = [line.split()[:2] for line in lines[cut + 1 :]]
    is_listing = len(set(vertices)) == len(vertices) and all(set(edge) <= set(vertices) for edge in edges[:50])
    return head.suffix == ".tgf" or (
        bool(edges)
        and is_listing
        and vertices == [b"%d" % (n + 1) for n in range(cut)]
        and not all(line.replace(b" ", b"").isdigit() for line in lines[:cut])
    )


def _is_multiline(head: Head) -> bool:
    """Match `vertex count`, and then that many lines of a target and its attributes."""
    lines = head.sample[:200]
    at = 0
    targets = 0
    while at < len(lines):
        if not (vertex := re.fullmatch(rb".+[ \t,](\d{1,9})", lines[at].strip())):
            return False
        listed = lines[at + 1 : at + 1 + int(vertex[1])]
        if not all(line.rstrip().endswith(b"}") for line in listed):
            return False
        at = at + 1 + int(vertex[1])
        targets = targets + len(listed)
    return targets > 0


def _is_dense(head: Head) -> bool:
    delimiter = (
        next((mark for mark in (b"\t", b";", b",", b"|") if mark in head.sample[-1]), None) if head.sample else None
    )
    width = len(head.sample[-1].split(delimiter)) if head.sample else 0
    if width < 3 or (width < len(head.sample) - 1 and not re.fullmatch(rb"[01.\s,;|]*", b"".join(head.sample[:50]))):
        return False
    is_all_numbers = all(map(is_number, head.sample[0].split(delimiter)))
    if width == len(head.sample) == 3 and is_all_numbers and (head.options.uses_weights or head.options.columns):
        return False  # Three weighted edges look the same, and the user has said that there are weights or columns.
    lines = head.sample if head.is_whole else head.sample[:-1]
    rows = [
        [cell.strip(b' "[]').decode(errors="replace") for cell in line.strip(b" []").split(delimiter)] for line in lines
    ]
    is_all = head.is_whole and len(head.data_lines(len(rows) + 1)) == len(rows)
    return is_dense(rows, is_all)


BINARY = [
    Refusal("a Hadoop SequenceFile", _magic(rb"SEQ[\x04-\x06]"), "write it as text, as `hadoop fs -text` does"),
    Refusal("an Excel 97 workbook", _magic(rb"\xd0\xcf\x11\xe0"), "save it as .xlsx or CSV"),
    Refusal("a NumPy array", _magic(rb"\x93NUMPY"), "load it in Python and pass it"),
    Refusal("a SQLite database", _magic(rb"SQLite format 3\0"), _AS_TABLE),
    Refusal(
        "a 7z, RAR, LZ4 or Snappy file",
        _magic(rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18|\xff\x06\0\0sNaPpY"),
        "unpack it",
    ),
    Refusal("a binary file", _is_binary, "name a list of edges"),
]
TEXT = [
    Refusal("DOT (Graphviz)", _is_dot),
    Refusal("UCINET DL", _starts(rb"(?i)dl[\s,]+(n[rcm]?\s*=|n\s+\d|format\s*=)")),
    Refusal("LGL", _is_lgl),
    Refusal(
        "Giraph's JSON",
        lambda head: head.first[:1] == b"[" and head.mostly(rb"\[[^\[\],]+,[^\[\],]+,\s*\[(\s*\[.*\])?\s*\]\s*\]"),
        "write each line as a vertex, a tab and its list",
    ),
    Refusal("NetworkX's multi-line adjacency format", _is_multiline),
    Refusal("the Trivial Graph Format", _is_tgf),
    Refusal(
        "Turtle",
        _starts(rb"(?i)@?(prefix\s+[\w.-]*:\s*<|base\s+<\w+:[^\s>]*>\s*\.)|<\S*>\s+\S+\s.* ;\s"),
        "convert it to N-Triples",
    ),
    Refusal("GUESS's GDF", _starts(rb"(?i)(node|edge)def>")),
    Refusal("NetDraw's VNA", _starts(rb"(?i)\*(node|tie) (data|properties)")),
    Refusal("Tulip's TLP", _starts(rb'\(tlp\s+"')),
    Refusal("LEDA's format", _starts(rb"LEDA\.GRAPH")),
    Refusal("graph6 or sparse6", _starts(rb">>(graph|sparse|digraph)6<<", ".g6", ".s6", ".d6")),
    Refusal("Ligra's adjacency format", _starts(rb"(Weighted)?AdjacencyGraph\s")),
    Refusal("a Mermaid diagram", _starts(rb"(graph|flowchart) (T[DB]|BT|LR|RL);?\s*\n.*--")),
    Refusal("a Git LFS pointer", _starts(rb"version https://git-lfs"), "fetch the file itself with `git lfs pull`"),
    Refusal("a web page", lambda head: root_tag(head) == b"html", "download the file itself"),
    Refusal(
        "XML other than GraphML and GEXF",
        lambda head: head.opening.startswith((b"<?xml", b"<!")) or bool(root_tag(head) and b"</" in head.text),
    ),
    Refusal(
        "a dense matrix", _is_dense, "write it as Matrix Market's coordinates, or say --format edges if it is none"
    ),
]
