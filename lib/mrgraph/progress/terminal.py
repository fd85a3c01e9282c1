"""Lays the steps out for a terminal, with rich."""

import os
from collections.abc import Iterator
from typing import NamedTuple, TextIO

from rich.cells import cell_len
from rich.console import Console
from rich.progress_bar import ProgressBar
from rich.text import Text

from mrgraph.progress.steps import Step, printable

_BAR_WIDTH = 24
_LEAST_BAR_WIDTH = 6
_LEAST_TITLE_WIDTH = 12


class _Row(NamedTuple):
    title: str
    share: float | None
    detail: str
    elapsed: str = ""


def rendered(steps: list[Step], size: os.terminal_size, stream: TextIO) -> list[str]:
    """Return the display's lines. None of them wraps, and they fit the screen, or the cursor would lose its place."""
    width = size.columns - 1
    console = Console(file=stream, width=width, height=size.lines, force_terminal=True, force_jupyter=False)
    lines = [_line(row, console) for step in steps for row in _rows(step)]
    lines += [Text(f"  {printable(step.address)}", "blue") for step in steps if step.address]
    with console.capture() as captured:
        for line in lines[: size.lines - 1]:
            console.print(line, no_wrap=True, overflow="crop")
    return captured.get().splitlines()


def _rows(step: Step) -> Iterator[_Row]:
    share = step.done / step.total if step.total else None
    yield _Row(printable(step.title), share, printable(step.detail), step.elapsed)
    yield from (_Row(f"  {phase:<6}", share, f"{share:.0%}") for phase, share in step.shares.items())


def _line(row: _Row, console: Console) -> Text:
    """Draw one row of the display.

    Where it is narrow, the bar gives way first, and then the title. Text takes no name for markup.
    """
    figures = Text.assemble(f" {row.detail}" if row.detail else "", (f" {row.elapsed}", "dim"))
    space = console.width - figures.cell_len
    title = Text(_shortened(row.title, max(space, _LEAST_TITLE_WIDTH)), "bold")
    bar_width = min(space - title.cell_len - 1, _BAR_WIDTH)
    if row.share is None or bar_width < _LEAST_BAR_WIDTH:
        return Text.assemble(title, figures)
    segments = console.render(ProgressBar(1, row.share, bar_width))
    bar = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
    bar.pad_right(bar_width - bar.cell_len)  # Without colours, its empty part is not drawn.
    return Text.assemble(title, " ", bar, figures)


def _shortened(title: str, width: int) -> str:
    """Cut in the middle, since both the verb and the end of a path tell something."""
    kept = width - len("...")
    shorter = title
    while cell_len(shorter) > width:
        shorter = title[: kept - kept // 2] + "..." + title[len(title) - kept // 2 :]
        kept = kept - 1
    return shorter
