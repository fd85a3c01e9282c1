"""The parser of a command's flags. Each is stored under the name that the Python functions take."""

import argparse
import re
from collections.abc import Collection, Sequence
from typing import Any, NoReturn

from mrgraph import progress
from mrgraph.errors import InputError
from mrgraph.formats.options import ReadOptions
from mrgraph.model.algorithm import Algorithm
from mrgraph.option import Group, Option, declared_in
from mrgraph.route.options import JOB_RUNNERS, RunOptions

OPTIONS = declared_in(ReadOptions, RunOptions)
_MAY_BE_EMPTY = [declared.name for declared in OPTIONS if declared.may_be_empty]


class Parser(argparse.ArgumentParser):
    """An option that was not given is absent, so that each default is stated once, where it is declared."""

    def __init__(self, command: str, description: str | None) -> None:
        super().__init__(
            f"mrgraph {command}", None, description, allow_abbrev=False, argument_default=argparse.SUPPRESS
        )
        self.is_quiet = False
        self._takes_mrjob_options = False
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse's own takes -1e-3 for a flag.
        self.add_argument("-q", "--quiet", action="store_true", help="Show only warnings and errors.")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def inputs(self) -> None:
        self.add_argument("source", metavar="INPUT", nargs="+", help="Files, folders, patterns, - or a prepared graph.")

    def flags_of(self, algorithm: Algorithm) -> None:
        for flag in algorithm.flags:
            self.add_argument(f"--{flag.name.replace('_', '-')}", type=flag.parse, metavar=flag.metavar, help=flag.help)

    def reading(self) -> None:
        add_flags(self.add_argument_group("reading (what is not given is detected)"), Group.READING)

    def running(self, *groups: Group, only_jobs: bool = False) -> None:
        """Add the flags that say where to run, and those of some more groups."""
        section = self.add_argument_group("running (mrjob's runner options pass through)")
        if only_jobs:
            section.add_argument("-r", "--runner", choices=JOB_RUNNERS, help="The default is inline.")
        add_flags(section, Group.PLACING, *groups, without=("runner", "memory") if only_jobs else ())
        self._takes_mrjob_options = True

    def stopping(self, takes_steps: bool = True, default: str = "--tol 1e-6") -> None:
        rules = self.add_argument_group(f"stopping (default: {default})").add_mutually_exclusive_group()
        add_flags(rules, Group.STOPPING, without=() if takes_steps else ("epsilon", "iterations"))

    def writing(self) -> None:
        section = self.add_argument_group("writing")
        section.add_argument(
            "-o", "--output", metavar="FILE", help="Tab-separated, or .csv, .json, .jsonl, .parquet or .xlsx."
        )
        add_flags(section, Group.WRITING)
        section.add_argument("--report", metavar="FILE.json", help="The route, the rounds and their counters.")

    def options(self, arguments: Sequence[str]) -> dict[str, Any]:
        """Return the options that the arguments give."""
        parsed, unknown = self.parse_known_intermixed_args(arguments)
        if unknown:
            if self._takes_mrjob_options:  # Only now, since mrjob is slow to import.
                self._add_mrjob_options()
            parsed = self.parse_intermixed_args(arguments)
        options = vars(parsed)
        self._refuse_empty(options)
        if "output" in options and "parts" in options:
            self.error("--parts is not allowed with -o")
        self.is_quiet = options.pop("quiet", False)
        if self.is_quiet:
            progress.silence()
        return options

    def _refuse_empty(self, options: dict[str, Any]) -> None:
        """Refuse an empty value, which is most likely a variable that the shell does not know."""
        for action in self._actions:
            value = options.get(action.dest)
            values = value if isinstance(value, list) else [value]
            if "" in values and action.dest not in _MAY_BE_EMPTY:
                name = action.option_strings[-1] if action.option_strings else action.metavar
                self.error(f"{name} cannot be empty")

    def _add_mrjob_options(self) -> None:
        from mrgraph.runners.mrjob_fixes import runner_actions

        for action in runner_actions():
            if flags := [flag for flag in action.option_strings if flag not in self._option_string_actions]:
                self.add_argument(*flags, dest="mrjob_args", action=_PassThrough, nargs=action.nargs)


def add_flags(section: Any, *groups: Group, without: Collection[str] = ()) -> None:
    """Add the flags of some groups to a parser, or to a section of its help."""
    for declared in OPTIONS:
        if declared.group in groups and declared.name not in without:
            _add_flag(section, declared)


def _add_flag(section: Any, declared: Option) -> None:
    flags = [declared.short_flag, declared.flag] if declared.short_flag else [declared.flag]
    if declared.metavar:
        action = "append" if declared.is_repeatable else "store"
        section.add_argument(*flags, action=action, type=declared.parse, metavar=declared.metavar, help=declared.help)
    elif not declared.default:
        section.add_argument(*flags, action="store_true", help=declared.help)
    if declared.off_flag:
        section.add_argument(declared.off_flag, dest=declared.name, action="store_false", help=declared.off_help)


class _PassThrough(argparse.Action):
    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None) -> None:
        words = [flag, values] if isinstance(values, str) else [flag, *values]
        setattr(namespace, self.dest, [*getattr(namespace, self.dest, []), *words])
