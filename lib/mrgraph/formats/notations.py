"""Nested values on one line: JSON, and what Python, Scala, Java and Pig print. Scalars stay the text that they were."""

import ast
import json
import re
import warnings
from typing import Any

_JSON = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_TUPLES = "Row|Edge|Some"
_COLLECTIONS = "(?:Array|Compact|List)?Buffer|(?:Wrapped)?Array(?:Seq)?|List|Vector|Seq|(?:Hash)?Set"
_OPENING = re.compile(rf"({_TUPLES}|{_COLLECTIONS})?\(|[\[{{]")
_QUOTED = re.compile(r""""(?:[^"\\]|\\.)*+"|u?'(?:[^'\\]|\\.)*+'""")
_BARE = re.compile(r"[^,()\[\]{}\t](?:[^,()\[\]{}\t]|\([^,()]*\))*+")
_KEY = re.compile(rf"({_QUOTED.pattern}|-?\d+) *: *|(\w+)= *")
_SPACES = re.compile(" *")
_MAX_DEPTH = 8


class Scalar(str):
    """A value with its place in the line. Double quotes are part of that place, and single quotes are not."""

    start: int
    end: int
    is_quoted: bool


def json_fields(line: str) -> list[Any]:
    """Return the values between a line's tabs. Raises ValueError."""
    try:
        return [_JSON.decode(field) for field in line.strip(" \t").split("\t")]
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def printed_fields(line: str) -> list[Any]:
    """Return the printed values between a line's tabs. A collection is a list, and a fixed number of them a tuple."""
    fields = []
    at = 0
    line = line.rstrip(" \t,")
    while at < len(line):
        value, at = _value(line, at, 0)
        fields.append(value)
        if line[at : at + 1] not in ("", "\t"):
            raise ValueError(f"unexpected {line[at]!r}")
        at += 1
    return fields


def _past_spaces(line: str, at: int) -> int:
    return _SPACES.match(line, at).end()  # type: ignore[union-attr]


def _unquoted(text: str) -> str:
    if "\\" not in text:
        return text.removeprefix("u")[1:-1]
    try:
        with warnings.catch_warnings(action="ignore"):  # Python warns of escapes that it does not know.
            return ast.literal_eval(text)
    except SyntaxError:
        raise ValueError("a string has a wrong escape") from None


def _value(line: str, at: int, depth: int) -> tuple[Any, int]:
    at = _past_spaces(line, at)
    if opening := _OPENING.match(line, at):
        if depth == _MAX_DEPTH:
            raise ValueError("it is nested too deeply")
        return _bracketed(line, opening, depth + 1)
    if quoted := _QUOTED.match(line, at):
        scalar = Scalar(_unquoted(quoted[0]))
        inside = quoted[0][-1] == "'"
        scalar.start = line.index(quoted[0][-1], at) + inside
        scalar.end = quoted.end() - inside
    elif bare := _BARE.match(line, at):
        scalar = Scalar(bare[0].rstrip(" "))
        scalar.start = at
        scalar.end = at + len(scalar)
    else:
        raise ValueError("a value is missing")
    scalar.is_quoted = bool(quoted)
    return scalar, _past_spaces(line, quoted.end() if quoted else scalar.end)


def _bracketed(line: str, opening: re.Match[str], depth: int) -> tuple[Any, int]:
    bracket = opening[0][-1]
    word = opening[1] or ""
    keys = []
    values = []
    at = _past_spaces(line, opening.end())
    while not line.startswith(_CLOSING[bracket], at):
        if (bracket == "{" or word == "Row") and (key := _KEY.match(line, at)):
            keys.append(key[2] or (_unquoted(key[1]) if key[1][-1] in "'\"" else key[1]))
            at = key.end()
        value, at = _value(line, at, depth)
        values.append(value)
        if line.startswith(",", at):
            at = _past_spaces(line, at + 1)
        elif not line.startswith(_CLOSING[bracket], at):
            raise ValueError(f"a {bracket!r} is not closed")
    at = _past_spaces(line, at + 1)
    if keys:
        return dict(zip(keys, values, strict=True)), at
    return (tuple(values) if bracket == "(" and (not word or re.fullmatch(_TUPLES, word)) else values), at
