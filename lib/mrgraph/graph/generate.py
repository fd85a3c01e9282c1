"""Seeded random graphs, a bounded chunk of edges at a time."""

import itertools
from collections.abc import Iterator

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.edges import Edges

_CHUNK_EDGES = 1 << 20
_STEPS = 1000


def uniform(vertices: int, degree: int, seed: int) -> Iterator[Edges]:
    """Draw out-degrees evenly from 0 to 2 * degree, and targets from all vertices, as Kuromatsu et al. do."""
    return clustered(vertices, degree, vertices, 0.0, seed)


def clustered(vertices: int, degree: int, cluster_size: int, mixing: float, seed: int) -> Iterator[Edges]:
    """Draw as `uniform` does, but only the share `mixing` of edges has a target outside the source's cluster."""
    rng = np.random.default_rng(seed)
    step = max(_CHUNK_EDGES // degree, 1)
    for first in range(0, vertices, step):
        ids = np.arange(first, min(first + step, vertices))
        sources = np.repeat(ids, rng.integers(0, 2 * degree + 1, len(ids)))
        starts = sources - sources % cluster_size
        targets = rng.integers(starts, np.minimum(starts + cluster_size, vertices))
        leaving = np.flatnonzero(rng.random(len(sources)) < mixing)
        targets[leaving] = rng.integers(0, vertices, len(leaving))
        yield Edges(sources.astype(np.uint32), targets.astype(np.uint32))


def crawl(vertices: int, degree: int, fetched: float, exponent: float, seed: int) -> Iterator[Edges]:
    """Imitate a breadth-first crawl that was stopped. Ids go by discovery, and only the first have out-edges.

    Each vertex has an edge from the earlier one on which it was found. The other targets are drawn so that in-degrees
    follow a power law with that exponent, and the vertices that were found first are the most popular.
    """
    rng = np.random.default_rng(seed)
    count = max(round(vertices * fetched), 1)
    others = (degree - 1) * vertices / count  # A fetched vertex has so many edges on average that find nothing new.
    step = max(int(_CHUNK_EDGES * count / (degree * vertices)), 1)
    for first in range(0, count, step):
        ids = np.arange(first, min(first + step, count))
        found = np.arange(-(-first * vertices // count) + 1, min(-(-(ids[-1] + 1) * vertices // count) + 1, vertices))
        sources = np.repeat(ids, np.rint(rng.random(len(ids)) * 2 * others).astype(np.int64))
        targets = _by_popularity(rng.random(len(sources)), vertices, exponent)
        sources = np.concatenate([(found - 1) * count // vertices, sources])
        targets = np.concatenate([found, targets])
        order = np.argsort(sources, kind="stable")
        yield Edges(sources[order].astype(np.uint32), targets[order].astype(np.uint32))


def _by_popularity(draws: Array, vertices: int, exponent: float) -> Array:
    """Turn draws from 0 to 1 into ids. The chance of id i is about proportional to (i + 1) ^ (-1 / (exponent - 1))."""
    # NumPy's powers round by the processor, so Python's give a table, between whose entries ids are equally likely.
    bounds = sorted({round(vertices ** (step / _STEPS)) for step in range(_STEPS + 1)} | {0})
    middles = ((low + high + 1) / 2 for low, high in itertools.pairwise(bounds))
    totals = np.cumsum([0, *(np.diff(bounds) * [middle ** (-1 / (exponent - 1)) for middle in middles])])
    places = np.minimum(np.searchsorted(totals, draws * totals[-1], "right"), len(totals) - 1) - 1
    within = (draws * totals[-1] - totals[places]) / np.diff(totals)[places]
    return np.minimum(np.take(bounds, places) + (within * np.diff(bounds)[places]).astype(np.int64), vertices - 1)


def kronecker(scale: int, degree: int, seed: int) -> Iterator[Edges]:
    """Generate Graph 500's degree * 2^scale edges by R-MAT (0.57, 0.19, 0.19, 0.05), with ids and lines in no order."""
    rng = np.random.default_rng(seed)
    multipliers = (rng.integers(0, 1 << 31, 3) * 2 + 1).astype(np.uint32)
    total = degree << scale
    for done in range(0, total, _CHUNK_EDGES):
        count = min(_CHUNK_EDGES, total - done)
        sources = np.zeros(count, np.uint32)
        targets = np.zeros(count, np.uint32)
        for _ in range(scale):
            draw = rng.random(count, np.float32)
            sources[:] = sources << 1 | (draw >= 0.76)
            targets[:] = targets << 1 | ((draw >= 0.57) ^ (draw >= 0.76) ^ (draw >= 0.95))
        yield Edges(_scrambled(sources, scale, multipliers), _scrambled(targets, scale, multipliers))


def _scrambled(ids: Array, bits: int, odd_multipliers: Array) -> Array:
    """Permute the ids below 2^bits without a table. Each step can be undone."""
    for multiplier in odd_multipliers:
        ids = (ids * multiplier + (multiplier >> 3)) & np.uint32((1 << bits) - 1)
        ids ^= ids >> np.uint32((bits + 1) // 2)
    return ids
