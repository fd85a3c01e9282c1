"""Anderson acceleration: start the next round from the mix of recent results whose residuals cancel best.

With results f[i] and residuals r[i] = f[i] - (the input that gave it), the weights minimize |sum(a[i] r[i])| subject
to sum(a) = 1 (Walker and Ni, "Anderson Acceleration for Fixed-Point Iterations"). They follow from the residuals' dot
products alone, so the vectors stay where they are, in a thread or on a node.

Mixing only chooses where a round starts. The error bound is measured on what the round gives, so a poor mix costs
time and never accuracy.
"""

import contextlib
import functools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass
class Anderson:
    """What is kept of the latest rounds: the dot products of their residuals, and how large those were."""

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
        earlier = [row[len(row) - kept :] for row in self.gram[len(self.gram) - kept :]]
        self.gram = [[*row, product] for row, product in zip(earlier, products, strict=False)]
        self.gram.append(list(products))

        # Plain steps shrink the residual faster than this envelope. Taking them whenever it is crossed keeps the
        # number of rounds within the cap, whatever mixing does.
        if self.envelope is None:
            self.envelope = 4 * norm
        else:
            self.envelope *= self.contraction**0.5
        helped = self.last_norm is None or norm < 1.5 * self.last_norm
        self.last_norm = norm
        if helped and norm <= self.envelope:
            with contextlib.suppress(ZeroDivisionError):  # A residual is 0, or the system is singular.
                weights = _least_squares(self.gram)
                total = functools.reduce(operator.add, weights)  # `sum` rounds by the version of Python.
                if 0 < total < math.inf:
                    return [weight / total for weight in weights]
        return [1.0]


def _least_squares(gram: list[list[float]]) -> list[float]:
    """Return a multiple of the weights.

    It eliminates by Gauss-Jordan on plain floats. LAPACK's rounding would depend on the processor, and NumPy's calls
    would keep all other threads waiting for a twentieth of a small graph's sweep.
    """
    size = len(gram)
    lengths = [math.sqrt(gram[i][i]) for i in range(size)]
    # The system is scaled to a unit diagonal, and damped by about the rounding of residuals in single precision.
    rows = []
    for i in range(size):
        row = [gram[i][j] / (lengths[i] * lengths[j]) for j in range(size)]
        row[i] += 1e-12
        rows.append([*row, 1 / lengths[i]])
    for column in range(size):
        pivot = max(range(column, size), key=lambda i: abs(rows[i][column]))
        rows[column], rows[pivot] = rows[pivot], rows[column]
        unit = [entry / rows[column][column] for entry in rows[column]]
        rows = [[entry - row[column] * scaled for entry, scaled in zip(row, unit, strict=True)] for row in rows]
        rows[column] = unit
    return [row[-1] / length for row, length in zip(rows, lengths, strict=True)]
