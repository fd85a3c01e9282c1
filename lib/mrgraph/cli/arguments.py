"""The options that commands share. Each is stored under the name that the Python functions take."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from mrgraph import progress
from mrgraph.errors import InputError
from mrgraph.formats.options import FORMATS, MISSING, SPELLINGS
from mrgraph.iteration.options import JOB_RUNNERS, ORDERS, RUNNERS, STRATEGIES
from mrgraph.model.algorithm import Algorithm

_MAY_BE_EMPTY = ("comment", "delimiter", "mrjob_args")


class Parser(argparse.ArgumentParser):
    """An option that was not given is absent, so that each default is stated once, where it is used."""

    def __init__(self, command: str, description: str | None) -> None:
        super().__init__(
            f"mrgraph {command}", None, description, allow_abbrev=False, argument_default=argparse.SUPPRESS
        )
        self.is_quiet = self._takes_mrjob_options = False
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse's own takes -1e-3 for a flag.
        self.add_argument("-q", "--quiet", action="store_true", help="show only warnings and errors")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def inputs(self) -> None:
        self.add_argument("source", metavar="INPUT", nargs="+", help="files, folders, patterns, - or a prepared graph")

    def flags_of(self, algorithm: Algorithm) -> None:
        for flag in algorithm.flags:
            self.add_argument(f"--{flag.name.replace('_', '-')}", type=flag.parse, metavar=flag.metavar, help=flag.help)

    def reading(self) -> None:
        add = self.add_argument_group("reading (what is not given is detected)").add_argument
        add("--format", choices=FORMATS, metavar="FORMAT", help=", ".join(FORMATS))
        add("--undirected", action="store_true", help="each edge counts both ways")
        add("--directed", dest="undirected", action="store_false", help="whatever the file says")
        add("--weighted", action="store_true", help="use weights that the input does not call weight, too")
        add("--unweighted", dest="weighted", action="store_false", help="ignore even those that it does")
        add("--dedupe", action="store_true", help="merge repeated edges, keeping the least weight")
        add("--vertices", metavar="FILE", help="vertices that exist even without edges")
        add("--names", metavar="FILE", help="lines of an id and its name, to show the names")
        add("--columns", metavar="SRC,DST[,WEIGHT]", help="by title, or by number from 1; a+b joins two")
        add("--sides", metavar="A,B", help="for ids of two tables: sources become A:ID, and targets B:ID")
        add(
            "--missing", choices=MISSING, help="drop an edge with an empty, NULL or NA end, or keep such words as names"
        )
        add("--spellings", choices=SPELLINGS, help="merge 2.0 with 2, and names that look alike, or keep them apart")
        add("--delimiter", help="tab, space, comma, semicolon, ^A, or any punctuation")
        add("--header", action=argparse.BooleanOptionalAction, help="whether the first row has titles")
        add("--skip", type=int, metavar="N", help="lines to skip at the top of each file")
        add("--quotes", action=argparse.BooleanOptionalAction, help='whether "..." encloses a cell')
        add("--comment", metavar="CHARS", help="what starts a comment line; '' for nothing")
        add("--decimal", metavar="{.,,}", help="the decimal mark of weights")
        add("--encoding", help="such as utf-8, cp1251 or shift_jis")

    def placing(self, in_memory: bool = True) -> Any:
        """Add the flags that say where to run. `in_memory` tells whether that may be without jobs."""
        group = self.add_argument_group("running (mrjob's runner options pass through)")
        if in_memory:
            group.add_argument("-r", "--runner", choices=RUNNERS, help="default: memory for packed, else inline")
            group.add_argument(
                "--memory", metavar="SIZE", help="such as 8G; edges that do not fit go to disk (default: all free)"
            )
        else:
            group.add_argument("-r", "--runner", choices=JOB_RUNNERS, help="default: inline")
        group.add_argument(
            "--partitions", type=int, metavar="R", help="default: at least 4, or one task for a URL that fits"
        )
        group.add_argument("--order", choices=ORDERS, help="how vertices are numbered")
        group.add_argument("--threads", type=int, metavar="N", help="default: one for each core")
        group.add_argument("-c", "--conf-path", action="append", metavar="FILE", help="an mrjob configuration")
        group.add_argument("--work-dir", metavar="DIR", help="keep a checkpoint here, and resume from it")
        group.add_argument("--spark-master", metavar="URL", help="with -r spark: a master, or sc://HOST:PORT")
        group.add_argument("--spark-tmp-dir", metavar="DIR", help="with -r spark: a folder that all executors reach")
        group.add_argument("--dry-run", action="store_true", help="with -r emr, print what would be started")
        self._takes_mrjob_options = True
        return group

    def shuffling(self, group: Any) -> None:
        group.add_argument("--map-tasks", type=int, metavar="M", help="of each round (default: one for each partition)")
        group.add_argument("--show-shuffle", metavar="DIR", help="with -r inline or local: list each round's records")
        group.add_argument("--max-rounds", type=int, metavar="N", help="stop unconverged after this many")

    def running(self, one_strategy: bool = True) -> None:
        group = self.placing(in_memory=one_strategy)
        if one_strategy:
            group.add_argument("--strategy", help=f"{', '.join(STRATEGIES)} (the default), or your own FILE.py")
        self.shuffling(group)
        group.add_argument("--pins", metavar="FILE", help="the host of each partition's reducer")
        group.add_argument("--no-pin", dest="pin", action="store_false", help="let YARN place the reducers")
        group.add_argument("--balance", action="store_true", help="move subgraphs from slow threads or nodes")

    def stopping(self, takes_steps: bool = True, default: str = "--tol 1e-6") -> None:
        rule = self.add_argument_group(f"stopping (default: {default})").add_mutually_exclusive_group()
        if not takes_steps:
            rule.add_argument("--tol", type=float, help="the L1 change that one more step may make")
            return
        rule.add_argument("--tol", type=float, help="the L1 distance to the exact answer")
        rule.add_argument("--epsilon", type=float, metavar="E", help="stop once a step's L1 change is below E")
        rule.add_argument("--iterations", type=int, metavar="K", help="take exactly K synchronous steps")

    def writing(self) -> None:
        group = self.add_argument_group("writing")
        add, either = group.add_argument, group.add_mutually_exclusive_group().add_argument
        either("-o", "--output", metavar="FILE", help="tab-separated, or .csv, .json, .jsonl, .parquet or .xlsx")
        either("--parts", metavar="FOLDER", help="a folder of such files, which a cluster's tasks write themselves")
        add("--top", type=int, metavar="N", help="write only the first N vertices")
        add("--keep-types", action="store_true", help="in Parquet, write integer names as integers")
        add("--report", metavar="FILE.json", help="the rounds and their counters")

    def options(self, arguments: Sequence[str]) -> dict[str, Any]:
        parsed, unknown = self.parse_known_intermixed_args(arguments)
        if unknown:
            if self._takes_mrjob_options:
                self._add_mrjob_options()
            parsed = self.parse_intermixed_args(arguments)
        options = vars(parsed)
        for action in self._actions:
            value = options.get(action.dest)
            if action.dest not in _MAY_BE_EMPTY and "" in (value if isinstance(value, list) else [value]):
                self.error(f"{action.option_strings[-1] if action.option_strings else action.metavar} cannot be empty")
        self.is_quiet = options.pop("quiet", False)
        if self.is_quiet:
            progress.silence()
        return options

    def _add_mrjob_options(self) -> None:
        from mrgraph.runners.mrjob_fixes import runner_actions

        for action in runner_actions():
            if flags := [flag for flag in action.option_strings if flag not in self._option_string_actions]:
                self.add_argument(*flags, dest="mrjob_args", action=_PassThrough, nargs=action.nargs)


class _PassThrough(argparse.Action):
    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None) -> None:
        words = [flag, values] if isinstance(values, str) else [flag, *values]
        setattr(namespace, self.dest, [*getattr(namespace, self.dest, []), *words])
