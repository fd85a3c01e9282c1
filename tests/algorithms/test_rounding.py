"""Boundary values in few bits."""

import numpy as np
import pytest

from mrgraph.model import rounding
from mrgraph.model.rounding import Rounded

RNG = np.random.default_rng(0)
VALUES = {
    "normal": RNG.normal(size=3000),
    "heavy tails": RNG.standard_cauchy(3000) ** 3,
    "one among zeros": np.eye(3000)[7],
    "zeros": np.zeros(3000),
    "equal": np.full(3000, 0.1),
    "huge": RNG.normal(size=3000) * 1e290,
    "tiny": RNG.normal(size=3000) * 1e-280,
}
BOUNDS = np.array([0, 0, 1, 1200, 1200, 3000])


def through_the_shuffle(*layers):
    inbox = dict(rounding.messages(BOUNDS, *layers))
    assert list(inbox) == [1, 2, 4]
    return [layer.values() for layer in rounding.received(BOUNDS, inbox, len(layers))]


@pytest.mark.parametrize("loss", [0.04, 1e-5, 1e-13])
@pytest.mark.parametrize("name", VALUES)
def test_the_receiver_gets_the_senders_bits_within_the_loss(name, loss):
    values = VALUES[name]
    layers = Rounded.within_l1(values, loss), Rounded.within_l2(values, [0, 700, 3000], loss)
    in_l1, in_l2 = through_the_shuffle(*layers)
    assert [in_l1.tolist(), in_l2.tolist()] == [layer.values().tolist() for layer in layers]
    unit = np.abs(values).max() or 1
    assert np.abs(in_l1 - values).sum() <= loss * np.abs(values).sum()
    assert np.linalg.norm((in_l2 - values) / unit) <= loss * np.linalg.norm(values / unit)


def test_each_run_keeps_its_own_scale():
    values = RNG.normal(size=3000) * np.repeat([1e-200, 1e200], 1500)
    [found] = through_the_shuffle(Rounded.within_l2(values, [0, 1500, 3000], 1e-6))
    assert np.abs(found - values)[:1500].max() < 2e-206


@pytest.mark.parametrize("digits", range(1, 7))
def test_counts_at_the_end_of_each_digit(digits):
    for middle in (int.from_bytes(b"\x7f" * digits), 256**digits // 2, 256**digits):
        for count in (middle - 1, middle, middle + 1):
            values = np.array([count, -count, 0.0, 1.0])
            [found] = rounding.layers_in(Rounded.within_l1(values, 0.5 / np.abs(values).mean()).encoded())
            assert found.values().tolist() == values.tolist()


def test_a_value_takes_little_more_than_its_entropy():
    rounded = Rounded.within_l1(RNG.normal(size=50_000), 0.04)
    shares = np.unique(rounded.counts, return_counts=True)[1] / 50_000
    assert 8 * len(rounded.encoded()) / 50_000 < 0.2 - (shares * np.log2(shares)).sum() < 7
    assert len(Rounded.within_l1(np.zeros(50_000), 0.04).encoded()) < 100
