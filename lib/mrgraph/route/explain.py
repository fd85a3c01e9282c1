"""What --explain prints: the source, the route with its reasons, and the jobs that it takes."""

from mrgraph.errors import counted
from mrgraph.formats.given import Kind
from mrgraph.formats.sources import shown_files
from mrgraph.model.abilities import GivesTotals
from mrgraph.progress.steps import printable
from mrgraph.route.problem import Problem
from mrgraph.route.route import DRIVER, JOBS, MEMORY, ONE_TASK, Route
from mrgraph.route.source import Source

_PREPARING_JOBS = 3  # They parse the input, number the vertices, and build the partitions.


def explained(source: Source, route: Route, problem: Problem | None = None) -> str:
    """Return a line for the input, for each part of the route, and for the jobs. Only `prepare` has no problem."""
    values = {
        "reader": route.reader,
        "filter": "yes" if route.filters else "no",
        "order": route.order,
        "engine": route.engine,
    }
    if route.engine == JOBS or not problem:
        values["partitions"] = str(route.partitions.count or "by size")
    lines = [f"{'input':<12}{_described(source)}"]
    lines += [f"{part:<12}{value:<10}{route.reasons[part]}" for part, value in values.items()]
    lines.append(f"{'jobs':<12}{_jobs(source, route, problem)}")
    return "\n".join(map(printable, lines))


def _described(source: Source) -> str:
    if source.kind is not Kind.FILES:
        return source.kind.value
    if not source.look:
        return shown_files(source.paths)
    edges = counted(source.look.size.edges, "edge")
    if not source.manifest:
        edges = f"about {counted(_roughly(source.look.size.edges), 'edge')}"
    return f"{shown_files(source.look.files or source.paths)}: {'; '.join([*source.look.notes, edges])}"


def _roughly(number: int) -> int:
    return int(float(f"{number:.2g}"))


def _jobs(source: Source, route: Route, problem: Problem | None) -> str:
    if route.engine == MEMORY:
        return "none"
    if route.reader == DRIVER:
        return "those of the rounds"
    copies = 1 if source.kind is Kind.SPARK_FRAME else 0
    if not problem:
        return str(copies + _PREPARING_JOBS)
    if route.reader == ONE_TASK:  # Without a work dir, copying a DataFrame is a stage of the same job.
        return str(copies + 1 if problem.options.work_dir else 1)
    if route.engine == ONE_TASK:
        return str(copies + 2)

    if source.manifest:
        before = 1
    elif problem.seeds or problem.options.warm_start is not None:  # Names are looked up between building and staging.
        before = _PREPARING_JOBS + 1
    else:
        before = _PREPARING_JOBS
    if isinstance(problem.algorithm, GivesTotals):
        return f"{copies + before} before those of the rounds"
    after = 2 if any(column.holds_names for column in problem.algorithm.columns) else 1
    return f"{copies + before} before those of the rounds, and {after} after them"
