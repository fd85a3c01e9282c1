"""Finds the pairs of titles that differ only by a side, such as id_l and id_r, or citing_paper and cited_paper."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mrgraph.formats.columns.titles import has_role, names_both_ends, plain, words_of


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
    words, whole = words_of(title), plain(title)
    if not sides and whole:
        yield whole
    for side in sides.split():
        if side in words:
            yield from ("".join(words[:at] + words[at + 1 :]) for at, word in enumerate(words) if word == side)
        elif not side.isdigit():
            yield from {whole.removeprefix(side), whole.removesuffix(side)} - {whole}


def side_pairs(titles: Sequence[str]) -> list[Pair]:
    return _side_pairs(tuple(titles))


@functools.lru_cache(64)
def _side_pairs(titles: tuple[str, ...]) -> list[Pair]:
    pairs: dict[frozenset[int], Pair] = {}
    for sides in _SIDES:
        by_stem = defaultdict[str, tuple[list[int], list[int]]](lambda: ([], []))
        for (column, title), side in itertools.product(enumerate(titles), (0, 1)):
            for stem in _stems(title, (sides.one, sides.other)[side]):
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
    return bool({*words_of(one)} & {*directed.one.split()} and {*words_of(other)} & {*directed.other.split()})
