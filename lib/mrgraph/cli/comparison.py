"""Shows the reports of `compare` as a table."""

from collections.abc import Callable

from mrgraph.results.report import SPARK_COUNTERS, ComparedReport, Report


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
    ours = [
        report["strategy"]
        for report in reports
        if not all(SPARK_COUNTERS in record.get("counters", {}) for record in report["rounds"])
    ]
    if not ours:
        return "Shuffle bytes are Spark's own count, after its compression."
    return f"Spark gave no count for {', '.join(ours)}, so those shuffle bytes are our own count, without compression."
