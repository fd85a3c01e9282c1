"""What a column's title says about it."""

import re
from collections.abc import Sequence

_NOUN = "(?:node|vertex|page|url|user|account|article|paper|host|domain|name|title|id)"
_ROLES = {
    "source": (
        rf"{_NOUN}?(source|src|from|origin|start|citing|sender|follower|referr?er|parent|linksource){_NOUN}*|{_NOUN}+[1a]"
    ),
    "target": (
        rf"{_NOUN}?(target|tgt|dst|dest|destination|to|end|cited|receiver|recipient|followee|followed|child|linktarget)"
        rf"{_NOUN}*|{_NOUN}+[2b]"
    ),
    "weight": ("(edge)?(weights?|w|wt|value|count|cost|distance|length|strength|score|amount)"),
    "vertex": ("(node|vertex)(id)?|id|name|label|seed"),
    "targets": (
        "(out(going)?)?(links?|neighbou?rs?|edges|adj(acency)?(list)?)|out|targets|dsts|successors|children|friends"
        "|following|references|cites"
    ),
    "noun": (
        f"({_NOUN}|author|coauthor|friend|link|gene|protein|person|actor|movie|item|product|neighbou?r|left|right|label"
        "|character|city|airport|word|email|customer|employee|manager|record|entity|duplicate|match|group|tag)+s?"
    ),
    "id": r".*(id|key|idx|index|ur[il]|uuid|address|node|vertex|record)s?|id.*",
    "row number": (r"|(edge|row|link|rel)?(id|index|idx)|(edge|row|link|rel)(no|num|number)|unnamed\d+|indexlevel0"),
    "user": ("(user|customer|reviewer)(id|idx)?"),
    "item": ("(item|movie|product|book|song|track|artist|business|anime|game)(id|idx)?"),
}
_OF_VERTICES = ("label", "name", "title", "type", "group", "class", "category", "kind", "age", "description")
_NEO4J = re.compile(r"[^:]*:(START_ID|END_ID|ID)(?:\((.*)\))?(?:\{.*\})?")
_NEO4J_ROLES = {"START_ID": "source", "END_ID": "target", "ID": "vertex"}
_NEO4J_TYPE = re.compile(":(int|long|float|double|short|string)$")


def plain(title: str) -> str:
    return re.sub(r"[\W_]+", "", _NEO4J_TYPE.sub("", title.casefold()))


def has_role(title: str, role: str) -> bool:
    if title.isdigit():  # This saves compiling a pattern.
        return False
    neo4j = _NEO4J.fullmatch(title)
    return _NEO4J_ROLES[neo4j[1]] == role if neo4j else bool(re.fullmatch(_ROLES[role], plain(title)))


def with_role(titles: Sequence[str], role: str) -> list[int]:
    """List the columns that have a role. Beside one of Neo4j's own titles, the others are properties."""
    found = [column for column, title in enumerate(titles) if has_role(title, role)]
    return [column for column in found if _NEO4J.fullmatch(titles[column])] or found


def names_both_ends(titles: Sequence[str]) -> bool:
    return bool(with_role(titles, "source") and with_role(titles, "target"))


def words_of(title: str) -> list[str]:
    """Split a title at its punctuation, digits and capitals, so that tableA_id gives table, a and id."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", title)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def id_space(title: str) -> str | None:
    """Return the id space that a title of Neo4j's declares, such as Person for :START_ID(Person)."""
    neo4j = _NEO4J.fullmatch(title)
    return (neo4j[2] or "") if neo4j else None


def describes_vertices(titles: Sequence[str]) -> bool:
    """Tell whether titles are those of a table of vertices, as Id,Label are and id,parent are not."""
    if not titles or with_role(titles, "source") or with_role(titles, "target") or with_role(titles, "targets"):
        return False
    if any(id_space(title) is not None for title in titles):
        return True
    return has_role(titles[0], "vertex") and all(plain(title) in _OF_VERTICES for title in titles[1:2])
