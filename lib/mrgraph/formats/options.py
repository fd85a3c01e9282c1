"""How to read the input. Every field that is None is detected."""

import codecs
import os
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from mrgraph.errors import InputError, warn
from mrgraph.option import Group, changed_in, option

FORMATS = (
    *("edges", "adjacency", "csv", "jsonl", "tuples", "mtx", "dimacs", "metis", "sif", "ntriples"),
    *("parquet", "orc", "avro", "feather", "graphml", "gexf", "gml", "pajek", "json"),
)
DELIMITERS = {"tab": "\t", "space": "", "comma": ",", "semicolon": ";", "^A": "\x01"}
READING = Group.READING
_ALSO_SPELLED = {"\\t": "\t", " ": "", **dict.fromkeys(["\\001", "\\x01", "\\u0001"], "\x01")}
_SIDE_LABEL = r"[^:\x00-\x1f\ud800-\udfff]+"
_NO_DELIMITER = r'["\r\n\ud800-\udfff]|.[\x1c-\x1f]|[\x1c-\x1f].'
_NOT_FOR_FILES = {"idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape"}


class NoWeights(InputError):
    """Weights were asked for, and the source has none."""


@dataclass(frozen=True)
class ReadOptions:
    """These say how to read the input (docs/input.md)."""

    format: str | None = option(
        None,
        READING,
        f"The input's format: {', '.join(FORMATS)}.",
        metavar="FORMAT",
        choices=FORMATS,
        is_kept_for_updates=True,
    )
    undirected: bool | None = option(
        None,
        READING,
        "Count each edge both ways.",
        off_flag="--directed",
        off_help="Count each edge one way, whatever the file says.",
    )
    weighted: bool | str | None = option(
        None,
        READING,
        "Use weights that the input does not call weight, too. In Python, this may be their title.",
        off_flag="--unweighted",
        off_help="Ignore even the weights that the input calls weight.",
    )
    dedupe: bool = option(False, READING, "Merge repeated edges, and keep the least weight.")
    vertices: str | os.PathLike[str] | Iterable[Any] | None = option(
        None, READING, "Vertices that exist even without edges.", metavar="FILE", is_read=True
    )
    names: str | os.PathLike[str] | None = option(
        None, READING, "Lines of an id and its name, to show the names.", metavar="FILE", is_read=True
    )
    columns: str | Sequence[str | int] | None = option(
        None,
        READING,
        "The source, the target and any weight, by title or by number from 1. a+b joins two columns.",
        metavar="SRC,DST[,WEIGHT]",
        is_kept_for_updates=True,
    )
    delimiter: str | None = option(
        None,
        READING,
        "What separates cells: tab, space, comma, semicolon, ^A, or any punctuation.",
        metavar="DELIMITER",
        may_be_empty=True,
        is_kept_for_updates=True,
    )
    header: bool | None = option(
        None,
        READING,
        "The first row has titles.",
        off_flag="--no-header",
        off_help="The first row is an edge.",
        is_kept_for_updates=True,
    )
    skip: int | None = option(
        None, READING, "Skip so many lines at the top of each file.", metavar="N", parse=int, is_kept_for_updates=True
    )
    quotes: bool | None = option(
        None,
        READING,
        "Double quotes enclose a cell.",
        off_flag="--no-quotes",
        off_help="Double quotes are part of a name.",
        is_kept_for_updates=True,
    )
    comment: str | None = option(
        None,
        READING,
        "The characters that start a comment line, or '' for none.",
        metavar="CHARS",
        may_be_empty=True,
        is_kept_for_updates=True,
    )
    decimal: str | None = option(
        None, READING, "The decimal mark of weights.", metavar="{.,,}", is_kept_for_updates=True
    )
    encoding: str | None = option(
        None,
        READING,
        "The encoding of text files, such as utf-8, cp1251 or shift_jis.",
        metavar="ENCODING",
        is_kept_for_updates=True,
    )
    sides: str | Sequence[str] | None = option(
        None,
        READING,
        "For ids of two tables: sources become A:ID, and targets B:ID.",
        metavar="A,B",
        is_kept_for_updates=True,
    )
    missing: str | None = option(
        None,
        READING,
        "Drop an edge with an empty, NULL or NA end, or keep such words as names.",
        metavar="drop|keep",
        choices=("drop", "keep"),
        is_kept_for_updates=True,
    )
    spellings: str | None = option(
        None,
        READING,
        "Merge 2.0 with 2, and names that look alike, or keep them apart.",
        metavar="merge|keep",
        choices=("merge", "keep"),
        is_kept_for_updates=True,
    )

    signed: ClassVar[bool] = False  # Weights may be negative.

    def __post_init__(self) -> None:
        for declared, value in changed_in(self).items():
            declared.check(value)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be . or , and not {self.decimal!r}")
        if self.skip is not None and not 0 <= self.skip <= sys.maxsize:
            raise InputError(f"--skip must be a number of lines, not {self.skip}")
        if self.comment and (not self.comment.isascii() or any(map(str.isalnum, self.comment))):
            raise InputError(f"--comment takes ASCII punctuation characters, not {self.comment!r}")
        delimiter = self.delimiter_text or ""
        if delimiter.isalnum() or re.search(_NO_DELIMITER, delimiter):
            raise InputError(f"--delimiter takes {', '.join(DELIMITERS)} or punctuation, not {self.delimiter!r}")
        self._check_sides()
        self._check_columns()
        self._check_encoding()

    def _check_sides(self) -> None:
        if self.sides is None:
            return
        labels = self.side_labels
        if len(labels) != 2 or not all(re.fullmatch(_SIDE_LABEL, label) for label in labels):
            raise InputError(f"--sides takes two labels without a colon, such as A,B, and not {self.sides!r}")

    def _check_columns(self) -> None:
        if self.columns is not None and len(self.column_list) not in (2, 3):
            raise InputError("--columns takes SRC,DST or SRC,DST,WEIGHT")
        if not self._columns_name_a_weight:
            return
        if self.weighted is False:
            raise InputError("--columns names a weight, which --unweighted would ignore; leave one of them out")
        if self._weights_title not in (None, self.column_list[2]):
            raise InputError("weighted and columns name different weights")

    def _check_encoding(self) -> None:
        try:
            codec = codecs.lookup(self.encoding or "utf-8").name
            if codec in _NOT_FOR_FILES:
                raise LookupError(codec)
            b"a".decode(codec, "ignore")  # A codec such as base64 refuses this.
        except (LookupError, ValueError):
            raise InputError(f"--encoding {self.encoding} is not a known encoding of text files") from None

    @property
    def _columns_name_a_weight(self) -> bool:
        return len(self.column_list) == 3

    @property
    def _weights_title(self) -> str | None:
        """Return the title that `weighted` gives, if it gives one."""
        if isinstance(self.weighted, str) and self.weighted:
            return self.weighted
        return None

    @property
    def column_list(self) -> list[str]:
        return _listed(self.columns)

    @property
    def side_labels(self) -> list[str]:
        return _listed(self.sides)

    @property
    def drops_missing(self) -> bool:
        return self.missing == "drop"

    @property
    def merges_spellings(self) -> bool:
        return self.spellings == "merge"

    @property
    def _column_parts(self) -> list[str]:
        return [part.strip() for column in self.column_list for part in column.split("+") if part.strip()]

    @property
    def column_titles(self) -> list[str]:
        """Return those of the columns that are asked for by title."""
        return [name for name in (*self._column_parts, self.weight_column) if name and not name.isdecimal()]

    @property
    def numbers_columns(self) -> bool:
        return any(name.isdecimal() for name in self._column_parts)

    @property
    def weight_column(self) -> str | None:
        if self._columns_name_a_weight:
            return self.column_list[2]
        return self._weights_title

    @property
    def uses_weights(self) -> bool:
        """Tell whether weights were asked for, so that the input must have some."""
        return bool(self.weighted) or self._columns_name_a_weight

    @property
    def takes_declared_weights(self) -> bool:
        """Tell whether it is left to the input, by calling something `weight`, whether there are weights."""
        return self.weighted is None and not self.uses_weights

    @property
    def delimiter_text(self) -> str | None:
        if self.delimiter is None:
            return None
        return (DELIMITERS | _ALSO_SPELLED).get(self.delimiter, self.delimiter)

    @property
    def vertex_file(self) -> str | None:
        if isinstance(self.vertices, str | os.PathLike):
            return os.fspath(self.vertices) or None
        return None

    @property
    def file_of_vertices(self) -> str | None:
        """Return the file that --names or --vertices gives, if there is one."""
        return os.fspath(self.names) if self.names else self.vertex_file

    @property
    def vertex_list(self) -> Iterable[Any] | None:
        if isinstance(self.vertices, str | os.PathLike):
            return None
        return self.vertices

    def given(self) -> dict[str, Any]:
        """Return, as JSON, the options that say how rows become edges. A prepared graph keeps them for its updates."""
        changed = changed_in(self.as_json())
        given = {declared.name: value for declared, value in changed.items() if declared.is_kept_for_updates}
        if self._weights_title:
            given["weighted"] = self._weights_title
        return given

    def as_json(self) -> "ReadOptions":
        """Return the same options with their columns and sides as lists of text, in whatever form those were given."""
        return replace(self, columns=self.column_list or None, sides=self.side_labels or None)

    def for_scores(self) -> "ReadOptions":
        """Return these options for weights that are only compared with a threshold, or stored."""
        return _ScoreOptions(**vars(self))

    def pass_over_those_for_text(self, has_titles: bool, source: str, used: Iterable[str] = ()) -> None:
        """Warn of the options that cannot change a source which is no text. Refuse those that would leave out rows."""
        if self.vertex_file or self.names:  # A file of vertices may be text, whatever the edges are.
            used = [*used, "comment", "encoding"]
        if self.skip or (self.header and not has_titles):
            self.refuse(["skip" if self.skip else "header"], source)
        for name in ("delimiter", "quotes", "comment", "decimal", "encoding"):
            if name not in used and getattr(self, name) is not None:
                warn("--%s does not apply to %s, and has no effect", name, source)

    def refuse(self, names: Iterable[str], source: str) -> None:
        """Refuse any of these options that was given.

        An option that a source cannot honour is an error, since dropping it would give another graph.
        """
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"--{name} does not apply to {source}")

    def refuse_columns(self, source: str) -> None:
        """Refuse --columns, unless it says what the format does anyway."""
        if self.column_titles or self.column_list not in ([], ["1", "2"], ["1", "2", "3"]):
            raise InputError(f"there are no columns to choose in {source}")


class _ScoreOptions(ReadOptions):
    signed = True


def _listed(items: str | Sequence[str | int] | None) -> list[str]:
    if isinstance(items, str):
        items = items.split(",")
    return [str(item).strip() for item in items or []]
