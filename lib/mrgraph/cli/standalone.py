"""A job file run by itself, in mrjob's usual way: `python jobs/naive.py -r inline GRAPH`."""

import inspect
import logging
import sys
from pathlib import Path
from typing import Any

from mrgraph import api
from mrgraph.cli.arguments import Parser
from mrgraph.cli.main import DONE, guarded

log = logging.getLogger("mrgraph")


def run_one_round(job: Any) -> None:
    strategy = Path(inspect.getfile(type(job))).stem.replace("_", "-")

    def run() -> int:
        parser = Parser(strategy, "One PageRank step from the uniform vector.")
        parser.inputs()
        parser.reading()
        parser.placing()
        parser.add_argument("-o", "--output-dir")
        options = {"runner": "inline", **parser.options(sys.argv[1:])}
        folder = options.pop("output_dir", None)
        result = api.pagerank(**options, strategy=strategy, iterations=1)
        if folder and "://" not in folder:
            Path(folder).mkdir(parents=True, exist_ok=True)
        result.write(folder and f"{folder}/part-00000")
        return DONE

    sys.exit(guarded(run))
