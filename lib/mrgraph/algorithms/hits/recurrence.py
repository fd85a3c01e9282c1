"""What the driver keeps of a cycle of Lanczos' method: a few numbers for each vector, and what follows from them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from mrgraph.arrays import Array
from mrgraph.model.method import Aggregates
from mrgraph.model.program import Totals
from mrgraph.model.setting import Setting

MAX_VECTORS = 24  # A cycle has at most this many.
MIN_ANGLE = 1e-4  # The two starts' ends differ from here on. Below it, rounding could fake a second eigenvalue.
_MIN_GAP = 1e-7  # Eigenvalues that are closer than this share, or than --tol, count as the same.
_MARGIN = 0.5  # A cycle aims at this share of the residual that is wanted, since it only has an estimate.
_NEAR_AN_EIGENVECTOR = 0.1  # With a larger residual in L2, a start is still finding its way, and has not stalled.


def gap_in(setting: Setting) -> float:
    return max(setting.tol, _MIN_GAP)


@dataclass
class Recurrence:
    """What is known of one start in this cycle. A vector is stored as it came, and divided by its norm when used."""

    norms: list[float] = field(default_factory=list)
    sums: list[float] = field(default_factory=list)
    quotients: list[float] = field(default_factory=list)  # They are Rayleigh's, and the tridiagonal matrix's diagonal.
    errors: list[float] = field(default_factory=list)  # Rounding has changed each vector's products by this share.
    factors: list[float] = field(default_factory=list)  # They make the best vector from the stored ones.
    residual: float = 1.0  # It is that of the cycle's first vector, in L1.
    distance: float = 1.0  # This is how far that vector is from the goal, by the larger of its two residuals.
    estimate: float = 1.0  # This is the same for the best vector.
    has_stalled: bool = False  # Then a second eigenvalue is near, and late vectors may count as much as early ones.
    is_done: bool = False  # It takes no more vectors in this cycle. They would be only rounding.

    def inverse_norm(self, index: int) -> float:
        return 0.0 if self.is_done or index < 0 else 1 / self.norms[index]

    def extended(self, norm: float, total: float, length: float, goal: float, l2_factor: float) -> "Recurrence":
        """Take in the next vector's norm, sum and L1 `length`. The residual in L2 counts `l2_factor` times."""
        if self.is_done:
            return self
        value, vector = _top_eigenpair(self.quotients, self.norms[1:])
        factors = [weight / norm for weight, norm in zip(vector, self.norms, strict=True)]
        best_sum = sum(factor * total for factor, total in zip(factors, self.sums, strict=True))
        newest_share = abs(vector[-1]) / value if value else 0.0
        in_l1 = newest_share * length / abs(best_sum) if length and best_sum else 0.0
        estimate = max(in_l1, newest_share * norm * l2_factor)
        is_first = len(vector) == 1
        residual = in_l1 if is_first else self.residual
        distance = estimate if is_first else self.distance
        # The true residual stays above this, and further vectors would only find the top eigenvalue a second time.
        noise = max(abs(weight) * error for weight, error in zip(vector, self.errors, strict=True))
        floor = noise * max(l2_factor, 1)
        stalls = not is_first and estimate > self.estimate / 2 and newest_share * norm < _NEAR_AN_EIGENVECTOR
        return Recurrence(
            norms=[*self.norms, norm],
            sums=[*self.sums, total],
            quotients=self.quotients,
            factors=[-factor if best_sum < 0 else factor for factor in factors],
            residual=residual,
            distance=distance,
            estimate=estimate,
            errors=self.errors,
            has_stalled=self.has_stalled or stalls,
            is_done=estimate <= max(_MARGIN * goal, floor) or len(vector) == MAX_VECTORS,
        )


def _top_eigenpair(diagonal: list[float], beside: list[float]) -> tuple[float, list[float]]:
    """Solve a symmetric tridiagonal matrix by squaring it, since LAPACK would round by the processor."""
    matrix = np.diag(diagonal) + np.diag(beside, 1) + np.diag(beside, -1)
    power = matrix if matrix.any() else np.ones((1, 1))
    for _ in range(60):
        power = power / power.max()
        power = (power[:, :, None] * power).sum(axis=1)
    vector = power[np.argmax(np.diag(power))]
    vector = vector / np.sqrt(np.square(vector).sum())
    return float((matrix * vector * vector[:, None]).sum()), vector.tolist()


@dataclass
class Cycle(Aggregates):
    """Where a run stands. Its totals are those of the cycle's first vector and product, which make the result."""

    scale: float  # The weights are multiplied by this, so that no product overflows.
    starts: list[Recurrence]
    move: Literal["begin", "restart", "hubs", "authority"] = "hubs"
    index: int = 0  # This is the newest vector.
    is_unique: bool | None = None
    waits: int = 0  # So many cycles have begun with the answer known.

    def pair(self, of: Callable[[Recurrence], float]) -> Array:
        """Return a function's value for each of the two starts."""
        return np.array([of(start) for start in self.starts])


def next_cycle(last: Cycle, whole: Totals) -> Cycle:
    starts = [Recurrence([whole[f"square {start}"] ** 0.5], [whole["sum"]]) for start in range(2)]
    for start, before in zip(starts, last.starts, strict=True):
        start.estimate = before.estimate
        start.has_stalled = before.has_stalled
    return Cycle(last.totals | whole, last.scale, starts, waits=last.waits)


def with_quotients(last: Cycle, whole: Totals, errors: list[float]) -> Cycle:
    """Take in the hubs of the newest vector, whose squared length is its Rayleigh quotient."""
    starts = list(last.starts)
    for number, start in enumerate(starts):
        if not start.is_done:
            quotients = [*start.quotients, whole[f"square {number}"]]
            starts[number] = replace(start, quotients=quotients, errors=[*start.errors, errors[number]])
    totals = dict(last.totals)
    if last.index == 0:
        totals |= {"authorities": whole["authorities"], "hubs": whole["hubs"], "hubs cross": whole["cross"]}
    return replace(last, totals=totals, starts=starts, move="authority")


def is_unique(cycle: Cycle, gap: float) -> bool:
    """Tell whether the second start's end, without its share of the first one's, is short of the top eigenvalue."""
    ours, other = cycle.starts
    totals = cycle.totals
    cosine = totals["cross"] / (ours.norms[0] * other.norms[0])
    top = ours.quotients[0]
    rest = other.quotients[0] - 2 * cosine * totals["hubs cross"] + cosine**2 * top
    return 1 - cosine**2 < MIN_ANGLE**2 or rest / (1 - cosine**2) < (1 - gap) * top
