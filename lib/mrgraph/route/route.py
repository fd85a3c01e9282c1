"""The route of a run: who reads the input, in what order the vertices stand, and what runs the rounds."""

from dataclasses import dataclass

from mrgraph.graph.partitions import partitions_for_arrays, partitions_for_records
from mrgraph.results.report import RouteReport

DRIVER = "driver"
ONE_TASK = "one task"
TASKS = "tasks"
MEMORY = "memory"
JOBS = "jobs"
KEPT = "kept"  # As an order, it leaves a graph that was read before in the one that it has.


@dataclass(frozen=True)
class Partitions:
    """How many partitions to cut the graph into. Without a `count`, that follows from the graph's size."""

    count: int | None = None
    cost: float = 1  # An edge or a vertex takes so many times the memory that it takes PageRank.
    as_records: bool = False  # The strategy shuffles a record for each edge, and so wants smaller partitions.
    least: int = 1

    def for_graph(self, edges: float, vertices: float) -> int:
        """Return the number for a graph of this size."""
        if self.count:
            return self.count
        if self.as_records:
            by_size = partitions_for_records(round(self.cost * edges))
        else:
            by_size = partitions_for_arrays(round(self.cost * edges), round(self.cost * vertices))
        return max(by_size, self.least)


@dataclass(frozen=True)
class Route:
    """All that is chosen for a run. A checkpoint stores it, so a new field needs a default."""

    reader: str  # It is DRIVER, ONE_TASK or TASKS.
    filters: bool  # The reader drops the edges that the algorithm has no use for.
    order: str  # It is a value of --order, or KEPT.
    engine: str  # It is MEMORY, ONE_TASK or JOBS.
    partitions: Partitions
    reasons: dict[str, str]  # Each of the five above has one, under its name in the report.

    task_megabytes: int = 0  # One task asks for so much. It is 0 while the graph's size is not known.
    orders_by_passes: bool = True  # If not, the driver finds the cluster order by aggregation alone.

    @property
    def reorders(self) -> bool:
        """Tell whether it takes an order that has to be searched for."""
        return self.order not in ("input", KEPT)

    def report(self) -> RouteReport:
        """Return it as the report has it."""
        return RouteReport(
            reader=self.reader,
            filter=self.filters,
            order=self.order,
            engine=self.engine,
            partitions=self.partitions.count,
            reasons=dict(self.reasons),
        )


class Setback(Exception):
    """A route cannot be followed to its end, for a reason that only trying could show. `choose_again` goes on."""

    def __init__(self, part: str, reason: str) -> None:
        """`part` is the one that must change: "engine" or "order"."""
        super().__init__(reason)
        self.part = part
        self.reason = reason
