"""How and where to run."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from mrgraph.errors import InputError
from mrgraph.graph.partitions import MAX_PARTITIONS
from mrgraph.machine import core_count
from mrgraph.model.users_job import UsersJob
from mrgraph.option import Group, changed_in, option
from mrgraph.sizes import memory_limit
from mrgraph.storage.addresses import is_remote

CLUSTER_RUNNERS = ("hadoop", "emr", "spark")
JOB_RUNNERS = ("inline", "local", *CLUSTER_RUNNERS)
RUNNERS = ("memory", *JOB_RUNNERS)
STRATEGIES = ("naive", "imc", "schimmy", "rrsp", "rrsp-irs", "gimv", "packed")
ORDERS = ("auto", "cluster", "input", "degree", "rcm")
MAX_MAP_TASKS = 100_000
_MAX_THREADS = 4096
_MOST_THREADS_A_CORE = 32  # More would only take memory, and the result does not depend on them.

Location = str | os.PathLike[str]


def names_a_file(strategy: object) -> bool:
    """Tell a user's job file from the name of one of our strategies."""
    if isinstance(strategy, str):
        return strategy.endswith(".py")
    return isinstance(strategy, os.PathLike)


@dataclass(frozen=True)
class RunOptions:
    """These say how to run and when to stop (docs/commands.md)."""

    runner: str | None = option(
        None,
        Group.PLACING,
        f"Where it runs: {', '.join(RUNNERS)}. The default is memory, or inline for work that must be jobs.",
        metavar="RUNNER",
        short_flag="-r",
        choices=RUNNERS,
    )
    strategy: Location | None = option(
        None,
        Group.STRATEGY,
        f"What crosses the shuffle: {', '.join(STRATEGIES)} (the default), or your own FILE.py.",
        metavar="STRATEGY",
    )
    partitions: int | None = option(
        None,
        Group.PLACING,
        "The number of partitions. The default is at least 4, or one task for a URL that fits.",
        metavar="R",
        parse=int,
        is_positive=True,
        shapes_rounds=True,
    )
    map_tasks: int | None = option(
        None,
        Group.SHUFFLING,
        "The number of a round's map tasks. By default each partition has one.",
        metavar="M",
        parse=int,
        is_positive=True,
    )
    order: str | None = option(
        None,
        Group.PLACING,
        f"How vertices are numbered: {', '.join(ORDERS)}.",
        metavar="ORDER",
        choices=ORDERS,
        shapes_rounds=True,
    )
    threads: int | None = option(
        None,
        Group.PLACING,
        "The number of threads. By default there is one for each core.",
        metavar="N",
        parse=int,
        is_positive=True,
        goes_to_one_task=True,
    )
    work_dir: Location | None = option(
        None, Group.PLACING, "Keep a checkpoint in this folder, and resume from it.", metavar="DIR", is_written=True
    )
    conf_path: Location | Sequence[Location] | None = option(
        None,
        Group.PLACING,
        "An mrjob configuration. There may be several.",
        metavar="FILE",
        short_flag="-c",
        is_repeatable=True,
        is_read=True,
    )
    mrjob_args: Sequence[str] = option((), Group.NO_FLAG, "Further arguments for mrjob's runner.", may_be_empty=True)
    spark_master: str | None = option(None, Group.PLACING, "A Spark master, or sc://HOST:PORT.", metavar="URL")
    spark_tmp_dir: Location | None = option(
        None, Group.PLACING, "A folder that all of Spark's executors reach.", metavar="DIR"
    )
    pins: Location | None = option(
        None, Group.PINNING, "A file with the host of each partition's reducer.", metavar="FILE", is_read=True
    )
    pin: bool = option(
        True,
        Group.PINNING,
        "Return each partition's reducer to its node in every round.",
        off_flag="--no-pin",
        off_help="Let YARN place the reducers.",
    )
    dry_run: bool = option(
        False, Group.PLACING, "On EMR, only say what would be started. In Python, that is the text of an exception."
    )
    explain: bool = option(
        False,
        Group.PLACING,
        "Only say which route the run would take, and why. In Python, that is the text of an exception.",
    )
    show_shuffle: Location | None = option(
        None,
        Group.SHUFFLING,
        "Under inline or local, write a table of each round's shuffled records into this folder.",
        metavar="DIR",
        is_written=True,
    )
    device: str | None = option(
        None,
        Group.SOLVING,
        "With opencl, run the rounds on an accelerator. opencl:NAME chooses one.",
        metavar="opencl[:WHICH]",
    )
    verify: bool = option(False, Group.SOLVING, "Check the result by another method.")
    balance: bool = option(False, Group.PINNING, "Move subgraphs away from slow threads or nodes.")
    warm_start: Location | Iterable[Any] | None = option(
        None,
        Group.STARTING,
        "Start from earlier ranks: a result's file, or in Python ranks by name.",
        metavar="RANKS",
        is_read=True,
    )
    tol: float = option(
        1e-6,
        Group.STOPPING,
        "The most L1 distance to the exact answer, or for hits the most residual.",
        metavar="T",
        parse=float,
        is_positive=True,
        goes_to_one_task=True,
        shapes_rounds=True,
    )
    epsilon: float | None = option(
        None,
        Group.STOPPING,
        "Stop instead once a step's L1 change is below this.",
        metavar="E",
        parse=float,
        is_positive=True,
        goes_to_one_task=True,
        shapes_rounds=True,
    )
    iterations: int | None = option(
        None,
        Group.STOPPING,
        "Take instead exactly this many synchronous steps.",
        metavar="K",
        parse=int,
        goes_to_one_task=True,
        shapes_rounds=True,
    )
    max_rounds: int | None = option(
        None,
        Group.SHUFFLING,
        "Stop unconverged after this many rounds.",
        metavar="N",
        parse=int,
        is_positive=True,
        goes_to_one_task=True,
    )
    top: int | None = option(
        None,
        Group.WRITING,
        "Keep only the first so many vertices.",
        metavar="N",
        parse=int,
        is_positive=True,
        goes_to_one_task=True,
    )
    parts: Location | None = option(
        None,
        Group.WRITING,
        "Write the result into this folder, as files that a cluster's tasks write themselves.",
        metavar="FOLDER",
        is_written=True,
    )
    keep_types: bool = option(False, Group.WRITING, "In Arrow and Parquet, give integer names as integers.")
    memory: int | str | None = option(
        None,
        Group.PLACING,
        "The most memory to use, such as 8G. Edges that do not fit go to disk. The default is all that is free.",
        metavar="SIZE",
    )

    def __post_init__(self) -> None:
        for declared, value in changed_in(self).items():
            declared.check(value)
        if self.strategy not in (None, *STRATEGIES) and not names_a_file(self.strategy):
            raise InputError(f"--strategy must be one of {', '.join(STRATEGIES)} or a .py file, not {self.strategy!r}")
        if self.memory is not None:
            memory_limit(self.memory)
        for fault in (*self._wrong_values(), *self._wrong_runners(), *self._conflicts()):
            raise InputError(fault)

    def _wrong_values(self) -> Iterator[str]:
        if self.device is not None and str(self.device).partition(":")[0] != "opencl":
            yield f"--device must be opencl, or opencl: and a device's number or name, not {self.device!r}"
        if (self.threads or 0) > _MAX_THREADS:
            yield f"--threads can be at most {_MAX_THREADS:,}"
        if (self.top or 0) > sys.maxsize:
            yield "--top is too large"
        if (self.iterations or 0) < 0:
            yield "--iterations cannot be negative"
        if (self.partitions or 0) > MAX_PARTITIONS:
            yield f"--partitions can be at most {MAX_PARTITIONS}"
        if (self.map_tasks or 0) > MAX_MAP_TASKS:
            yield f"--map-tasks can be at most {MAX_MAP_TASKS:,}"

    def _wrong_runners(self) -> Iterator[str]:
        """Yield a message for each option that the runner cannot honour."""
        where = self.where
        if self.in_memory:
            if self.map_tasks:
                yield "--map-tasks needs a runner that has jobs, such as -r inline"
            if self.strategy_name != "packed":
                yield f"{self.strategy_name} is a MapReduce job, and cannot run in memory"
            if self._spark_args:
                yield "--spark-master and --spark-tmp-dir need -r spark"
        else:
            if self.memory is not None:
                yield "--memory is for the in-memory runner"
            if self.device:
                yield "--device is for the in-memory runner"
        if (self.mrjob_args and where in ("memory", "spark")) or (self.conf_path and where == "spark"):
            yield "mrjob's options need -r inline, local, hadoop or emr"
        if self.pins and (where != "hadoop" or not self.pin):
            yield "--pins needs -r hadoop, and not --no-pin"
        if self.balance and (where not in ("memory", "hadoop") or self.device or not self.pin):
            yield "--balance needs threads or pinned reducers: -r memory or -r hadoop"
        if is_remote(str(self.work_dir)) and where not in CLUSTER_RUNNERS:
            yield f"{self.work_dir}: only -r hadoop, emr and spark can use a remote work dir"
        if self.users_job and self.users_job.uploads and where == "spark":
            yield f"{self.strategy_name} declares FILES or the like, which -r spark cannot ship"
        if self.show_shuffle and (self.is_packed or where not in ("inline", "local")):
            yield "--show-shuffle needs -r inline or -r local, and one of the papers' strategies or a job file"
        if self.dry_run and where != "emr":
            yield "--dry-run needs -r emr"

    def _conflicts(self) -> Iterator[str]:
        if self.epsilon is not None and self.iterations is not None:
            yield "--epsilon and --iterations are different rules; give one"
        if self.top and self.parts:
            yield "--top gives one list, which --parts would split; use -o"
        if self.is_plain and (self.pins or self.balance):
            yield f"{self.strategy_name} is a plain MRJob, whose reducers are not pinned"
        if is_remote(str(self.show_shuffle)):
            yield "--show-shuffle needs a folder on this machine"

    @property
    def strategy_name(self) -> str:
        """Return the name of one of our strategies, or the path of a job file."""
        return os.fspath(self.strategy or "packed")

    @property
    def users_job(self) -> UsersJob | None:
        """Return the job file that is the strategy, once `with_job_read` has read it."""
        return self.strategy if isinstance(self.strategy, UsersJob) else None

    @property
    def round_job(self) -> str:
        """Return the name of the file in jobs/ that a round's tasks start with."""
        return self.users_job.launcher if self.users_job else self.strategy_name

    @property
    def is_packed(self) -> bool:
        """Tell whether the strategy is `packed`, or a user's copy of it."""
        if self.users_job:
            return self.users_job.base == "Packed"
        return self.strategy_name == "packed"

    @property
    def is_plain(self) -> bool:
        """Tell whether the strategy is a plain MRJob."""
        return bool(self.users_job and self.users_job.is_plain)

    @property
    def where(self) -> str:
        """Return the runner's name, also where that is left to the default."""
        if self.runner:
            return self.runner
        return "memory" if self.strategy_name == "packed" else "inline"

    @property
    def in_memory(self) -> bool:
        return self.where == "memory"

    @property
    def takes_plain_steps(self) -> bool:
        return not self.is_packed or self.iterations is not None or self.epsilon is not None

    @property
    def thread_count(self) -> int:
        return min(self.threads or core_count(), _MOST_THREADS_A_CORE * core_count())

    @property
    def _spark_args(self) -> list[str]:
        """Return Spark's flags as given. mrjob has them too, and its runners say that they have no use for them."""
        given = {"--spark-master": self.spark_master, "--spark-tmp-dir": self.spark_tmp_dir}
        return [f"{flag}={os.fspath(value)}" for flag, value in given.items() if value]

    @property
    def runner_args(self) -> list[str]:
        """Return the arguments for mrjob's runner."""
        paths = self.conf_path or []
        if isinstance(paths, str | os.PathLike):
            paths = [paths]
        for path in paths:
            if not os.path.isfile(path):
                raise InputError(f"{os.fspath(path)}: no such file")
        return [*(f"--conf-path={os.path.abspath(path)}" for path in paths), *self._spark_args, *self.mrjob_args]
