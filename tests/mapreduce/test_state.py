"""The typed state of a chain of jobs, and of its orders, against their JSON."""

import json
import zipfile

import pytest

from helpers import ROOT
from mrgraph.iteration.setting import Setting
from mrgraph.mapreduce.state import ChainState
from mrgraph.programs.spec import ProgramSpec
from mrgraph.serial import from_json
from mrgraph.tasks.config import MixedSteering, RoundOperator, Steering, TaskConfig


def stored_state(run):
    with zipfile.ZipFile(ROOT / "tests/stored/version-1.zip") as archive:
        return json.loads(archive.read(f"{run}/mrgraph-checkpoint.json"))["state"]


@pytest.mark.parametrize(("run", "steering"), [("packed", MixedSteering), ("rrsp-irs", Steering)])
def test_a_version_1_state_keeps_its_json(run, steering):
    state = from_json(ChainState, stored_state(run))
    assert type(state.orders) is steering
    assert json.loads(json.dumps(state.to_json())) == stored_state(run)


def test_a_task_reads_the_orders_that_the_driver_wrote():
    state = from_json(ChainState, stored_state("packed"))
    spec = ProgramSpec("pagerank", {"damping": 0.5})
    setting = Setting(spec, "packed", [0, 3, 9], True, ([4], [2.0]), 1e-6, None, None)
    config = TaskConfig("run", "folder", "round-4", 2, RoundOperator(setting, state.kept, state.orders, 4, 1))
    assert TaskConfig.decoded(config.encoded().encode()) == config
