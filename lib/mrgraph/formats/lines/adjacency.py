"""Adjacency lists: a vertex, perhaps its rank, and its targets, each perhaps with a weight.

With one delimiter throughout they look like a ragged edge list, and need --format. Any other form shows itself, unless
its marks could be part of names. Then the names must show that they are not.
"""

import itertools
import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from mrgraph.errors import InputError
from mrgraph.formats.columns.table_columns import pattern_of
from mrgraph.formats.columns.titles import has_role
from mrgraph.formats.head import Form, Head, Layout
from mrgraph.formats.lines import delimiters, edge_list
from mrgraph.formats.options import NoWeights
from mrgraph.formats.rewrites import NO_SHAPE, Lists, rewritten_syntax
from mrgraph.kernels.syntax import is_number, shown

_FRACTION = re.compile(rb"\d*\.\d+([eE][+-]?\d+)?|\d[eE]-\d+")
_PLAIN_EDGE = rb'[^\s,;|:"\x01]+([ \t,;|])[^\s,;|:"\x01]+(\1[^\s,;|:"\x01]+)*'
_MOST_ITEMS = 20  # A hub has no more say than other lines.
_ONLY_IN_LISTS = (":", "->", "=>")


class Line(NamedTuple):
    vertex: bytes
    items: list[bytes]


class _Found(NamedTuple):
    lists: Lists
    is_ranked: bool = False
    is_certain: bool = True


def are_ranked(lines: list[Line]) -> bool:
    """Tell whether each list starts with a number, of a kind that no vertex has."""
    firsts = [line.items[0] if line.items else b"" for line in lines]
    if any(_FRACTION.fullmatch(line.vertex) for line in lines) or not all(map(is_number, firsts)):
        return False
    others = [name for line in lines for name in line.items[1:]]
    if others and not any(map(is_number, [*others, *(line.vertex for line in lines)])):
        return True
    return 2 * sum(bool(_FRACTION.fullmatch(first)) for first in firsts) > len(firsts)


def _patterns(names: set[bytes]) -> set[str]:
    return {pattern_of(name.decode(errors="replace")) for name in names}


def are_vertices(lines: list[Line], is_whole: bool, least_share: float = 0.5) -> bool:
    """Tell whether the items of the longer lists are vertices, by those that the lines start with."""
    vertices = {line.vertex for line in lines}
    items = {item for line in lines if len(line.items) > 1 for item in line.items[:_MOST_ITEMS]}
    if not items or all(name.removeprefix(b"-").isdigit() for name in vertices | items):
        return bool(items)
    if 10 * len(vertices) < 9 * len(lines) or (any(map(is_number, items)) and not any(map(is_number, vertices))):
        return False
    alone = {line.items[0] for line in lines if len(line.items) == 1}
    if len(items & (vertices | alone)) >= least_share * len(items):
        return True
    patterns = _patterns(vertices) - {"a"}
    alike = sum(pattern_of(item.decode(errors="replace")) in patterns for item in items)
    return len({len(line.items) for line in lines}) > (2 if is_whole else 1) and 2 * alike > len(items)


def are_pairs(lines: list[Line], head: Head) -> bool:
    """Tell whether lists that all have two items are each a target and its weight."""
    if not all(len(line.items) == 2 and is_number(line.items[1]) for line in lines):
        return False
    vertices = {line.vertex for line in lines}
    seconds = {line.items[1] for line in lines}
    if head.options.uses_weights:
        return True
    if not all(name.isdigit() for name in vertices | seconds):
        return not _patterns(vertices).isdisjoint(_patterns({line.items[0] for line in lines}))
    if head.options.format == "adjacency" or (seconds <= vertices and len(vertices) == len(lines)):
        return False
    if len(vertices) < len(lines):
        return True
    raise InputError(
        f"{shown(head.first)} could be two targets or one with its weight; say --format adjacency or --weighted"
    )


def _after_vertex(head: Head) -> str | None:
    for mark, pattern in (
        (":", rb"\d+ ?:[\d\s,;]*|[^\s:]+ ?:(\s.*)?|[^\s:,;]+:[^\s:]+"),
        (": ", rb"[^\s,]+:(\s.*)?"),
        ("->", rb"[^\t,>]+->.*"),
        ("=>", rb"[^\t,>]+=>.*"),
    ):
        if head.mostly(pattern, 0.9):
            return mark
    for mark in ("\t", delimiters.HIVE):
        if 3 * sum(mark.encode() in line for line in head.sample) >= len(head.sample):
            return mark
    firsts = Counter(found[0].decode() for line in head.sample if (found := re.search(rb"[ ,;|]", line.strip())))
    return firsts.most_common(1)[0][0] if firsts else None


def _weighted_lists(texts: list[bytes], after_vertex: str, head: Head) -> _Found | None:
    for separator, mark in itertools.product("\t ,;|\x02", ",:;| \x03"):
        lists = Lists(NO_SHAPE, after_vertex, separator, mark)
        if mark in (separator, after_vertex) and mark != ":":
            continue
        lines = [Line(*lists.split(text)) for text in texts[:100]]
        if any(mark.encode() in line.vertex for line in lines):  # Then it is a part of names, as in user:1.
            continue
        pair = re.compile(rb"([^\s,;|:\x02\x03]+)%b ?(\S+)" % re.escape(mark.encode()))
        pairs = [[pair.fullmatch(item) for item in line.items] for line in lines]
        if all(found and is_number(found[2]) for of_line in pairs for found in of_line):
            targets = [
                Line(line.vertex, [p[1] for p in of_line if p]) for line, of_line in zip(lines, pairs, strict=True)
            ]
            if are_vertices(targets, head.is_whole) or (head.options.format and any(pairs[:1]) and mark == ":"):
                return _Found(lists)
    return None


def _plain_lists(texts: list[bytes], after_vertex: str, head: Head) -> _Found | None:
    rests = [(text.strip() + b" ").partition(after_vertex.encode())[2].strip() for text in texts]
    tabbed = [
        Line(text.partition(after_vertex.encode())[0], rest.split(None, 1))
        for text, rest in zip(texts, rests, strict=True)
    ]
    marks = [mark for mark in "\x02,;|" if mark != after_vertex and any(mark.encode() in rest for rest in rests)]
    is_wrapped = after_vertex in ",;\t" and any(rest.startswith(b'"') for rest in rests)
    has_commas = is_wrapped and any(b"," in rest for rest in rests)
    if has_commas:
        separator = ","
    else:
        separator = marks[0] if marks else " "
    after_rank = "\t " if are_ranked(tabbed) else "\t"
    lists = Lists(NO_SHAPE, after_vertex, "".join(dict.fromkeys(separator + after_rank)), "", is_wrapped)
    lines = [Line(*lists.split(text)) for text in texts]
    if is_ranked := are_ranked(lines):
        lines = [Line(line.vertex, line.items[1:]) for line in lines]
    if after_vertex.strip() in _ONLY_IN_LISTS:
        is_edge_list = after_vertex != ":" and after_vertex != ": " and all(len(line.items) == 1 for line in lines)
        if is_edge_list or (any(b" " in line.vertex for line in lines) and separator == " "):
            return None
    elif not _has_one_list(rests, lines, lists, is_ranked, head):
        return None
    if are_pairs(lines, head) and not is_ranked:
        return None if separator == " " else _Found(replace(lists, separators="\t", before_weight=separator))
    is_like_prose = separator == " " or b", " in b"".join(rests)  # Think of New York, beside a vertex York.
    is_asked_for = head.options.format == "adjacency"
    if (
        separator == "\x02"
        or (is_asked_for and not is_like_prose)
        or are_vertices(lines, head.is_whole, 0.7 if is_like_prose else 0.5)
    ):
        return _Found(lists, is_ranked)
    if after_vertex.startswith(":") and (is_asked_for or _has_lists_after_colons(texts, lines)):
        return _Found(lists, is_ranked)
    is_varied = len({line.vertex for line in lines}) == len(lines) and len({len(line.items) for line in lines}) > 2
    is_varied &= is_asked_for or not is_like_prose or _share_their_items(lines)
    has_vertices = (is_asked_for or _has_several_lists(lines)) and are_vertices(lines, head.is_whole)
    return _Found(lists, is_ranked, is_certain=False) if is_varied or has_vertices else None


def _has_several_lists(lines: list[Line]) -> bool:
    return sum(len(line.items) > 1 for line in lines) > 1


def _share_their_items(lines: list[Line]) -> bool:
    """Tell whether most items are in several lists, or are vertices. Most words of titles are not."""
    counts = Counter([*(line.vertex for line in lines), *(item for line in lines for item in set(line.items))])
    items = {item for line in lines for item in line.items}
    return 2 * sum(counts[item] > 1 for item in items) >= len(items)


def _has_lists_after_colons(texts: list[bytes], lines: list[Line]) -> bool:
    """Settings and the headers of messages have that form too."""
    vertices = {line.vertex for line in lines}
    items = {item for line in lines for item in line.items}
    is_spaced = all(re.match(rb"\S+:(\s|$)", text) for text in texts)
    is_single = all(len(line.items) < 2 for line in lines)
    if all(map(bytes.isdigit, vertices)) or ((is_single or is_spaced) and vertices & items):
        return True
    if is_spaced:
        raise InputError(f"{shown(texts[0])} may be a vertex and its targets; say --format adjacency or --format edges")
    return False


def _has_one_list(rests: list[bytes], lines: list[Line], lists: Lists, is_ranked: bool, head: Head) -> bool:
    """Tell whether these are no table, in which the separator would be part of a name or a number."""
    separator = lists.separators[0].encode()
    after_vertex = lists.after_vertex.encode()
    if separator == after_vertex and not lists.is_wrapped:
        return False
    if any(separator in line.vertex for line in lines) or all(len(line.items) < 2 for line in lines):
        return False
    if lists.is_wrapped:
        return all(re.fullmatch(rb'"[^"]*"|[^"%b]*' % after_vertex, rest) for rest in rests)
    cells = [re.sub(rb"%b +" % re.escape(separator), b"", rest).count(after_vertex) for rest in rests]
    is_even = len({len(line.items) for line in lines}) == 1
    return max(cells) <= is_ranked and not (separator == b" " and is_even and head.options.format != "adjacency")


def titles_lists(head: Head, after_vertex: str) -> bool:
    """Tell whether adjacency lists have a header."""
    if head.options.header is not None or not after_vertex:
        return bool(head.options.header)
    titles = head.first.decode(errors="replace").replace('"', "").split(after_vertex)
    has_vertex = len(titles) in (2, 3) and (has_role(titles[0], "vertex") or has_role(titles[0], "source"))
    return has_vertex and (has_role(titles[-1], "targets") or has_role(titles[-1], "target"))


def _find(head: Head) -> _Found | None:
    options = head.options
    if options.columns or options.delimiter is not None or not head.sample or head.place.is_sheet:
        return None
    if all(re.fullmatch(_PLAIN_EDGE, line) for line in head.sample):
        return None
    after_vertex = _after_vertex(head)
    if not after_vertex:
        return None
    texts = head.sample[titles_lists(head, after_vertex) :]
    return (_weighted_lists(texts, after_vertex, head) or _plain_lists(texts, after_vertex, head)) if texts else None


def matches(head: Head) -> bool:
    if head.suffix == ".adjlist" and not head.options.columns:
        return True
    found = _find(head)
    if found and not found.is_certain:
        example = max(head.sample, key=lambda line: len(found.lists.split(line)[1]))
        if not head.options.format:
            raise InputError(f"{shown(example)} could be one edge or a list; say --format adjacency or --format edges")
    return bool(found and found.is_certain)


def layout(head: Head) -> Layout:
    head.options.refuse_columns("adjacency lists")
    found = _find(head)
    if found and (found.is_certain or head.options.format == "adjacency"):
        lists = found.lists
        after_vertex = found.lists.after_vertex
        first_target = 1 + found.is_ranked
        example = max(head.sample[:100], key=lambda line: min(len(lists.split(line)[1]), 3))
        syntax = rewritten_syntax(head.comments, adjacency=True, target=first_target, paired=bool(lists.before_weight))
        form = Form(syntax, lists.shaped_like(example, first_target))
        kind = "adjacency lists"
    else:
        head, form, delimiter = edge_list.form_of(head)
        rows = [
            form.rewrite.cells(line) if form.rewrite else delimiters.cells_of(line, form.syntax) for line in head.sample
        ]
        is_ranked = bool(rows) and are_ranked([Line(row[0], row[1:]) for row in rows if row])
        form = replace(form, syntax=replace(form.syntax, adjacency=True, target=1 + is_ranked))
        after_vertex = delimiter
        kind = f"{delimiters.spelled(delimiter)}-separated adjacency lists"
    if head.options.uses_weights and not form.syntax.paired:
        raise NoWeights("these adjacency lists have no weights")
    notes = [kind]
    if form.syntax.target > 1:
        notes.append("ignored the ranks")
    if form.syntax.paired:
        notes.append("weights" if head.options.uses_weights else "ignored the weights")
    form = replace(form, syntax=replace(form.syntax, weight=2 if head.options.uses_weights else -1))
    if head.sample and titles_lists(head, after_vertex):
        header_line, _ = head.numbered_sample[0]
        return Layout(form, [*notes, "ignored the header"], header_line + 1)
    return Layout(form, notes, head.skip)
