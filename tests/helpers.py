"""Graphs to ask about, and answers by routes that share no code with the package."""

import os
import resource
import subprocess
import sys
import tracemalloc
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import mrgraph

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "mrgraph"]

STRATEGIES = ["naive", "imc", "schimmy", "rrsp", "rrsp-irs", "gimv", "packed"]
IN_PROCESS = [("memory", "packed")] + [("inline", strategy) for strategy in STRATEGIES]
EVERYWHERE = IN_PROCESS + [("local", strategy) for strategy in STRATEGIES]


# The quick suite compares the default strategy with published answers, and `make test-slow` the rest. Under `local`
# each round starts several Pythons, and other tests show that the papers' strategies work there.
published_grid = pytest.mark.parametrize(
    ("runner", "strategy"),
    [
        pytest.param(*pair, marks=[pytest.mark.slow] * (pair[0] == "local" or pair[1] != "packed"))
        for pair in [*IN_PROCESS, ("local", "packed")]
    ],
)


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip("the public graphs and answers in ../shared are not here")
    return SHARED / name


def mrgraph_cli(*arguments, **how):
    how = {"capture_output": True, "text": True, **how}
    return subprocess.run([*COMMAND, *map(str, arguments)], **how)


def mrgraph_cli_on_a_small_disk(largest_file, *arguments):
    # Python 3.11 would cache a module's bytecode cut short at the limit, and each later import of it would fail.
    return mrgraph_cli(
        *arguments,
        env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file)),
    )


def with_few_files():
    """For subprocess's preexec_fn: as under `ulimit -n 1024`."""
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))


def with_peak_bytes(function, *arguments, **options):
    """Return a call's result, and the most memory that it held at once."""
    tracemalloc.start()
    try:
        result = function(*arguments, **options)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    return result, peak


def parse_output(text, convert=float):
    pairs = [line.split("\t") for line in text.split("\n")[:-1]]
    assert len({name for name, _ in pairs}) == len(pairs)
    return {name: convert(value) for name, value in pairs}


def write_edges(path, edges):
    Path(path).write_text("".join("\t".join(map(str, edge)) + "\n" for edge in edges), encoding="utf-8")
    return str(path)


def _transitions(edges, vertices):
    names = sorted({*vertices, *(name for edge in edges for name in edge[:2])})
    index = {name: i for i, name in enumerate(names)}
    rows, columns = ([index[edge[end]] for edge in edges] for end in (1, 0))
    weights = [float(edge[2]) if len(edge) > 2 else 1.0 for edge in edges]
    matrix = sparse.csc_array((weights, (rows, columns)), shape=(len(names), len(names)))
    out = matrix.sum(axis=0)
    return names, matrix @ sparse.diags_array(1 / np.where(out > 0, out, 1))


def exact_pagerank(edges, damping=0.85, seeds=None, vertices=()):
    """By a sparse direct solve."""
    names, matrix = _transitions(edges, vertices)
    teleport = np.array([seeds.get(name, 0) if seeds else 1 for name in names], float)
    ranks = np.atleast_1d(spsolve((sparse.eye_array(len(names)) - damping * matrix).tocsc(), teleport))
    return dict(zip(names, ranks / ranks.sum(), strict=True))


def power_steps(edges, damping=0.85):
    """The uniform vector, and each synchronous step from it."""
    names, matrix = _transitions(edges, ())
    ranks = np.full(len(names), 1 / len(names))
    while True:
        yield dict(zip(names, ranks, strict=True))
        ranks = damping * (matrix @ ranks)
        ranks += (1 - ranks.sum()) / len(names)


def distance(found, expected):
    found, expected = ({str(name): value for name, value in ranks.items()} for ranks in (found, expected))
    assert found.keys() == expected.keys()
    return sum(abs(found[name] - expected[name]) for name in expected)


def random_edges(vertices, edges, seed, weighted=False, sources=None):
    rng = np.random.default_rng(seed)
    columns = [rng.integers(0, sources or vertices, edges).tolist(), rng.integers(0, vertices, edges).tolist()]
    if weighted:
        columns.append((rng.integers(0, 40, edges) / 4).tolist())
    return list(zip(*columns, strict=True))


def slow_edges(seed=0, weighted=False):
    """Rings and sinks that are barely joined, so that the error shrinks by no more than the damping a step."""
    rng = np.random.default_rng(seed)
    edges = [(10 * ring + i, 10 * ring + (i + 1) % (2 + ring)) for ring in range(8) for i in range(2 + ring)]
    edges += [(100 + int(rng.integers(60)), int(rng.integers(170))) for _ in range(150)]
    return [(*edge, int(rng.integers(1, 9))) for edge in edges] if weighted else edges


def local_edges(clusters, seed=0, weighted=False):
    """Clusters of 30 with random ids. The first vertex of each has links to and from a few others, so rank bounces."""
    rng = np.random.default_rng(seed)
    ids = rng.permutation(30 * clusters).reshape(clusters, 30)
    inner = [(own[a], own[b]) for own in ids for a, b in rng.integers(0, (28, 30), (150, 2))]
    links = [(ids[a, 0], ids[b, 0]) for a, b in rng.integers(0, clusters, (2 * clusters, 2))]
    edges = [(int(a), int(b)) for a, b in [*inner, *links, *(link[::-1] for link in links)]]
    return [(*edge, int(rng.integers(0, 9))) for edge in edges] if weighted else edges


def python_wrapper(folder, python, script):
    """mrjob's arguments for a Python that runs some shell first, with $phase and $round set."""
    path = Path(folder, "python-wrapper")
    path.write_text(
        '#!/bin/sh\ncase "$*" in *--reducer*) phase=reduce ;; *) phase=map ;; esac\n'
        "round=$(sed -n 's/.*\"round\": \\([0-9]*\\).*/\\1/p' task-config.json)\n"
        f'{script}\nexec {python} "$@"\n'
    )
    path.chmod(0o755)
    return ["--python-bin", str(path)]


def contents(source, **options):
    """(source, target, weight) with their counts, and the names."""
    graph = mrgraph.load(source, **options).graph
    names, edges = graph.names.strings(), Counter()
    for chunk in graph.edge_chunks():
        weights = [1] * chunk.size if chunk.weights is None else chunk.weights.tolist()
        edges.update((names[s], names[t], w) for s, t, w in zip(chunk.sources, chunk.targets, weights, strict=True))
    return edges, sorted(names)


def saved(folder, name, data):
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return folder / name


def contents_of(edges, lone=()):
    """What `contents` should give."""
    edges = [(str(edge[0]), str(edge[1]), edge[2] if edge[2:] else 1) for edge in edges]
    return Counter(edges), sorted({*lone, *(name for edge in edges for name in edge[:2])})


def as_stored(function, path, *arguments, **options):
    """A run on a graph that the driver never holds. The jobs are those of a cluster, in partitions."""
    return function(f"file://{path}", *arguments, **{"runner": "inline", "strategy": "packed", **options})


def components_of(edges, least_weight=0):
    graph = nx.Graph(edge[:2] for edge in edges if not edge[2:] or edge[2] >= least_weight)
    graph.add_nodes_from(name for edge in edges for name in edge[:2])
    return {vertex: least for part in nx.connected_components(graph) for least in [min(part)] for vertex in part}


def unconverged(function, *arguments, **options):
    """The last vector of a call that must not converge."""
    with pytest.raises(mrgraph.NotConverged) as raised:
        function(*arguments, **options)
    return raised.value.result


def last_vector(function, *arguments, **options):
    """The result of a call that may or may not converge."""
    try:
        return function(*arguments, **options)
    except mrgraph.NotConverged as error:
        return error.result
