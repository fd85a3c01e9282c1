"""How many bits a round's product needs, as it is stored and as it is sent.

A vector counts in the answer for about the residual that the vectors before it have left. So the smaller that is, the
more its products may lose (Bouras and Frayssé, "Inexact Matrix-Vector Products in Krylov Methods for Solving Linear
Systems"). A wrong guess costs rounds and never accuracy, since the run ends only on a cycle's first vector.
"""

import numpy as np

from mrgraph.algorithms.hits.recurrence import MIN_ANGLE, Cycle, Recurrence, gap_in
from mrgraph.arrays import Array
from mrgraph.model.program import Totals
from mrgraph.model.setting import Setting

FEW_VALUES = 4096  # A partition that sends fewer has little to save, and their errors do not cancel.
IN_DOUBLE = 3  # At most so many of a cycle's vectors are held in double precision.
SINGLE_PRECISION = 3e-8
_LOSS_SHARE = 0.5  # Rounding a message adds at most this share of the residual that is wanted.
_USUAL = 0.2  # A message mostly changes a product by this share of the most that it could.
_MOST_LOSS = 2.0**-7
_HARMLESS = 0.01  # An error of this share of that residual does not count.


def _gains(setting: Setting, cycle: Cycle) -> Array:
    """Return the factor by which each start's residual has yet to shrink."""
    return cycle.pair(lambda start: start.estimate) / [setting.tol, gap_in(setting)]


def needs_double(setting: Setting, cycle: Cycle) -> bool:
    """Tell whether this round's product is early in its cycle, and counts too much for single precision."""
    index = cycle.index + 1 if cycle.move == "authority" else cycle.index
    return index < IN_DOUBLE and _gains(setting, cycle).max() * SINGLE_PRECISION > _HARMLESS


def first_losses(setting: Setting, second_start: Recurrence) -> Array:
    """Return each start's loss for a cycle's first vector and its hubs."""
    gap = gap_in(setting)
    may_end = second_start.estimate <= gap  # Then a tie must show, also in a small part of it.
    wanted = np.array([setting.tol / setting.bounds[-1] ** 0.5, gap * MIN_ANGLE if may_end else gap])
    return np.minimum(_LOSS_SHARE * wanted, _MOST_LOSS)


def losses(setting: Setting, cycle: Cycle, values: int, newest: Array, totals: Totals) -> Array:
    """Return each start's loss for so many values of a round's product, which has these totals."""
    if not values:
        return np.zeros(2)
    if cycle.index:
        allowed = _LOSS_SHARE / np.maximum(_gains(setting, cycle), 1)
    else:
        allowed = first_losses(setting, cycle.starts[1])
    if cycle.move == "authority":
        allowed *= _cancelled(cycle, newest, totals)
    must_be_fine = values < FEW_VALUES or any(start.has_stalled for start in cycle.starts)
    return np.minimum(allowed, SINGLE_PRECISION if must_be_fine else _MOST_LOSS)


def errors(product: Array, sent_losses: Array) -> Totals:
    """Return the share by which rounding is likely to have changed each start's product."""
    stored = SINGLE_PRECISION if product.dtype == np.float32 else 0.0
    return {f"error {start}": max(stored, _USUAL * loss) for start, loss in enumerate(sent_losses.tolist())}


def _cancelled(cycle: Cycle, newest: Array, totals: Totals) -> Array:
    """Return how many times shorter the next vector is, in a partition, than the product from which it is left.

    It needs no finer steps than that product, and so that many times fewer of them.
    """
    lengths = np.sqrt(np.square(newest, dtype=float).sum(axis=0))
    product = lengths * cycle.pair(lambda start: start.quotients[-1] * start.inverse_norm(cycle.index))
    left = np.sqrt([totals["square 0"], totals["square 1"]])
    return np.divide(product, left, out=np.ones(2), where=(left > 0) & (left < product))
