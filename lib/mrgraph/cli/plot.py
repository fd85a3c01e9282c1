"""Draws the reports of `compare`: how much each strategy shuffles to get how near the answer, and its totals."""

import itertools
import os
from typing import Any

from mrgraph.cli.comparison import totals
from mrgraph.errors import InputError, counted, require
from mrgraph.iteration.options import STRATEGIES
from mrgraph.results.output import writing
from mrgraph.results.report import ComparedReport
from mrgraph.storage.stores import Stores

_LOG_SPAN = 30  # Values that differ by a larger factor get a log scale.
_CURVES_INCHES = 4.2
_MARKERS = "osD^vPX"  # They are for readers who cannot tell the colours apart.


def _format_of(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


def check(path: str) -> None:
    if _format_of(path) not in ("png", "svg"):
        raise InputError(f"{path}: a plot is .png or .svg")
    require("matplotlib", "plot")


def write(reports: list[ComparedReport], path: str, stores: Stores) -> None:
    with writing(path, stores) as file:
        figure_of(reports).savefig(file, format=_format_of(path))


def figure_of(reports: list[ComparedReport]) -> Any:
    heights = [_CURVES_INCHES, 0.7 + 0.25 * len(reports)]
    figure = require("matplotlib.figure", "plot").Figure(figsize=(10, sum(heights)), layout="constrained")
    above, below = figure.subfigures(2, height_ratios=heights)
    _draw_curves(above.subplots(), reports)
    titles = list(totals(reports[0]))
    for axes, title in zip(below.subplots(1, len(titles), sharey=True), titles, strict=True):
        _draw_bars(axes, title, reports)
    axes.invert_yaxis()
    first = reports[0]
    figure.suptitle(
        f"{counted(first['vertices'], 'vertex')}, {counted(first['edges'], 'edge')}, "
        f"{counted(first['partitions'], 'partition')}, {first['runner']}"
    )
    return figure


def _scale_for(values: list[float]) -> str:
    positive = [value for value in values if value > 0]
    return "log" if positive and max(positive) > _LOG_SPAN * min(positive) else "linear"


def _colour(strategy: str) -> str:
    """Give a strategy the same colour in every plot."""
    return f"C{STRATEGIES.index(strategy)}"


def _draw_curves(axes: Any, reports: list[ComparedReport]) -> None:
    all_bytes, all_bounds = list[float](), list[float]()
    for report in reports:
        strategy, rounds = report["strategy"], report["rounds"]
        so_far = itertools.accumulate(record["shuffle_bytes"] for record in rounds)
        points = [
            (total, bound) for total, entry in zip(so_far, rounds, strict=True) if (bound := entry["error_bound"])
        ]
        shuffled, bounds = [point[0] for point in points], [point[1] for point in points]
        marker = _MARKERS[STRATEGIES.index(strategy) % len(_MARKERS)]
        axes.plot(shuffled, bounds, color=_colour(strategy), marker=marker, markersize=4, label=strategy)
        all_bytes += shuffled
        all_bounds += bounds
    axes.set(xlabel="bytes shuffled so far (a mark for each round)", xscale=_scale_for(all_bytes))
    axes.set(ylabel="error bound (L1)", yscale=_scale_for(all_bounds))
    axes.xaxis.set_major_formatter(require("matplotlib.ticker", "plot").EngFormatter("B"))
    axes.grid(alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_bars(axes: Any, title: str, reports: list[ComparedReport]) -> None:
    strategies, values = [report["strategy"] for report in reports], [totals(report)[title] for report in reports]
    scale, largest = _scale_for(values), max(values)
    if scale == "log":
        start = min(filter(None, values)) / 3
        end = largest * (largest / start) ** 0.45
    else:
        start, end = 0, 1.45 * largest or 1
    lengths = [max(value - start, 0) for value in values]
    bars = axes.barh(strategies, lengths, left=start, color=[*map(_colour, strategies)])
    short = require("matplotlib.ticker", "plot").EngFormatter(places=1)
    axes.bar_label(bars, [short(value) if value >= 1000 else f"{value:.3g}" for value in values], padding=3)
    axes.set(xscale=scale, xlim=(start, end), title=f"{title} (log)" if scale == "log" else title)
    axes.xaxis.set_visible(False)
    axes.spines[["top", "right", "bottom"]].set_visible(False)
