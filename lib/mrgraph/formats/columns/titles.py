"""What titles say about their columns: a role, or a side that pairs two of them, as in id_l and id_r."""

import functools
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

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
        "|character|city|airport|word|email|customer|employee|manager|record|entity|duplicate|match|group|tag"
        "|buyer|seller|payer|payee|caller|callee|supplier|vendor|winner|loser|query)+s?"
    ),
    "id": r".*(id|key|idx|index|ur[il]|uuid|address|node|vertex|record)s?|id.*",
    "row number": (
        r"|(edge|row|link|rel|pair)?(id|index|idx)|(edge|row|link|rel|line)(no|num|number)|unnamed\d+|indexlevel0"
    ),
    "user": ("(user|customer|reviewer)(id|idx)?"),
    "item": ("(item|movie|product|book|song|track|artist|business|anime|game)(id|idx)?"),
}
_OF_VERTICES = ("label", "name", "title", "type", "group", "class", "category", "kind", "age", "description")
_NEO4J = re.compile(r"[^:]*:(START_ID|END_ID|ID)(?:\((.*)\))?(?:\{.*\})?")
_NEO4J_ROLES = {"START_ID": "source", "END_ID": "target", "ID": "vertex"}
_NEO4J_TYPE = re.compile(":(int|long|float|double|short|string)$")


def plain(title: str) -> str:
    """Return a title in small letters, without its punctuation or a type of Neo4j's."""
    return re.sub(r"[\W_]+", "", _NEO4J_TYPE.sub("", title.casefold()))


def has_role(title: str, role: str) -> bool:
    if title.isdigit():  # This saves compiling a pattern.
        return False
    if neo4j := _NEO4J.fullmatch(title):
        return _NEO4J_ROLES[neo4j[1]] == role
    return bool(re.fullmatch(_ROLES[role], plain(title)))


def is_called_weight(title: str) -> bool:
    return plain(title) in ("weight", "weights", "edgeweight")


def is_title_of_names(title: str) -> bool:
    return has_role(title, "vertex") or has_role(title, "noun")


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


class Sides(NamedTuple):
    """The words for one end of an edge, and those for the other."""

    one: str
    other: str
    state_a_direction: bool = False
    suffice: bool = False  # Two titles that are no more than these words name the ends.


_SIDES = [
    Sides(
        "source src from origin citing sender follower referrer referer subject subj",
        "target tgt dst dest destination to cited receiver recipient followee followed object obj",
        state_a_direction=True,
        suffice=True,
    ),
    *(Sides(one, other, suffice=True) for one, other in [("left", "right"), ("head", "tail"), ("parent", "child")]),
    *(Sides(one, other, suffice=True) for one, other in [("u", "v"), ("i", "j")]),
    *(Sides(one, other) for one, other in [("l", "r"), ("x", "y"), ("a", "b"), ("1", "2")]),
    Sides("", "right r 2"),  # A join may leave the left title as it is.
]


class Pair(NamedTuple):
    """Two columns whose titles differ by a side. `one` is the source if the sides state a direction."""

    one: int
    other: int
    stem: str  # This is what the titles share.
    sides: Sides

    @property
    def columns(self) -> set[int]:
        return {self.one, self.other}

    @property
    def is_of_ids(self) -> bool:
        """Tell the pairs that name the ends from those that may describe them, such as age_l and age_r."""
        return has_role(self.stem, "id") if self.stem else self.sides.suffice


def _stems(title: str, sides: str) -> Iterator[str]:
    """Yield what is left of the title without one of these words."""
    words = words_of(title)
    whole = plain(title)
    if not sides and whole:
        yield whole
    for side in sides.split():
        if side in words:
            yield from ("".join(words[:at] + words[at + 1 :]) for at, word in enumerate(words) if word == side)
        elif not side.isdigit():
            yield from {whole.removeprefix(side), whole.removesuffix(side)} - {whole}


def side_pairs(titles: Sequence[str]) -> list[Pair]:
    """Return each two columns whose titles differ only by a side."""
    return _side_pairs(tuple(titles))


@functools.lru_cache(64)
def _side_pairs(titles: tuple[str, ...]) -> list[Pair]:
    pairs: dict[frozenset[int], Pair] = {}
    for sides in _SIDES:
        by_stem: dict[str, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for column, title in enumerate(titles):
            for side, words in enumerate((sides.one, sides.other)):
                for stem in _stems(title, words):
                    by_stem[stem][side].append(column)
        for stem, (ones, others) in by_stem.items():
            for one, other in itertools.product(ones, others):
                if one != other:
                    pairs.setdefault(frozenset((one, other)), Pair(one, other, stem, sides))
    return list(pairs.values())


def id_pair(titles: Sequence[str]) -> Pair | None:
    return next((pair for pair in side_pairs(titles) if pair.is_of_ids), None)


def names_ends(titles: Sequence[str]) -> bool:
    return names_both_ends(titles) or id_pair(titles) is not None


def mentions_direction(one: str, other: str) -> bool:
    """Tell whether one title has a word for a source and the other one for a target, whatever else they have."""
    directed = _SIDES[0]
    has_source = any(word in directed.one.split() for word in words_of(one))
    has_target = any(word in directed.other.split() for word in words_of(other))
    return has_source and has_target
