"""How the lines of one text file are to be read, as its head has shown."""

from dataclasses import dataclass, field, replace

from mrgraph.formats.columns.choice import Choice
from mrgraph.formats.columns.id_spaces import IdSpaces
from mrgraph.formats.naming import Naming
from mrgraph.formats.rewrites import Delimited, Lists, Matched, Records
from mrgraph.kernels.syntax import Syntax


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
    is_hives: bool = False  # Its \N is then surely no name.
    lists_vertices: bool = False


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
    text: str
    others: list[int]  # These are the numbers of lines that it could stand for.
    could_be_an_edge: bool
    names: int = 0  # So many lines below it give each vertex a name, before the edges start.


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

    @property
    def end_titles(self) -> list[str]:
        syntax, titles = self.form.syntax, self.titles if self.form.header else None
        return [titles[end] for end in (syntax.source, syntax.target)] if titles else []

    @classmethod
    def of(cls, form: Form, choice: Choice, kind: str, skip: int) -> "Layout":
        form = replace(form, direction=choice.direction, naming=choice.naming, fixed_weight=choice.fixed_weight)
        return cls(form, [kind, *choice.notes], skip, id_spaces=choice.id_spaces)
