"""Shows the reports of `compare`: as a table, and as a plot of how much each strategy shuffles to get how near."""

import itertools
import os
from collections.abc import Iterator, Sequence
from typing import Any

from mrgraph.errors import InputError, counted, require
from mrgraph.progress.steps import printable
from mrgraph.results.output import writing
from mrgraph.results.report import SPARK_COUNTERS, ComparedReport, Report
from mrgraph.route.options import STRATEGIES
from mrgraph.storage.stores import Stores

_WRITTEN = "written bytes"
_LOG_SPAN = 30  # Values that differ by a larger factor get a log scale.
_CURVES_INCHES = 4.2
_MARKERS = "osD^vPX*<>"  # They are for readers who cannot tell the colours apart.


def totals(report: Report) -> dict[str, float]:
    rounds = report["rounds"]
    return {
        "rounds": len(rounds),
        "records": sum(record["records"] for record in rounds),
        "shuffle bytes": sum(record["shuffle_bytes"] for record in rounds),
        "side bytes": sum(record["side_bytes"] for record in rounds),
        "seconds": report["seconds"],
        _WRITTEN: sum(record.get("written_bytes", 0) for record in rounds),
    }


_WITH_RATIOS = ("records", "shuffle bytes", "seconds")
_RATIO_WIDTH = 8


class Table:
    """Rows are shown one by one, so the widths come from the baseline, with room for three times its values."""

    def __init__(self, strategies: Sequence[str], baseline: Report) -> None:
        self._base = totals(baseline)
        written = self._base.pop(_WRITTEN)  # It comes last, since scripts count the columns from the left.
        self._widths = [max(len(printable(name)) for name in ["strategy", *strategies])]
        self._titles = ["strategy"]
        for title, value in self._base.items():
            like = self._base["shuffle bytes"] // 100 if title == "side bytes" else value
            self._add_column(title, len(_spelled(title, 3 * like)))
            if title in _WITH_RATIOS:
                self._add_column("ratio", _RATIO_WIDTH)
        self._add_column("map tasks", 0)
        self._add_column("partitions", 0)
        self._add_column(_WRITTEN, len(_spelled(_WRITTEN, 3 * written)))

    def _add_column(self, title: str, width: int) -> None:
        self._titles.append(title)
        self._widths.append(max(len(title), width))

    def header(self) -> str:
        return self._line(self._titles)

    def row(self, report: ComparedReport) -> str:
        cells = [printable(report["strategy"])]
        if report["distance"] is None:  # The totals of a run that was cut short would only mislead.
            return self._line([*cells, *["-"] * (len(self._titles) - 1)])
        values = totals(report)
        written = values.pop(_WRITTEN)
        for title, value in values.items():
            cells.append(_spelled(title, value))
            if title in _WITH_RATIOS:
                cells.append(f"{value / self._base[title]:.3g}" if self._base[title] else "-")
        return self._line(
            [*cells, f"{report['map_tasks']:,}", f"{report['partitions']:,}", _spelled(_WRITTEN, written)]
        )

    def _line(self, cells: list[str]) -> str:
        numbers = map(str.rjust, cells[1:], self._widths[1:])
        return "  ".join([cells[0].ljust(self._widths[0]), *numbers])


def _spelled(title: str, value: float) -> str:
    return f"{value:,.2f}" if title == "seconds" else f"{value:,}"


def footer(reports: list[ComparedReport], baseline: Report) -> str:
    lines = [f"Totals, and ratios to {baseline['strategy']}. {_verdict(reports)}."]
    for report in reports:
        lines += _notes_on(report)
    if baseline["runner"] == "spark":
        lines.append(_whose_count(reports))
    return "\n".join(map(printable, lines))


def _verdict(reports: list[ComparedReport]) -> str:
    apart = [report for report in reports if not report["agrees"]]
    distances = [report["distance"] for report in apart or reports if report["distance"] is not None]
    how_far = f" (L1 distance {max(distances):.1e})" if distances else ""
    if not apart:
        return f"All ranks agree{how_far}"
    names = ", ".join(report["strategy"] for report in apart)
    return f"The ranks of {names} DISAGREE with those of {reports[0]['checked_against']}{how_far}"


def _notes_on(report: ComparedReport) -> Iterator[str]:
    name = report["strategy"]
    if "fault" in report:
        yield f"{name} is wrong: {report['fault']}."
    if "protocol" in report:
        yield f"{name} is a plain MRJob, so its bytes are in its own protocol, {report['protocol']}."
    for group, counts in sorted(report.get("counters", {}).items()):
        for counter, count in sorted(counts.items()):
            yield f"{name} counted {group}/{counter}: {count:,}"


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


def _styles(reports: list[ComparedReport]) -> list[int]:
    """Number the colours and the markers. Each of our strategies has the same ones in every plot."""
    known = list(dict.fromkeys([*STRATEGIES, *(report["strategy"] for report in reports)]))
    return [known.index(report["strategy"]) for report in reports]


def _label(report: Report) -> str:
    """Return a strategy's name as Matplotlib must get it, which would read dollar signs as mathematics."""
    return printable(report["strategy"]).replace("$", r"\$")


def _draw_curves(axes: Any, reports: list[ComparedReport]) -> None:
    all_bytes = list[float]()
    all_bounds = list[float]()
    for report, style in zip(reports, _styles(reports), strict=True):
        rounds = report["rounds"]
        so_far = itertools.accumulate(record["shuffle_bytes"] for record in rounds)
        points = [
            (total, bound) for total, entry in zip(so_far, rounds, strict=True) if (bound := entry["error_bound"])
        ]
        shuffled = [point[0] for point in points]
        bounds = [point[1] for point in points]
        marker = _MARKERS[style % len(_MARKERS)]
        axes.plot(shuffled, bounds, color=f"C{style}", marker=marker, markersize=4, label=_label(report))
        all_bytes += shuffled
        all_bounds += bounds
    axes.set(xlabel="bytes shuffled so far (a mark for each round)", xscale=_scale_for(all_bytes))
    axes.set(ylabel="error bound (L1)", yscale=_scale_for(all_bounds))
    axes.xaxis.set_major_formatter(require("matplotlib.ticker", "plot").EngFormatter("B"))
    axes.grid(alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_bars(axes: Any, title: str, reports: list[ComparedReport]) -> None:
    strategies = [*map(_label, reports)]
    values = [totals(report)[title] for report in reports]
    scale = _scale_for(values)
    largest = max(values)
    if scale == "log":
        start = min(filter(None, values)) / 3
        end = largest * (largest / start) ** 0.45
    else:
        start = 0
        end = 1.45 * largest or 1
    lengths = [max(value - start, 0) for value in values]
    bars = axes.barh(strategies, lengths, left=start, color=[f"C{style}" for style in _styles(reports)])
    short = require("matplotlib.ticker", "plot").EngFormatter(places=1)
    axes.bar_label(bars, [short(value) if value >= 1000 else f"{value:.3g}" for value in values], padding=3)
    axes.set(xscale=scale, xlim=(start, end), title=f"{title} (log)" if scale == "log" else title)
    axes.xaxis.set_visible(False)
    axes.spines[["top", "right", "bottom"]].set_visible(False)
