"""The runner that the options name."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from mrgraph.iteration.options import RunOptions

if TYPE_CHECKING:
    from mrgraph.runners.base import Runner

_CLASSES = {
    "inline": "local.LocalRunner",
    "local": "local.LocalRunner",
    "hadoop": "hadoop.HadoopRunner",
    "emr": "emr.EmrRunner",
    "spark": "spark.runner.SparkRunner",
}


def runner_for(options: RunOptions) -> Runner:
    """Import the runner only now, since mrjob takes longer to import than a small graph takes to rank."""
    module, _, name = _CLASSES[options.where].rpartition(".")
    return getattr(importlib.import_module(f"mrgraph.runners.{module}"), name)(options)
