"""Anderson acceleration: start the next round from the mix of recent results whose residuals cancel best.

With results f[i] and residuals r[i] = f[i] - (the input that gave it), the weights minimize |sum(a[i] r[i])| subject
to sum(a) = 1 (Walker and Ni, "Anderson Acceleration for Fixed-Point Iterations"). They follow from the residuals' dot
products alone, so the vectors stay where they are, in a thread or on a node.

Mixing only chooses where a round starts. The error bound is measured on what the round gives, so a poor mix costs
time and never accuracy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mrgraph.arrays import Array


@dataclass
class Anderson:
    depth: int
    contraction: float  # A plain step is known to achieve this.
    gram: list[list[float]] = field(default_factory=list)
    envelope: float | None = None
    last_norm: float | None = None

    def weights(self, products: Sequence[float], norm: float) -> list[float]:
        """Return the weights of the latest results, oldest first.

        `products` are those of the newest residual with up to `depth` latest ones, itself last. `norm` is its L1 norm.
        """
        kept = len(products) - 1
        gram = np.empty((kept + 1, kept + 1))
        gram[:kept, :kept] = np.array(self.gram).reshape(len(self.gram), len(self.gram))[-kept:, -kept:] if kept else 0
        gram[kept, :] = gram[:, kept] = products
        self.gram = gram.tolist()

        # Plain steps shrink the residual faster than this envelope. Taking them whenever it is crossed keeps the
        # number of rounds within the cap, whatever mixing does.
        self.envelope = 4 * norm if self.envelope is None else self.envelope * self.contraction**0.5
        helped = self.last_norm is None or norm < 1.5 * self.last_norm
        self.last_norm = norm
        lengths = np.sqrt(gram.diagonal())
        if not (helped and norm <= self.envelope and lengths.all()):
            return [1.0]
        # Scaled to a unit diagonal, and damped by about the rounding error of residuals kept in single precision.
        scaled = gram / np.outer(lengths, lengths) + 1e-12 * np.eye(kept + 1)
        weights = _solved(scaled, 1 / lengths) / lengths
        return (weights / weights.sum()).tolist() if np.isfinite(weights).all() and weights.sum() > 0 else [1.0]


def _solved(matrix: Array, right: Array) -> Array:
    """Solve a small system by Gauss-Jordan elimination. LAPACK's rounding would depend on the processor."""
    rows = np.column_stack([matrix, right])
    with np.errstate(all="ignore"):  # The caller takes a plain step if the result is not finite.
        for column in range(len(rows)):
            pivot = column + int(np.argmax(np.abs(rows[column:, column])))
            rows[[column, pivot]] = rows[[pivot, column]]
            unit = rows[column] / rows[column, column]
            rows -= np.outer(rows[:, column], unit)
            rows[column] = unit
    return rows[:, -1]
