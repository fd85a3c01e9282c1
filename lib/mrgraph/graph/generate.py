"""Seeded random graphs, a bounded chunk of edges at a time."""

from collections.abc import Iterator

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.edges import Edges

_CHUNK_EDGES = 1 << 20


def uniform(vertices: int, degree: int, seed: int) -> Iterator[Edges]:
    """Out-degrees drawn evenly from 0 to 2 * degree, and targets from all vertices: Kuromatsu et al.'s graphs."""
    return clustered(vertices, degree, vertices, 0.0, seed)


def clustered(vertices: int, degree: int, cluster_size: int, mixing: float, seed: int) -> Iterator[Edges]:
    """Like `uniform`, but only the share `mixing` of edges has a target from outside the source's cluster."""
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


def kronecker(scale: int, degree: int, seed: int) -> Iterator[Edges]:
    """The Graph 500 generator: degree * 2^scale edges by R-MAT (0.57, 0.19, 0.19, 0.05), ids and lines in no order."""
    rng = np.random.default_rng(seed)
    multipliers = (rng.integers(0, 1 << 31, 3) * 2 + 1).astype(np.uint32)
    total = degree << scale
    for done in range(0, total, _CHUNK_EDGES):
        count = min(_CHUNK_EDGES, total - done)
        sources, targets = np.zeros(count, np.uint32), np.zeros(count, np.uint32)
        for _ in range(scale):
            draw = rng.random(count, np.float32)
            sources[:] = sources << 1 | (draw >= 0.76)
            targets[:] = targets << 1 | ((draw >= 0.57) ^ (draw >= 0.76) ^ (draw >= 0.95))
        yield Edges(_scrambled(sources, scale, multipliers), _scrambled(targets, scale, multipliers))


def _scrambled(ids: Array, bits: int, odd_multipliers: Array) -> Array:
    """A permutation of the ids below 2^bits that needs no table: each step can be undone."""
    for multiplier in odd_multipliers:
        ids = (ids * multiplier + (multiplier >> 3)) & np.uint32((1 << bits) - 1)
        ids ^= ids >> np.uint32((bits + 1) // 2)
    return ids
