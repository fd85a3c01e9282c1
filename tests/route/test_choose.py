"""The choice of a route, by the table of cases in the manual. Nothing here reads a graph or starts a runner."""

import re
from dataclasses import replace

import pytest

import mrgraph
from helpers import ROOT
from mrgraph.cli.arguments import Parser
from mrgraph.formats.given import Kind
from mrgraph.graph.prepared import Manifest
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.option import Group
from mrgraph.route.choose import choose, choose_again
from mrgraph.route.options import CLUSTER_RUNNERS
from mrgraph.route.problem import Problem
from mrgraph.route.route import Setback
from mrgraph.route.source import Arrangement, FirstLook, GraphSize, Limits, Source
from mrgraph.workflows.keywords import split_options

SMALL = FirstLook(GraphSize(vertices=10**5, text_bytes=10**6, edges=10**6, weighted=False))
LARGE = FirstLook(GraphSize(vertices=10**8, text_bytes=10**9, edges=10**9, weighted=False))
URL = Source(Kind.FILES, paths=["hdfs:///edges"], is_in_reach=True)
MANIFEST = Manifest(10**6, [0, 50_000, 10**5], False, "cluster", {"undirected": False, "dedupe": False})
PREPARED = replace(URL, manifest=MANIFEST, arrangement=Arrangement("cluster", 2, has_log=False))
SOURCES = {
    "a path": Source(Kind.FILES, paths=["edges.tsv"]),
    "standard input": Source(Kind.FILES, paths=["-"], can_be_read_again=False),
    "a DataFrame": Source(Kind.SPARK_FRAME),
    "a small URL": replace(URL, look=SMALL),
    "a large URL": replace(URL, look=LARGE),
    "a large URL of GraphML": replace(URL, look=LARGE._replace(unsplittable="GraphML cannot be split among tasks")),
    "a small prepared URL": replace(PREPARED, look=SMALL),
    "a large prepared URL": replace(PREPARED, look=LARGE),
    "an updated prepared URL": replace(
        PREPARED, look=SMALL, manifest=replace(MANIFEST, log=["log-1"]), arrangement=Arrangement("cluster", 2, True)
    ),
}


def rows_of_the_manual():
    table = (ROOT / "docs/routes.md").read_text().partition("## The cases")[2]
    return [[cell.strip(" `") for cell in row.split("|")] for row in re.findall(r"(?m)^\|( `.*)\|$", table)]


def case_of(command, described):
    """The arguments of `choose` for a row's first two cells."""
    name, *arguments = command.split()
    parser = Parser(name, None)
    parser.reading()
    parser.running(Group.STRATEGY, Group.SHUFFLING, Group.PINNING, Group.SOLVING)
    reading, options = split_options(parser.options(arguments))
    source = replace(SOURCES[described], reading=reading)
    if source.kind is Kind.SPARK_FRAME:
        source = replace(source, is_in_reach=options.where == "spark")
    return source, Problem(AlgorithmSpec(name), None, options), Limits(is_cluster=options.where in CLUSTER_RUNNERS)


def cells_of(route):
    return [route.reader, "yes" if route.filters else "no", route.order, route.engine]


@pytest.mark.parametrize("row", rows_of_the_manual(), ids=lambda row: f"{row[0]} on {row[1]}")
def test_the_manuals_table(row):
    command, described, *expected = row
    if expected[0] == "refused":
        with pytest.raises(mrgraph.InputError, match="run mrgraph prepare without -r"):
            choose(*case_of(command, described))
    else:
        route = choose(*case_of(command, described))
        assert cells_of(route) == expected
        assert all(route.reasons[part] for part in ("reader", "filter", "order", "engine", "partitions"))


def test_the_table_has_each_kind_of_input():
    assert {row[1] for row in rows_of_the_manual()} == SOURCES.keys()


def test_verify_changes_no_route_of_input_that_can_be_read_again():
    for command, described, reader, *_ in rows_of_the_manual():
        if reader != "refused" and described != "standard input":
            plain = command.replace(" --verify", "")
            assert choose(*case_of(f"{plain} --verify", described)) == choose(*case_of(plain, described))


@pytest.mark.parametrize(
    ("command", "described", "part", "expected"),
    [
        ("pagerank -r hadoop", "a small URL", "engine", ["tasks", "no", "auto", "jobs"]),
        ("pagerank -r inline --order rcm", "a small URL", "engine", ["driver", "no", "rcm", "jobs"]),
        ("components -r hadoop", "a small URL", "engine", ["tasks", "yes", "input", "one task"]),
        ("components -r hadoop", "a large URL", "engine", ["tasks", "yes", "input", "jobs"]),
        ("pagerank -r hadoop", "a large URL", "order", ["tasks", "no", "input", "jobs"]),
    ],
)
def test_the_route_after_a_setback(command, described, part, expected):
    case = case_of(command, described)
    assert cells_of(choose_again(choose(*case), Setback(part, "it failed"), *case)) == expected


def test_one_task_asks_for_twice_its_need_within_what_can_be_had():
    source, problem, _ = case_of("pagerank -r hadoop", "a small URL")
    source = replace(source, look=FirstLook(GraphSize(10**7, 10**8, 10**8, weighted=False)))  # It needs about 3 GB.
    asked = [choose(source, problem, Limits(True, 1648, most)).task_megabytes for most in (2000, 4000, 50_000)]
    assert asked[:2] == [0, 4000]
    assert 5500 < asked[2] < 7000


def test_balance_gives_each_node_partitions_to_spare_whoever_reads():
    for described in ("a path", "a small URL"):
        source, problem, _ = case_of("pagerank -r hadoop --balance", described)
        assert choose(source, problem, Limits(True, nodes=5)).partitions.for_graph(100, 10) == 20
