"""What the public functions report. These are plain dicts, and --report writes them as JSON (docs/commands.md)."""

from collections.abc import Iterable
from typing import NotRequired, TypedDict, cast

from mrgraph.errors import InputError

Counters = dict[str, dict[str, int]]  # They are a job's own, Hadoop's or Spark's, by group and name.
SPARK_COUNTERS = "Spark"

# A subgraph that --balance moved, between threads or between nodes.
MoveRecord = TypedDict("MoveRecord", {"subgraph": int, "from": int | str, "to": int | str, "edges": int})


class Round(TypedDict):
    """The record of one round."""

    map_tasks: NotRequired[int]  # Its first job had so many. A round in memory has none.
    messages: int  # So many values from vertex to vertex were shuffled.
    records: int
    shuffle_bytes: int
    side_bytes: int  # These were fetched from shared storage outside the shuffle.
    written_bytes: NotRequired[int]  # Its tasks wrote these to shared storage.
    change: float | None  # None stands for infinity, which JSON lacks.
    error_bound: float | None
    seconds: float
    overflowed: NotRequired[int]  # So many values overflowed, which ends the run.
    midway: NotRequired[bool]  # The round has not finished a step of --iterations.
    hosts: NotRequired[list[str | None]]  # On a cluster, each partition has one.
    counters: NotRequired[Counters]
    job_seconds: NotRequired[float]
    moves: NotRequired[list[MoveRecord]]


def added_up(many: Iterable[Counters]) -> Counters:
    """Return the sum of each counter."""
    totals: Counters = {}
    for counters in many:
        for group, counts in counters.items():
            of_group = totals.setdefault(group, {})
            for name, count in counts.items():
                of_group[name] = of_group.get(name, 0) + count
    return totals


def new_round(change: float | None, error_bound: float | None) -> Round:
    counts = dict.fromkeys(("messages", "records", "shuffle_bytes", "side_bytes", "written_bytes"), 0)
    return cast(Round, {**counts, "change": change, "error_bound": error_bound, "seconds": 0.0})


class WrongJob(InputError):
    """A user's job has lost or repeated vertices, so that its run cannot go on."""

    def __init__(self, path: str, fault: str, rounds: list[Round]) -> None:
        super().__init__(path, fault, rounds)
        self.path = path
        self.fault = fault
        self.rounds = rounds  # These are the ones that it had finished.
        self.report: Report | None = None  # Its run adds this, of those rounds.

    def __str__(self) -> str:
        return f"{self.path}: {self.fault}"


class RouteReport(TypedDict):
    """The route that a run took (docs/routes.md)."""

    reader: str
    filter: bool
    order: str
    engine: str
    partitions: int | None  # It is None where the graph's size was left to decide.
    reasons: dict[str, str]


class Report(TypedDict):
    """The record of a whole run."""

    vertices: int
    edges: int
    strategy: str
    runner: str
    route: RouteReport
    partitions: int
    map_tasks: int  # The first round had so many.
    order: str
    converged: bool
    error_bound: float | None
    seconds: float
    jobs: int  # This includes the preparation.
    seam_edges: int
    rounds: list[Round]
    counters: NotRequired[Counters]  # These are the job's own, summed over the rounds.
    protocol: NotRequired[str]  # A plain MRJob shuffles its records in this, and not in our wire format.
    verified: NotRequired[str]  # It says what --verify has shown.
    queries: NotRequired[int]
    # Each of the rest comes from one algorithm (docs/algorithms.md).
    communities: NotRequired[int]
    modularity: NotRequired[float]
    expected_error: NotRequired[float]
    top_is_settled: NotRequired[bool | None]
    neighbourhood_function: NotRequired[list[float]]
    mean_distance: NotRequired[float | None]
    effective_diameter: NotRequired[float | None]
    residual: NotRequired[float | None]
    unique: NotRequired[bool | None]


class ComparedReport(Report):
    """One strategy's run in `compare`."""

    checked_against: str  # This is the first of our own strategies, or else "memory".
    distance: float | None  # It is in L1, from the ranks of that. A job that had to be stopped has none.
    agrees: bool
    fault: NotRequired[str]  # It says how a job that does not agree is wrong.


class PrepareReport(TypedDict):
    """Facts about a graph that was prepared."""

    vertices: int
    edges: int
    partitions: int
    order: str
    cut_edges: int
    values_a_round: int
    near_share: float
    jobs: int
    route: RouteReport


class UpdateReport(TypedDict):
    added: int
    removed: int
    new_vertices: int
    missing: list[tuple[str, str]]
