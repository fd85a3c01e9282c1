"""The loops of a sweep. Each is compiled where the library loads, and these twins serve elsewhere."""

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.blocks import Block
from mrgraph.kernels import compiled, loops


@compiled
def add_fresh_weights(block: Block, looped: Array, fresh: Array) -> None:
    """Sum the weight of each row's edges to itself, and of those on which `relax` uses its new value: none here."""
    sources, targets, weights = block.edges()
    is_loop = sources == targets
    np.add.at(looped, targets[is_loop] - block.first, 1.0 if weights is None else weights[is_loop])


@compiled
def relax(
    block: Block,
    damping: float,
    teleported: float,
    teleport: Array | float,
    factors: tuple[Array, Array],
    inflow: Array | None,
    share: Array,
    sent: Array,
    x: Array,
    y: Array,
    residual: Array,
    move: Array,
    careful: bool,
    binned: Array | None = None,
) -> tuple[float, float, float]:
    """Sweep the block's rows of y = teleported * teleport + damping * (inflow + A sent), where sent = x * share.

    `factors` are a solver's RowFactors. `residual` becomes y - x and `move` the change in y. Returns sums over the
    rows: the steps that are stale, y of the vertices that have out-edges, and y of all.

    The compiled twin uses each new value at once within the block (Gauss-Seidel); the solver's bound holds either way.
    It takes the far edges' values from `binned`, if given.
    """
    rows = block.rows
    before = y[rows].copy()
    loops.multiply(block, sent, y, careful)
    if inflow is not None:
        y[rows] += inflow[rows]
    restart = teleport if isinstance(teleport, float) else teleport[rows]
    y[rows] = teleported * restart + damping * y[rows]
    step = y[rows] - x[rows]
    linked = share[rows] > 0
    gain, stale = factors
    y[rows] = np.maximum(y[rows] + step * gain, 0)
    residual[rows] = y[rows] - x[rows]
    move[rows] = y[rows] - before
    return float((np.abs(step) * stale).sum()), float(y[rows][linked].sum()), float(y[rows].sum())


@compiled
def products(history: Array, count: int, slot: int, first: int, last: int) -> Array:
    """Return the dot products of row `slot` with the first `count` rows, over a range of columns."""
    newest = history[slot, first:last].astype(float)
    return np.array([(row * newest).sum() for row in history[:count, first:last]])  # BLAS would round by the processor.


@compiled
def extrapolate(
    y: Array, moves: Array, factors: Array, share: Array, x: Array, sent: Array, first: int, last: int
) -> tuple[float, float]:
    """Set x = max(0, y - factors @ moves) and sent = x * share. Returns the sums of x with out-edges, and of x."""
    rows = slice(first, last)
    mixed = sum(factor * move.astype(float) for factor, move in zip(factors, moves[:, rows], strict=False))
    x[rows] = np.maximum(y[rows] - mixed, 0)
    sent[rows] = x[rows] * share[rows]
    return float(x[rows][share[rows] > 0].sum()), float(x[rows].sum())
