"""The driver of a job file that is run by itself, in mrjob's usual way: `python jobs/naive.py -r inline GRAPH`."""

import sys
from pathlib import Path

from mrgraph import algorithms, api, progress
from mrgraph.cli.arguments import Parser
from mrgraph.cli.commands import finish, last_result
from mrgraph.cli.exits import guarded
from mrgraph.cli.outputs import Outputs, printing_to_stderr
from mrgraph.errors import InputError
from mrgraph.model.plan import algorithm_class
from mrgraph.option import Group
from mrgraph.progress.steps import printable
from mrgraph.results.report import Report, added_up
from mrgraph.storage.addresses import is_remote

_FOR_TASKS = ("--mapper", "--combiner", "--reducer", "--step-num", "--steps", "--task-config")
_RULES = {"iterations", "tol", "epsilon"}
_OUR_COUNTERS = ("messages", "records", "shuffle_bytes", "side_bytes", "written_bytes")


def run_job_file(path: str, arguments: list[str]) -> int:
    _refuse_flags_of_tasks(arguments)
    parser = _parser_for(path)
    options = {"runner": "inline", **parser.options(arguments), "strategy": Path(path)}
    if _RULES.isdisjoint(options):
        options["iterations"] = 1
    folder = options.pop("output_dir", None)
    if folder and not is_remote(folder):
        Path(folder).mkdir(parents=True, exist_ok=True)
    options["output"] = folder and f"{folder}/part-00000"
    outputs = Outputs(options, "output", "report")
    with printing_to_stderr():
        result = last_result(getattr(api, algorithms.COMPARED), options)
    status = finish(result, outputs)
    if not parser.is_quiet:
        progress.write(_counters_of(result.report))
    return status


def _refuse_flags_of_tasks(arguments: list[str]) -> None:
    for flag in (argument.partition("=")[0] for argument in arguments):
        if flag in _FOR_TASKS:
            raise InputError(
                f"{flag} is for the tasks that a run starts, whose records are binary; "
                "to see what the mappers write, give a graph and --show-shuffle DIR"
            )


def _parser_for(path: str) -> Parser:
    parser = Parser("", "Take one PageRank step from the uniform vector with this job, or as many as you ask for.")
    parser.prog = f"python {path}"
    parser.inputs()
    parser.flags_of(algorithm_class(algorithms.COMPARED)())
    parser.reading()
    parser.running(Group.SHUFFLING, only_jobs=True)
    parser.stopping(default="one step")
    writing = parser.add_argument_group("writing")
    writing.add_argument("-o", "--output-dir", metavar="DIR", help="write DIR/part-00000 (default: stdout)")
    writing.add_argument("--report", metavar="FILE.json", help="the rounds and their counters")
    return parser


def _counters_of(report: Report) -> str:
    """Return the sums of the rounds' counters, in the form in which mrjob and Hadoop end a job."""
    rounds = report["rounds"]
    ours = {name: sum(record.get(name, 0) for record in rounds) for name in _OUR_COUNTERS}  # type: ignore[misc]
    ours |= {"rounds": len(rounds), "map_tasks": report["map_tasks"], "partitions": report["partitions"]}
    counters = added_up(record.get("counters", {}) for record in rounds)
    counters["mrgraph"] = counters.get("mrgraph", {}) | ours
    lines = [f"Counters: {sum(map(len, counters.values()))}"]
    for group, counts in sorted(counters.items()):
        lines.append(f"\t{printable(group)}")
        lines += [f"\t\t{printable(name)}={count}" for name, count in sorted(counts.items())]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    sys.exit(guarded(lambda: run_job_file(sys.argv[1], sys.argv[2:])))
