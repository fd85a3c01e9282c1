"""What the public functions report. These are plain dicts, and --report writes them as JSON (docs/commands.md)."""

from typing import NotRequired, TypedDict

Counters = dict[str, dict[str, int]]  # Hadoop's or Spark's, by group and name
SPARK_COUNTERS = "Spark"  # the group, which a round has if Spark gave its count

# A subgraph that --balance moved, between threads or between nodes.
MoveRecord = TypedDict("MoveRecord", {"subgraph": int, "from": int | str, "to": int | str, "edges": int})


class Round(TypedDict):
    """The record of one round."""

    messages: int  # vertex-to-vertex values shuffled
    records: int
    shuffle_bytes: int
    side_bytes: int  # fetched from shared storage outside the shuffle
    written_bytes: NotRequired[int]  # by its tasks, to shared storage; unknown for a round from a version 1 checkpoint
    change: float | None  # None for infinity, which JSON lacks
    error_bound: float | None
    seconds: float
    overflowed: NotRequired[int]  # how many values did, which ends the run
    hosts: NotRequired[list[str | None]]  # on a cluster, by partition
    counters: NotRequired[Counters]  # on Hadoop and Spark
    job_seconds: NotRequired[float]  # on Hadoop and Spark
    moves: NotRequired[list[MoveRecord]]  # with --balance


def new_round(change: float | None, error_bound: float | None) -> Round:
    """With nothing counted yet."""
    return Round(
        messages=0,
        records=0,
        shuffle_bytes=0,
        side_bytes=0,
        written_bytes=0,
        change=change,
        error_bound=error_bound,
        seconds=0.0,
    )


class Report(TypedDict):
    """The record of a whole run."""

    vertices: int
    edges: int
    strategy: str
    runner: str
    partitions: int
    order: str
    converged: bool
    error_bound: float | None
    seconds: float
    jobs: int  # all that the run submitted, preparation included
    seam_edges: int
    rounds: list[Round]
    verified: NotRequired[str]  # with --verify: what was shown
    queries: NotRequired[int]  # with --queries


class ComparedReport(Report):
    """One strategy's run in `compare`."""

    distance: float  # in L1, from the first strategy's ranks
    agrees: bool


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


class UpdateReport(TypedDict):
    """What an update did."""

    added: int
    removed: int
    new_vertices: int
    missing: list[tuple[str, str]]  # edges that were to be removed, and were not there
