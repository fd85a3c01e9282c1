"""Each command is one function, which parses its flags, calls the library and shows the outcome."""

import argparse
import contextlib
import functools
import json
from collections.abc import Callable, Iterator
from typing import Any

from mrgraph import algorithms, api, progress
from mrgraph.cli.arguments import Parser, add_flags
from mrgraph.cli.exits import DONE, FAILED, NOT_CONVERGED
from mrgraph.cli.outputs import Outputs, printing_to_stderr, show, while_it_is_read
from mrgraph.errors import InputError, NotConverged, counted, warn
from mrgraph.formats.seeds import SeedFile
from mrgraph.formats.sources import suffix
from mrgraph.graph import generate as generators
from mrgraph.graph.budget import ARROW_BYTES, setting_aside
from mrgraph.graph.edges import Edges
from mrgraph.iteration.loop import why_not_converged
from mrgraph.model.abilities import Personalized, StartsAnywhere
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.plan import AlgorithmSpec, algorithm_class
from mrgraph.option import Group
from mrgraph.results.output import write, writing
from mrgraph.results.report import ComparedReport
from mrgraph.results.result import Output, joined
from mrgraph.route.options import STRATEGIES
from mrgraph.workflows.keywords import split_options

_MAX_DEGREE = 1 << 26  # A vertex's edges are generated at once.


def _parser_with_inputs(command: Callable[..., int]) -> Parser:
    parser = Parser(command.__name__, command.__doc__)
    parser.inputs()
    return parser


def _solve(parser: Parser, arguments: list[str], function: Callable[..., Output]) -> int:
    """Parse the flags that all runs share, call a run's function, and write what it returns."""
    parser.reading()
    parser.running(Group.STRATEGY, Group.SHUFFLING, Group.PINNING, Group.SOLVING)
    parser.writing()
    options = parser.options(arguments)
    outputs = Outputs(options, "output", "report")
    output, _ = outputs.paths
    arrow_bytes = ARROW_BYTES if suffix(output or "") == ".parquet" else 0
    with printing_to_stderr(), setting_aside("pyarrow", arrow_bytes):
        result = last_result(function, options)
    return finish(result, outputs, is_written="parts" in options)


def last_result(function: Callable[..., Output], options: dict[str, Any]) -> Output:
    """Return a run's result, or else its last vector, which a command writes too."""
    try:
        return function(**options)
    except NotConverged as error:
        return error.result if isinstance(error.result, Output) else joined(error.result)


def finish(result: Output, outputs: Outputs, is_written: bool = False) -> int:
    """Write a run's result and its report, say how it ended, and return the exit status."""
    output, report_path = outputs.paths
    try:
        if not is_written:
            with while_it_is_read():
                result.write(output)
    finally:
        outputs.write_json(report_path, result.report)
    report = result.report
    bound = f", error bound {report['error_bound']:.2e}" if report["error_bound"] else ""
    rounds = counted(len(report["rounds"]), "round")
    how = f"{report['strategy']}, {report['runner']}: {rounds}{bound}, {report['seconds']:.2f} s"
    if not result.converged:
        warn("%s. The last vector was written (%s)", why_not_converged(report["rounds"]), how)
        return NOT_CONVERGED
    progress.say("done (%s)", how)
    return DONE


def _seed_file(text: str) -> SeedFile:
    if not text:
        raise argparse.ArgumentTypeError("it cannot be empty")
    return SeedFile(text)


def _seed_options(parser: Parser) -> Any:
    seeds = parser.add_mutually_exclusive_group()
    seeds.add_argument("--seed", dest="seeds", action="append", metavar="NAME", help="a seed vertex; may be repeated")
    seeds.add_argument(
        "--seed-file", dest="seeds", type=_seed_file, metavar="FILE", help="lines of a seed and its weight"
    )
    return seeds


def _algorithm_options(parser: Parser, algorithm: Algorithm) -> Any:
    """Add the flags that an algorithm declares. Returns the group of those that give seeds, if it takes any."""
    parser.flags_of(algorithm)
    if not algorithm.is_exact:
        parser.stopping(takes_steps=bool(algorithm.program))
    return _seed_options(parser) if isinstance(algorithm, Personalized) else None


def _run_algorithm(name: str, arguments: list[str]) -> int:
    """Run an algorithm's command, which calls the function of that name in api.py."""
    algorithm = algorithm_class(name)()
    parser = Parser(name, description_of(name))
    parser.inputs()
    seeds = _algorithm_options(parser, algorithm)
    if isinstance(algorithm, Personalized):
        seeds.add_argument("--queries", metavar="FILE", help="many personalized queries; see --top")
    if isinstance(algorithm, StartsAnywhere):
        add_flags(parser, Group.STARTING)
    if algorithm.needs_seeds:
        parser.add_argument(
            "--source", dest="start", action="append", required=True, metavar="NAME", help="may be repeated"
        )

    def call(source: list[str], start: list[str] | None = None, queries: str | None = None, **options: Any) -> Output:
        if queries:
            from mrgraph.formats.queries import QueryFile

            return joined(getattr(api, f"{name}_many")(source, QueryFile.read(queries), **options))
        function = getattr(api, name)
        if start:
            return function(source, start, **options)
        return function(source, **options)

    return _solve(parser, arguments, call)


def _parameter(text: str) -> tuple[str, Any]:
    name, has_value, value = text.partition("=")
    if not has_value:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    try:
        return name, json.loads(value)
    except (ValueError, RecursionError):
        return name, value


def run(arguments: list[str]) -> int:
    """Run your own program."""
    parser = Parser("run", run.__doc__)
    parser.add_argument("program", metavar="FILE", help="a Python file with one subclass of mrgraph.Program")
    parser.inputs()
    parser.add_argument("--param", dest="parameters", action="append", type=_parameter, metavar="NAME=VALUE")
    _seed_options(parser).add_argument(
        "--source", dest="seeds", action="append", metavar="NAME", help="the same as --seed"
    )
    parser.stopping()
    return _solve(parser, arguments, api.run)


def compare(arguments: list[str]) -> int:
    """Run PageRank by several strategies, and tabulate their rounds, records, bytes and time."""
    from mrgraph.cli import comparison
    from mrgraph.workflows import comparing

    parser = _parser_with_inputs(compare)
    parser.add_argument(
        "--strategies", metavar="A,B,...", help=f"ours, or your own FILE.py (default: {','.join(STRATEGIES)})"
    )
    parser.add_argument("--report", metavar="FILE.json", help="a list of the strategies' reports")
    parser.add_argument(
        "--plot", metavar="FILE.png|svg", help="the error against the shuffled bytes, and the table as bars"
    )
    algorithm = algorithm_class(algorithms.COMPARED)()
    _algorithm_options(parser, algorithm)
    parser.reading()
    parser.running(Group.SHUFFLING, Group.PINNING, only_jobs=True)
    options = {"runner": "inline", "strategy": comparing.BASELINE, **parser.options(arguments)}
    listed = options.get("strategies", ",".join(STRATEGIES)).split(",")
    options["strategies"] = [name.strip() for name in listed if name.strip()]
    outputs = Outputs(options, "report", "plot", uses_stdout=True)
    report_path, plot_path = outputs.paths
    if plot_path:
        comparison.check_plot(plot_path)
    strategies = options.pop("strategies")
    defaults = AlgorithmSpec(algorithms.COMPARED).defaults
    spec = AlgorithmSpec(algorithms.COMPARED, {name: options.pop(name, default) for name, default in defaults.items()})
    source = options.pop("source")
    seeds = options.pop("seeds", None)
    reports: list[ComparedReport] = []
    try:
        runs = comparing.compare(spec, source, seeds, strategies, *split_options(options))
        with contextlib.closing(runs):
            while True:
                with printing_to_stderr():
                    finished = next(runs, None)
                if not finished:
                    break
                report, baseline = finished
                reports.append(report)
                table = comparison.Table(strategies, baseline)
                if len(reports) == 1:
                    show(table.header())
                show(table.row(report))
    finally:
        if reports:  # An interrupted comparison keeps what it has.
            outputs.write_json(report_path, reports)
    if plot_path:
        comparison.write_plot(reports, plot_path, outputs.stores)
    show(comparison.footer(reports, baseline))
    if not all(report["agrees"] for report in reports):
        return FAILED
    return DONE if all(report["converged"] for report in reports) else NOT_CONVERGED


def prepare(arguments: list[str]) -> int:
    """Order, partition and store a graph, so that later runs open it at once."""
    parser = _parser_with_inputs(prepare)
    parser.add_argument("-o", "--output", metavar="GRAPH", required=True, help="a folder, here or in HDFS or S3")
    parser.add_argument("--report", metavar="FILE.json", help="the facts that are printed")
    parser.reading()
    parser.running()
    options = parser.options(arguments)
    outputs = Outputs(options, "report")
    [report_path] = outputs.paths
    with printing_to_stderr():
        facts = api.prepare(**options)
    outputs.write_json(report_path, facts)
    cut_share = facts["cut_edges"] / max(facts["edges"], 1)
    said = [
        f"{facts['order']} order, {counted(facts['partitions'], 'partition')}",
        f"cut {counted(facts['cut_edges'], 'edge')} ({cut_share:.1%})",
        f"{counted(facts['values_a_round'], 'value')} per round with packed",
        f"near share {facts['near_share']:.1%}",
    ]
    progress.say("%s: %s", options["output"], "; ".join(said))
    return DONE


def update(arguments: list[str]) -> int:
    """Add and remove edges of a prepared graph."""
    parser = Parser("update", update.__doc__)
    parser.add_argument("graph", metavar="GRAPH")
    parser.add_argument("--add", action="append", metavar="FILE")
    parser.add_argument(
        "--remove", action="append", metavar="FILE", help="each line removes one edge, before any is added"
    )
    parser.add_argument("--memory", metavar="SIZE", help="such as 8G; the changes must fit, and the graph need not")
    parser.reading()
    outcome = api.update(**parser.options(arguments))
    added = counted(outcome["added"], "edge")
    removed = counted(outcome["removed"], "edge")
    progress.say("added %s and %s, and removed %s", added, counted(outcome["new_vertices"], "vertex"), removed)
    return DONE


def _generated(vertices: int, degree: int, options: dict[str, Any]) -> Iterator[Edges]:
    """Check the sizes, and return the edges of the kind of graph that the options name."""
    seed = options["seed"]
    are_sizes_right = 0 < vertices <= 1 << 31 and 0 < degree <= _MAX_DEGREE and 0 < options["cluster_size"] <= 1 << 31
    if not (are_sizes_right and seed >= 0 and 0 <= options["mixing"] <= 1):
        raise InputError(
            f"sizes must be from 1 to 2^31, and --degree to {_MAX_DEGREE:,}; --mixing from 0 to 1; --seed 0 or more"
        )
    if options["kind"] == "kronecker":
        if vertices.bit_count() != 1:
            raise InputError("a Kronecker graph has a power of two of vertices; use --scale")
        return generators.kronecker(vertices.bit_length() - 1, degree, seed)
    if options["kind"] == "crawl":
        fetched = options["fetched"]
        if not (0 < fetched <= 1 and options["exponent"] > 1 and degree / fetched <= _MAX_DEGREE):
            raise InputError(f"--fetched must be from --degree / {_MAX_DEGREE:,} to 1, and --exponent above 1")
        return generators.crawl(vertices, degree, fetched, options["exponent"], seed)
    if options["kind"] == "clustered":
        return generators.clustered(vertices, degree, options["cluster_size"], options["mixing"], seed)
    return generators.uniform(vertices, degree, seed)


def generate(arguments: list[str]) -> int:
    """Write a seeded random graph."""
    parser = Parser("generate", generate.__doc__)
    parser.add_argument("kind", choices=("uniform", "kronecker", "clustered", "crawl"))
    size = parser.add_mutually_exclusive_group(required=True)
    size.add_argument("-n", "--vertices", type=int, metavar="N")
    size.add_argument("--scale", type=int, metavar="S", help="2^S vertices")
    parser.add_argument("-e", "--degree", type=int, default=16, metavar="E", help="the mean out-degree (default: 16)")
    parser.add_argument("--cluster-size", type=int, default=100, metavar="N", help="for clustered (default: 100)")
    parser.add_argument("--mixing", type=float, default=0.05, help="its share of edges to anywhere (default: 0.05)")
    parser.add_argument(
        "--fetched", type=float, default=0.12, help="for crawl: the share with out-edges (default: 0.12)"
    )
    parser.add_argument("--exponent", type=float, default=2.1, help="of its in-degrees' power law (default: 2.1)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("-o", "--output", metavar="FILE", help="default: standard output")
    options = parser.options(arguments)
    outputs = Outputs(options, "output")
    [output] = outputs.paths
    vertices = options.get("vertices")
    if vertices is None:
        scale = max(min(options["scale"], 64), -1)  # A scale beyond these is refused all the same.
        vertices = int(2**scale)
    degree = options["degree"]
    chunks = _generated(vertices, degree, options)
    with (
        progress.step("generating", vertices * degree, "edges") as generating,
        while_it_is_read(),
        writing(output, outputs.stores) as file,
    ):
        counting = generating.counting(chunks, lambda edges: edges.size)
        write(file, output, ({"source": edges.sources, "target": edges.targets} for edges in counting), 0, 1)
    return DONE


COMMANDS: dict[str, Callable[[list[str]], int]] = {
    **{name: functools.partial(_run_algorithm, name) for name in algorithms.NAMES},
    **{command.__name__: command for command in (run, compare, prepare, update, generate)},
}


def description_of(name: str) -> str:
    described = algorithm_class(name) if name in algorithms.NAMES else COMMANDS[name]
    return (described.__doc__ or "").partition("\n")[0]
