"""The driver of a job file that is run by itself, in mrjob's usual way: `python jobs/naive.py -r inline GRAPH`."""

import sys
from pathlib import Path

from mrgraph import algorithms, api
from mrgraph.cli.arguments import Parser
from mrgraph.cli.exits import DONE, guarded
from mrgraph.cli.outputs import Outputs, while_it_is_read
from mrgraph.storage.addresses import is_remote


def run_one_round(strategy: str, arguments: list[str]) -> int:
    parser = Parser(strategy, "One PageRank step from the uniform vector.")
    parser.inputs()
    parser.reading()
    parser.placing()
    parser.add_argument("-o", "--output-dir")
    options = {"runner": "inline", **parser.options(arguments), "strategy": strategy, "iterations": 1}
    folder = options.pop("output_dir", None)
    if folder and not is_remote(folder):
        Path(folder).mkdir(parents=True, exist_ok=True)
    options["output"] = folder and f"{folder}/part-00000"
    [output] = Outputs(options, "output").paths
    result = getattr(api, algorithms.COMPARED)(**options)
    with while_it_is_read():
        result.write(output)
    return DONE


if __name__ == "__main__":
    sys.exit(guarded(lambda: run_one_round(sys.argv[1], sys.argv[2:])))
