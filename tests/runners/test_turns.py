"""Runs that wait for their jobs side by side."""

import threading

import pytest

from mrgraph.runners.turns import Turns


def test_only_the_waiting_overlaps():
    turns, all_waiting, working = Turns(), threading.Barrier(3), threading.Lock()

    def run(number):
        for _ in range(2):
            assert working.acquire(blocking=False)
            threading.Event().wait(0.01)
            working.release()
            with turns.waiting(all_waiting.abort):
                all_waiting.wait(60)
        return -number

    runs = [lambda n=n: run(n) for n in range(6)]
    assert dict(turns.side_by_side(runs, 3, on_stop=pytest.fail)) == {n: -n for n in range(6)}


def test_a_failure_cancels_the_other_jobs_and_starts_no_more():
    turns, is_waiting, is_cancelled, went_on = Turns(), threading.Event(), threading.Event(), []

    def slow():
        with turns.waiting(is_cancelled.set):
            is_waiting.set()
            is_cancelled.wait(60)
        went_on.append(True)

    def failing():
        with turns.waiting(lambda: None):
            is_waiting.wait(60)
        raise ValueError("the first error")

    with pytest.raises(ValueError, match="the first error"):
        list(turns.side_by_side([slow, failing, slow, slow], 2, on_stop=lambda: None))
    assert (is_cancelled.is_set(), went_on) == (True, [])
