"""What a column's first values show about it."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from mrgraph.kernels.syntax import MISSING_WORDS

# These are the kinds of value. Only the first two make vertices as a rule.
INTEGERS, TEXT, FRACTIONS, TIMES, NOTHING = "integers", "text", "fractions", "a time", "nothing"

_INTEGER = re.compile(r"-?\d+(\.0+)?")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|\.\d+)([eE][+-]?\d+)?")
_NUMBERED_BY_MONTH = re.compile(r"\d{4}\.\d{4,5}")  # arXiv's ids have this form.
_TIME = re.compile(r"\d{4}[-/]\d\d[-/]\d\d([T ].*)?|\d\d?[/.]\d\d?[/.]\d{4}.*|\d\d?:\d\d(:\d\d.*)?")
_EPOCH = re.compile(r"1\d{9}(\d{3})*")
_FEW_VALUES = 12


def overlap(one: Iterable[str], other: Iterable[str]) -> float:
    """Return the share of their distinct values that two columns have in common."""
    one, other = set(one), set(other)
    return len(one & other) / max(len(one | other), 1)


def pattern_of(name: str) -> str:
    """Return what is left of a name without its particular letters and digits."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", name))


def is_missing_text(cell: str) -> bool:
    return not cell or cell in MISSING_WORDS


@dataclass(frozen=True)
class Profile:
    cells: Sequence[str]  # There is one for each row of the sample.

    @cached_property
    def present(self) -> list[str]:
        """Return the values that are not missing. A float that holds an integer is spelled as that."""
        present = [cell for cell in self.cells if not is_missing_text(cell)]
        return [cell.partition(".")[0] for cell in present] if all(map(_INTEGER.fullmatch, present)) else present

    @cached_property
    def values(self) -> set[str]:
        return set(self.present)

    @cached_property
    def kind(self) -> str:
        for kind, pattern in ((INTEGERS, _INTEGER), (TEXT, _NUMBERED_BY_MONTH), (FRACTIONS, _NUMBER), (TIMES, _TIME)):
            if all(map(pattern.fullmatch, self.values)):
                return kind if self.values else NOTHING
        return TEXT

    @cached_property
    def patterns(self) -> set[str]:
        return set(map(pattern_of, self.values))

    @property
    def may_be_vertices(self) -> bool:
        return self.kind in (INTEGERS, TEXT)

    @property
    def is_of_numbers(self) -> bool:
        return self.kind in (INTEGERS, FRACTIONS)

    @property
    def is_distinct(self) -> bool:
        return len(self.values) == len(self.present)

    @cached_property
    def is_near_constant(self) -> bool:
        """Tell a column of a few labels. One by which the rows are sorted may have as few values, and be an end."""
        rows, count = len(self.present), len(self.values)
        runs = sum(1 for _ in itertools.groupby(self.present))
        return rows > 1 and (count == 1 or (count <= min(rows // 4, _FEW_VALUES) and runs > count))

    @property
    def counts_up(self) -> bool:
        if self.kind != INTEGERS or len(self.present) < 3 or len(self.present[0]) > 18:
            return False
        return self.present == [str(int(self.present[0]) + row) for row in range(len(self.present))]

    @property
    def is_like_epochs(self) -> bool:
        return self.kind == INTEGERS and all(map(_EPOCH.fullmatch, self.values))

    def is_like(self, other: "Profile") -> bool:
        """Tell whether both could hold the same names. Ids such as hashes may be digits in one row and not the next."""
        return self.kind == other.kind or (
            self.may_be_vertices and other.may_be_vertices and not self.patterns.isdisjoint(other.patterns)
        )

    def shares_names_with(self, other: "Profile") -> bool:
        """Tell whether the values overlap by more than small numbers do by chance."""
        return overlap(self.values, other.values) >= (0.3 if self.kind == INTEGERS else 1e-9)
