"""Graphs of many shapes, and igraph's, NetworkX's or the definition's answers for the algorithms on structure."""

import itertools
import json
import random
from collections import Counter

import igraph
import networkx as nx
import numpy as np
import pytest

import mrgraph
from helpers import as_stored, local_edges, random_edges, write_edges

_NAMES = np.random.default_rng(0).permutation(60).tolist()
SHAPES = {
    "no edges": [],
    "only loops": [(0, 0), (1, 1), (1, 1), (5, 5)],
    "repeats": [(0, 1), (0, 1), (1, 0), (1, 2), (2, 0), (2, 0), (2, 2), (2, 3), (3, 2), (3, 0)],
    "chain": list(itertools.pairwise(_NAMES[:30])),
    "ring": [*itertools.pairwise(_NAMES[:24]), (_NAMES[23], _NAMES[0])],
    "stars": [(leaf, 7) for leaf in range(8, 40)] + [(3, leaf) for leaf in range(30, 55)],
    "clique": list(itertools.combinations(range(9), 2)),
    "sparse": random_edges(70, 100, 1),
    "dense": random_edges(40, 400, 2),
    "clusters": local_edges(4, 3),
}
LONE = [0, 200]  # These vertices exist in every shape.
PLACES = {
    "memory": {},
    "jobs": {"runner": "inline", "partitions": 3},
    "unordered": {"runner": "inline", "partitions": 5, "order": "input"},
}
every_shape = pytest.mark.parametrize("shape", SHAPES)
every_place = pytest.mark.parametrize("place", PLACES)


def run(name, edges, place="memory", **options):
    """Run an algorithm with --verify, which is thereby tried on every right answer."""
    result = getattr(mrgraph, name)(edges, **{"vertices": LONE, "verify": True, **PLACES[place], **options})
    assert result.converged
    assert result.report["verified"]
    return result


def by_tasks(name, edges, folder, **options):
    """Run an algorithm on a graph that the driver never holds."""
    return as_stored(getattr(mrgraph, name), write_edges(folder / "g.tsv", edges), **{"partitions": 3, **options})


def digraph(edges, lone=LONE, kind=nx.DiGraph):
    graph = kind()
    graph.add_nodes_from(lone)
    graph.add_weighted_edges_from((edge[0], edge[1], edge[2] if edge[2:] else 1) for edge in edges)
    return graph


def simple(edges, lone=LONE, kind=nx.Graph):
    graph = digraph(edges, lone, kind)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    return graph


def scc_of(edges, lone=LONE):
    return {vertex: min(part) for part in nx.strongly_connected_components(digraph(edges, lone)) for vertex in part}


def cores_of(edges, lone=LONE):
    return nx.core_number(simple(edges, lone))


def triangles_of(edges, lone=LONE):
    graph = simple(edges, lone)
    clustering = nx.clustering(graph)
    return {vertex: (count, clustering[vertex]) for vertex, count in nx.triangles(graph).items()}


def ldbc_triangles_of(edges, lone=LONE):
    graph, directed = simple(edges, lone), simple(edges, lone, nx.DiGraph)
    pairs = {vertex: max(degree * (degree - 1), 1) for vertex, degree in graph.degree}
    return {v: (count, directed.subgraph(graph[v]).size() / pairs[v]) for v, count in nx.triangles(graph).items()}


def harmonic_of(edges, lone=LONE):
    return nx.harmonic_centrality(digraph(edges, lone))


def cdlp_of(edges, steps, lone=LONE):
    graph = simple(edges, lone, nx.DiGraph)
    labels = {vertex: vertex for vertex in graph}
    for _ in range(steps):
        votes = {v: Counter(labels[other] for other in nx.all_neighbors(graph, v)) for v in graph}
        labels = {v: min(votes[v], key=lambda label: (-votes[v][label], label), default=labels[v]) for v in graph}
    return labels


def hits_of(edges, lone=LONE):
    """Return the scores that hubs of 1 lead to, by a dense eigensolver, and whether there are no others."""
    graph = digraph(edges, lone, nx.MultiDiGraph)
    matrix = nx.to_numpy_array(graph)
    values, vectors = np.linalg.eigh(matrix.T @ matrix)
    top = vectors[:, values >= values[-1] * (1 - 1e-9)]
    authority = top @ (matrix.sum(axis=0) @ top) if matrix.any() else np.ones(len(matrix))
    hub = matrix @ authority if matrix.any() else authority
    scores = zip(authority / authority.sum(), hub / hub.sum(), strict=True)
    return dict(zip(graph, scores, strict=True)), top.shape[1] == 1


def checked_modularity(result, edges, lone=LONE, resolution=1, report=None):
    """Return NetworkX's modularity of a result, after checking its report, and that its communities are connected."""
    graph, labels = digraph(edges, lone, nx.MultiGraph), {int(v): int(label) for v, label in result.items()}
    groups = nx.utils.groups(labels)
    assert all(label == min(group) and nx.is_connected(graph.subgraph(group)) for label, group in groups.items())
    modularity = nx.community.modularity(graph, groups.values(), resolution=resolution) if graph.size("weight") else 0
    report = report or result.report
    assert (report["modularity"], report["communities"]) == (pytest.approx(modularity), len(groups))
    return modularity


def igraphs_modularity(edges, resolution=1):
    graph, weights = igraph.Graph([edge[:2] for edge in edges]), [edge[2] if edge[2:] else 1 for edge in edges]
    igraph.set_random_number_generator(random.Random(0))
    found = graph.community_leiden("modularity", weights, resolution)
    return graph.modularity(found.membership, weights, resolution)


def planted(groups, size, inside, between, seed=0):
    """Each vertex has so many edges into its own group, and so many to anywhere. Ids are random."""
    rng = np.random.default_rng(seed)
    ids, vertices = rng.permutation(groups * size), np.arange(groups * size)
    near, far = np.repeat(vertices, inside), np.repeat(vertices, between)
    targets = [near // size * size + rng.integers(size, size=len(near)), rng.integers(groups * size, size=len(far))]
    return list(zip(ids[np.concatenate([near, far])].tolist(), ids[np.concatenate(targets)].tolist(), strict=True))


NAMES = ["scc", "cores", "triangles", "communities", "harmonic", "hits", "label-propagation"]
every_algorithm = pytest.mark.parametrize("name", NAMES)
EDGES = [*local_edges(1), *((a + 30, b + 30) for a, b in random_edges(20, 40, 0)), (0, 30), (31, 1)]


def options_of(name):
    """Return the function's name and the options that run one of NAMES."""
    return ("communities", {"method": name, "iterations": 3}) if name == "label-propagation" else (name, {})


def check(name, result, edges=EDGES, report=None):
    """Check the result of one of NAMES, whose vertices may be numbers or text."""
    found = {int(vertex): int(value) if isinstance(value, str) else value for vertex, value in result.items()}
    if name == "communities":
        assert checked_modularity(found, edges, (), report=report or result.report) >= igraphs_modularity(edges) - 0.03
        return
    answers = {"scc": scc_of, "cores": cores_of, "triangles": triangles_of, "harmonic": harmonic_of}
    answers |= {"hits": lambda *graph: hits_of(*graph)[0], "label-propagation": lambda *_: cdlp_of(edges, 3, ())}
    expected = answers[name](edges, ())
    assert found.keys() == expected.keys()
    np.testing.assert_allclose([found[v] for v in expected], [*expected.values()], 1e-11, 1e-5 * (name == "hits"))


def parsed(text):
    rows = (map(json.loads, line.split("\t")) for line in text.splitlines())
    return {vertex: tuple(row) if row[1:] else row[0] for vertex, *row in rows}


def shuffled(edges):
    """Return the edges in an order that tells nothing, and with names that do not either."""
    rng = np.random.default_rng(0)
    return rng.permutation(rng.permutation(np.max(edges) + 1)[np.array(edges)]).tolist()
