"""Shows the reports of `compare`: as a table, and as a plot of how much each strategy shuffles to get how near."""

import itertools
import os
from collections.abc import Callable
from typing import Any

from mrgraph.errors import InputError, counted, require
from mrgraph.iteration.options import STRATEGIES
from mrgraph.results.output import writing
from mrgraph.results.report import SPARK_COUNTERS, ComparedReport, Report
from mrgraph.storage.stores import Stores

_LOG_SPAN = 30  # Values that differ by a larger factor get a log scale.
_CURVES_INCHES = 4.2
_MARKERS = "osD^vPX"  # They are for readers who cannot tell the colours apart.


def totals(report: Report) -> dict[str, float]:
    rounds = report["rounds"]
    return {
        "rounds": len(rounds),
        "records": sum(record["records"] for record in rounds),
        "shuffle bytes": sum(record["shuffle_bytes"] for record in rounds),
        "side bytes": sum(record["side_bytes"] for record in rounds),
        "seconds": report["seconds"],
    }


_WITH_RATIOS = ("records", "shuffle bytes", "seconds")
_STRATEGY_WIDTH, _RATIO_WIDTH = 8, 8


def _line(strategy: str, cell: Callable[[str], str], ratio: Callable[[str], str], baseline: Report) -> str:
    """Rows are shown one by one, so the widths come from the baseline, with room for three times its values."""
    cells = [strategy.ljust(_STRATEGY_WIDTH)]
    for title, value in totals(baseline).items():
        like = totals(baseline)["shuffle bytes"] // 100 if title == "side bytes" else value
        cells.append(cell(title).rjust(max(len(title), len(_spelled(title, 3 * like)))))
        cells += [ratio(title).rjust(_RATIO_WIDTH)] * (title in _WITH_RATIOS)
    return "  ".join(cells)


def _spelled(title: str, value: float) -> str:
    return f"{value:,.2f}" if title == "seconds" else f"{value:,}"


def header(baseline: Report) -> str:
    return _line("strategy", str, lambda _: "ratio", baseline)


def row(report: Report, baseline: Report) -> str:
    sums, base = totals(report), totals(baseline)

    def ratio(title: str) -> str:
        return f"{sums[title] / base[title]:.3g}" if base[title] else "-"

    return _line(report["strategy"], lambda title: _spelled(title, sums[title]), ratio, baseline)


def footer(reports: list[ComparedReport], baseline: Report) -> str:
    farthest = max(report["distance"] for report in reports)
    if apart := [report["strategy"] for report in reports if not report["agrees"]]:
        verdict = f"The ranks of {', '.join(apart)} DISAGREE with those of {reports[0]['strategy']}"
    else:
        verdict = "All ranks agree"
    lines = [f"Totals, and ratios to {baseline['strategy']}. {verdict} (L1 distance {farthest:.1e})."]
    return "\n".join([*lines, _whose_count(reports)] if baseline["runner"] == "spark" else lines)


def _whose_count(reports: list[ComparedReport]) -> str:
    counters = {report["strategy"]: [record.get("counters", {}) for record in report["rounds"]] for report in reports}
    ours = [strategy for strategy, rounds in counters.items() if not all(SPARK_COUNTERS in groups for groups in rounds)]
    if not ours:
        return "Shuffle bytes are Spark's own count, after its compression."
    return f"Spark gave no count for {', '.join(ours)}, so those shuffle bytes are our own count, without compression."


def _format_of(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


def check_plot(path: str) -> None:
    if _format_of(path) not in ("png", "svg"):
        raise InputError(f"{path}: a plot is .png or .svg")
    require("matplotlib", "plot")


def write_plot(reports: list[ComparedReport], path: str, stores: Stores) -> None:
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
