"""Shows the reports of `compare` as a table."""

from mrgraph.formats.results.report import SPARK_COUNTERS, ComparedReport, Report


def totals(report: Report) -> dict[str, float]:
    rounds = report["rounds"]
    return {
        "rounds": len(rounds),
        "records": sum(record["records"] for record in rounds),
        "shuffle bytes": sum(record["shuffle_bytes"] for record in rounds),
        "side bytes": sum(record["side_bytes"] for record in rounds),
        "seconds": report["seconds"],
    }


def table(reports: list[ComparedReport]) -> str:
    baseline = next((report for report in reports if report["strategy"] == "naive"), reports[0])
    base = totals(baseline)
    rows = [["strategy"]] + [[report["strategy"]] for report in reports]
    for title in base:
        values = [totals(report)[title] for report in reports]
        columns = [[title, *(f"{value:,.2f}" if title == "seconds" else f"{value:,}" for value in values)]]
        if title not in ("rounds", "side bytes"):
            columns.append(["ratio", *(f"{value / base[title]:.3g}" if base[title] else "-" for value in values)])
        for column in columns:
            for row, cell in zip(rows, column, strict=True):
                row.append(cell)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
    farthest = max(report["distance"] for report in reports)
    if apart := [report["strategy"] for report in reports if not report["agrees"]]:
        verdict = f"The ranks of {', '.join(apart)} DISAGREE with those of {reports[0]['strategy']}"
    else:
        verdict = "All ranks agree"
    lines.append(f"Totals, and ratios to {baseline['strategy']}. {verdict} (L1 distance {farthest:.1e}).")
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
