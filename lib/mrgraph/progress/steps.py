"""How far one stretch of work has come, and that in words."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

Item = TypeVar("Item")

BYTES = "bytes"
_SIZES = ((1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB"))


@dataclass(eq=False)
class Step:
    """The work sets these, and the board's thread reads them."""

    title: str
    total: float | None = None
    unit: str = ""  # `done` and `total` count these. Without a unit, they only fill the bar.
    done: float = 0
    note: str = ""
    shares: dict[str, float] = field(default_factory=dict)  # These shares of a job's map and reduce tasks are done.
    address: str = ""  # It says where a job can be tracked.
    poll: Callable[[], dict[str, float]] | None = None  # It finds `shares` out, if nothing reports them.
    started: float = field(default_factory=time.monotonic)

    def advance(self, amount: float = 1) -> None:
        self.done += amount

    def reach(self, amount: float) -> None:
        self.done = max(self.done, amount)

    def counting(self, items: Iterable[Item], size: Callable[[Item], float] = lambda _: 1) -> Iterator[Item]:
        for item in items:
            yield item
            self.advance(size(item))

    @property
    def elapsed(self) -> str:
        minutes, seconds = divmod(int(time.monotonic() - self.started), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"

    @property
    def detail(self) -> str:
        return ", ".join(filter(None, [self._amount(), self.note]))

    def _amount(self) -> str:
        if not self.unit:
            return ""
        amounts = [min(self.done, self.total), self.total] if self.total else [self.done]
        if self.unit == BYTES:
            return " of ".join(map(_size, amounts))
        return " of ".join(f"{amount:,.0f}" for amount in amounts) + f" {self.unit}"

    def __str__(self) -> str:
        shares = (f"{phase} {share:.0%}" for phase, share in self.shares.items())
        return f"{self.title} ({', '.join(filter(None, [self.detail, *shares, self.elapsed]))})"


def _size(count: float) -> str:
    return next((f"{count / unit:.1f} {name}" for unit, name in _SIZES if count >= unit), f"{count:.0f} B")


def printable(text: str) -> str:
    """Spell out control characters. A name may hold them, and a terminal would obey them."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
