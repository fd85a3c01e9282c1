"""How to read the input. Every field that is None is detected."""

import codecs
import os
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

from mrgraph.errors import InputError, warn

FORMATS = (
    *("edges", "adjacency", "csv", "jsonl", "tuples", "mtx", "dimacs", "metis", "sif", "ntriples"),
    *("parquet", "orc", "avro", "feather", "graphml", "gexf", "gml", "pajek", "json"),
)
DELIMITERS = {"tab": "\t", "space": "", "comma": ",", "semicolon": ";", "^A": "\x01"}
MISSING = ("drop", "keep")
SPELLINGS = ("merge", "keep")
OF_LAYOUT = ("format", "columns", "delimiter", "header", "skip", "quotes", "comment", "decimal", "encoding")
OF_NAMES = ("sides", "missing", "spellings")
_ALSO_SPELLED = {"\\t": "\t", " ": "", **dict.fromkeys(["\\001", "\\x01", "\\u0001"], "\x01")}
_SIDE_LABEL = r"[^:\x00-\x1f\ud800-\udfff]+"
_NOT_FOR_FILES = {"idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape"}


class NoWeights(InputError):
    """Weights were asked for, and the source has none."""


@dataclass(frozen=True)
class ReadOptions:
    format: str | None = None
    undirected: bool | None = None
    weighted: bool | str | None = None  # By default, only a weight that the input calls so is read.
    dedupe: bool = False
    vertices: str | os.PathLike[str] | Iterable[Any] | None = None
    names: str | os.PathLike[str] | None = None
    columns: str | Sequence[str | int] | None = None
    delimiter: str | None = None
    header: bool | None = None
    skip: int | None = None
    quotes: bool | None = None
    comment: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sides: str | Sequence[str] | None = None
    missing: str | None = None
    spellings: str | None = None

    signed: ClassVar[bool] = False  # Weights may be negative.

    def __post_init__(self) -> None:
        if self.missing not in (None, *MISSING):
            raise InputError(f"--missing takes {' or '.join(MISSING)}, not {self.missing!r}")
        if self.spellings not in (None, *SPELLINGS):
            raise InputError(f"--spellings takes {' or '.join(SPELLINGS)}, not {self.spellings!r}")
        labels = self.side_labels
        if self.sides is not None and not (
            len(labels) == 2 and all(re.fullmatch(_SIDE_LABEL, label) for label in labels)
        ):
            raise InputError(f"--sides takes two labels without a colon, such as A,B, and not {self.sides!r}")
        if self.format not in (None, *FORMATS):
            raise InputError(f"--format must be one of {', '.join(FORMATS)}, not {self.format!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be . or , and not {self.decimal!r}")
        if self.skip is not None and not 0 <= self.skip <= sys.maxsize:
            raise InputError(f"--skip must be a number of lines, not {self.skip}")
        if self.comment and not (self.comment.isascii() and not any(map(str.isalnum, self.comment))):
            raise InputError(f"--comment takes ASCII punctuation characters, not {self.comment!r}")
        delimiter = self.delimiter_text or ""
        if delimiter.isalnum() or re.search(r'["\r\n\ud800-\udfff]|.[\x1c-\x1f]|[\x1c-\x1f].', delimiter):
            raise InputError(f"--delimiter takes {', '.join(DELIMITERS)} or punctuation, not {self.delimiter!r}")
        if self.columns is not None and len(self.column_list) not in (2, 3):
            raise InputError("--columns takes SRC,DST or SRC,DST,WEIGHT")
        if self.weighted is False and self.column_list[2:]:
            raise InputError("--columns names a weight, which --unweighted would ignore; leave one of them out")
        if isinstance(self.weighted, str) and self.weighted and self.column_list[2:] not in ([], [self.weighted]):
            raise InputError("weighted and columns name different weights")
        try:
            if (codec := codecs.lookup(self.encoding or "utf-8").name) in _NOT_FOR_FILES:
                raise LookupError(codec)
            b"a".decode(codec, "ignore")
        except (LookupError, ValueError):
            raise InputError(f"--encoding {self.encoding} is not a known encoding of text files") from None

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
        named = self.weighted if isinstance(self.weighted, str) else None
        return self.column_list[2] if self.column_list[2:] else named or None

    @property
    def uses_weights(self) -> bool:
        """Tell whether weights were asked for, so that the input must have some."""
        return bool(self.weighted) or len(self.column_list) == 3

    @property
    def takes_declared_weights(self) -> bool:
        """Tell whether it is left to the input, by calling something `weight`, whether there are weights."""
        return self.weighted is None and not self.uses_weights

    @property
    def delimiter_text(self) -> str | None:
        return None if self.delimiter is None else (DELIMITERS | _ALSO_SPELLED).get(self.delimiter, self.delimiter)

    @property
    def vertex_file(self) -> str | None:
        return os.fspath(self.vertices) or None if isinstance(self.vertices, str | os.PathLike) else None

    @property
    def vertex_list(self) -> Iterable[Any] | None:
        return None if self.vertices is None or isinstance(self.vertices, str | os.PathLike) else self.vertices

    def given(self) -> dict[str, Any]:
        """Return, as JSON, the options that say how rows become edges. A prepared graph keeps them for its updates."""
        options = {name: getattr(self, name) for name in (*OF_LAYOUT, *OF_NAMES)}
        options |= {"columns": self.column_list or None, "sides": self.side_labels or None}
        options["weighted"] = self.weighted if isinstance(self.weighted, str) else None
        return {name: value for name, value in options.items() if value is not None}

    def for_scores(self) -> "ReadOptions":
        """Return these options for weights that are only compared with a threshold, or stored."""
        return _ScoreOptions(**{option.name: getattr(self, option.name) for option in fields(self)})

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
        """An option that a source cannot honour is an error, since dropping it would give another graph."""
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
    return [str(item).strip() for item in (items.split(",") if isinstance(items, str) else items or [])]
