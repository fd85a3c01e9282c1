"""The start of a file, and the layout of its lines, which is worked out from that."""

import itertools
import re
from dataclasses import dataclass, field, replace
from functools import cached_property

from mrgraph.formats import sources
from mrgraph.formats.columns.choice import Choice
from mrgraph.formats.columns.id_spaces import IdSpaces
from mrgraph.formats.columns.table_columns import SAMPLE_ROWS, Parts
from mrgraph.formats.naming import Naming
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.rewrites import Delimited, Lists, Matched, Records
from mrgraph.kernels.syntax import BadLine, Syntax

HEAD_BYTES = 1 << 18
SAMPLE_LINES = SAMPLE_ROWS + 1


@dataclass(frozen=True)
class Form:
    """All that it takes to parse any line of the file. The tasks of a distributed `prepare` get it."""

    syntax: Syntax
    rewrite: Delimited | Lists | Matched | Records | None = None  # It makes lines of the syntax from the file's.
    header: str | None = None  # This line is the header wherever it stands, as in files joined end to end.
    undirected: bool = False
    direction: int = -1  # This column says of each edge whether it is undirected.
    naming: Naming | None = None
    fixed_weight: float | None = None
    missing: str | None = None  # This is what --missing says.
    doubts_comments: bool = False  # A comment that looks like a row is then a question.
    lists_vertices: bool = False

    @property
    def has_weights(self) -> bool:
        return self.syntax.weight >= 0 or self.fixed_weight is not None


@dataclass(frozen=True)
class Declared:
    """The sizes that a file states, and is held to. Its vertices are the numbers from 1."""

    vertices: int
    entries: int
    by_line: bool = False  # Line i lists the neighbours of vertex i, so each edge is an entry at both of its ends.
    may_count_twice: bool = False


@dataclass(frozen=True)
class Counts:
    """A first line that is no edge if it turns out to count the others."""

    line: int
    question: str
    others: list[int]  # These are the numbers of edges below it that it could stand for.

    def check(self, edges: int) -> None:
        """Ask if the file has that many edges, beside the one that this line gave."""
        if edges - 1 in self.others:
            raise BadLine(self.question, self.line)


@dataclass
class Layout:
    form: Form
    notes: list[str] = field(default_factory=list)
    skip: int = 0  # So many lines stand above the data.
    titles: list[str] | None = None  # A following part without a header has them too.
    declared: Declared | None = None
    counts: Counts | None = None
    id_spaces: IdSpaces | None = None
    holds_labels: bool = False  # Each line is an id and its name, which are read as an edge.

    @classmethod
    def of(cls, form: Form, choice: Choice, kind: str, skip: int) -> "Layout":
        form = replace(form, direction=choice.direction, naming=choice.naming, fixed_weight=choice.fixed_weight)
        return cls(form, [kind, *choice.notes], skip, id_spaces=choice.id_spaces)


@dataclass(frozen=True)
class Place:
    """Where a file stands in its input."""

    address: str
    has_siblings: bool = False
    is_named_as_vertices: bool = False  # So nodes.csv is, unlike some of its siblings.
    is_sheet: bool = False
    earlier: Layout | None = None  # It is that of the file of edges before this one.
    parts: Parts = field(default_factory=Parts)


@dataclass(frozen=True)
class Head:
    text: bytes  # It is in UTF-8 as far as that is known. Only a line that is longer than the head is cut.
    is_whole: bool
    place: Place
    options: ReadOptions
    raw: bytes = field(default=b"", repr=False)
    above: int = 0  # So many lines after those of --skip are known to be no data.
    has_line_breaks: bool = False  # Its quoted cells had some, and each record is on one line now.

    @cached_property
    def suffix(self) -> str:
        return sources.input_suffix(self.place.address)

    @cached_property
    def lines(self) -> list[bytes]:
        return self.text.splitlines()

    @property
    def skip(self) -> int:
        return (self.options.skip or 0) + self.above

    @cached_property
    def opening(self) -> bytes:
        """Return the first line with anything on it."""
        return next((line.strip() for line in itertools.islice(self.lines, self.skip, None) if line.strip()), b"")

    @cached_property
    def comments(self) -> str:
        """URL-encoded names start with %, so it marks a comment only if the file opens with one."""
        if self.options.comment is not None:
            return self.options.comment
        return "#%" if re.match(rb"%($|%| |\s*(sym|asym|bip)\b)", self.opening) else "#"

    def data_lines(self, limit: int | None = None) -> list[tuple[int, bytes]]:
        """Return the first lines, each with its index. Blank lines, comments and what --skip names are left out."""
        marks = tuple(mark.encode() for mark in self.comments)
        numbered = itertools.islice(enumerate(self.lines), self.skip, None)
        data = (pair for pair in numbered if pair[1].strip(b' \t,;"') and not pair[1].lstrip(b" \t").startswith(marks))
        return list(itertools.islice(data, limit))

    @cached_property
    def numbered_sample(self) -> list[tuple[int, bytes]]:
        return self.data_lines(SAMPLE_LINES)

    @cached_property
    def sample(self) -> list[bytes]:
        return [line for _, line in self.numbered_sample]

    @property
    def first(self) -> bytes:
        return self.sample[0].strip() if self.sample else b""

    def mostly(self, pattern: bytes, share: float = 0.5) -> bool:
        """Tell whether that share of the first lines of data match. A bad line is then reported as the format's."""
        lines = self.sample[:40]
        return sum(bool(re.fullmatch(pattern, line.strip())) for line in lines) > share * len(lines)
