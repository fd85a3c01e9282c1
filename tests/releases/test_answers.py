"""What a release answered, every later one answers too, unless it was wrong in a way that is listed here."""

import itertools
import json
from pathlib import Path

import pytest

from helpers import power_steps
from releases.calls import COUNT, answer_of, call_of, digest_of

REORDERED = ("tail head", "v u", "j i")
NOT_SEEN = "a header with titles that it did not know was read as an edge"


def correction(release, call):
    """Return why that release's answer to this call may have been wrong."""
    if release == "323ff95" and call.titles in REORDERED and call.form != "bare":
        return "titles that state no direction reversed the edges"
    return NOT_SEEN if call.form == "header" else None


def true_answer(call):
    ranks = next(itertools.islice(power_steps(call.edges), 2, None))
    return digest_of({name: float(rank) for name, rank in ranks.items()})


RECORDED = {file.stem: json.loads(file.read_text()) for file in Path(__file__).parent.glob("*.json")}


@pytest.mark.parametrize("first", range(0, COUNT, 600))
def test_every_difference_from_a_release_is_a_listed_correction(first, tmp_path):
    assert {"e051e6e", "323ff95"} <= RECORDED.keys()
    for number in range(first, first + 600):
        call = call_of(number, tmp_path)
        answer = answer_of(call)
        for release, recorded in RECORDED.items():
            if recorded[number] not in (None, answer):
                truth = true_answer(call)
                assert recorded[number] != truth, f"{release} was right about {call}"
                assert answer in (None, truth), call
                assert correction(release, call), f"{release} was wrong about {call}, for a reason that is not listed"
        if answer is not None and not any(recorded[number] for recorded in RECORDED.values()):
            assert answer == true_answer(call), call
