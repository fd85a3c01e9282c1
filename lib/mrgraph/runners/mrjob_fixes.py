"""The driver's workarounds for mrjob 0.7.4, which is no longer maintained, and every use of its private methods."""

import argparse
import functools
import glob
import importlib.util
import subprocess
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import IO, Any

from mrgraph.machine import core_count
from mrgraph.runners.local_shuffle import LocalShuffle
from mrgraph.tasks.mrjob_base import MRJob, mrjob


def literal(path: str) -> str:
    """Escape a path. The local runners take every input path as a pattern."""
    return glob.escape(path)


def runner_actions() -> list[argparse.Action]:
    return [
        action for action in MRJob([]).arg_parser._actions if action.dest in {*mrjob.options._RUNNER_OPTS, "conf_paths"}
    ]


def options_of(runner: Any) -> dict[str, Any]:
    return runner._opts


def streaming_arguments(runner: Any, address_of: Callable[[str], str]) -> list[str]:
    """Return the arguments of Hadoop Streaming for a runner's job, with each local file at address_of(path).

    mrjob's own `run` would start a JVM to ask for Hadoop's version, to check each input, and to upload each file.
    """
    runner.get_hadoop_version = lambda: "3.0.0"  # It only chooses between the names of Hadoop 1's options and today's.
    runner._dest_in_wd_mirror = lambda path, name: address_of(path)
    runner._libjar_paths = lambda: [address_of(path) for path in runner._opts["libjars"]]
    runner._create_dir_archives()
    runner._create_setup_wrapper_scripts()
    return runner._hadoop_streaming_jar_args(0)


def shuffle_in_blocks(runner: Any, shuffle: LocalShuffle) -> None:
    """Have a local runner split and shuffle by runners/local_shuffle.py."""
    map_outputs: list[str] = []

    def split_mapper_input(paths: Iterable[str], step: int) -> list[dict[str, Any]]:
        paths = list(paths)
        size = runner._pick_mapper_split_size(paths, step)
        splits = shuffle.write_splits(paths, size, runner._yield_split_fileobjs("mapper", step))
        return [split._asdict() for split in splits]

    def sort_reducer_input(step: int, maps: int) -> None:
        map_outputs.extend(runner._task_output_path("mapper", step, task) for task in range(maps))

    def split_reducer_input(step: int) -> int:
        inputs = runner._yield_split_fileobjs("reducer", step)
        return shuffle.write_reducers(map_outputs, 2 * runner._num_reducers(step), inputs, runner._get_local_tmp_dir())

    runner._split_mapper_input = split_mapper_input
    runner._sort_reducer_input = sort_reducer_input
    runner._split_reducer_input = split_reducer_input


def start_tasks_from_threads(runner: Any) -> None:
    """Have a local runner start its tasks from threads.

    mrjob starts each task's process from a pool of processes. Without fork, those would import the user's script.
    """
    running = set[subprocess.Popen[bytes]]()
    starting = threading.Lock()
    is_over = threading.Event()

    def invoke(command: list[str], stdin: IO[bytes], stdout: IO[bytes], stderr: IO[bytes], wd: str, env: Any) -> None:
        with starting:
            if is_over.is_set():
                return
            task = subprocess.Popen(command, stdin=stdin, stdout=stdout, stderr=stderr, cwd=wd, env=env)
            running.add(task)
        status = task.wait()
        with starting:
            running.remove(task)
        if status:
            raise subprocess.CalledProcessError(status, command)

    def run_multiple(tasks: Iterable[Callable[[], None]]) -> None:
        with ThreadPoolExecutor(runner._opts["num_cores"] or core_count()) as pool:
            try:
                for future in as_completed([pool.submit(task) for task in tasks]):
                    future.result()
            except BaseException:
                with starting:
                    is_over.set()
                    for task in running:
                        task.kill()
                raise

    runner._invoke_task_func = lambda kind, step, _: functools.partial(invoke, runner._substep_args(step, kind))
    runner._run_multiple = run_multiple


class TaskCount:
    """Has a local runner count its tasks. Their kinds are "mapper" and "reducer"."""

    def __init__(self, runner: Any) -> None:
        self.done: list[str] = []  # It has the kind of each that has finished.
        self._runner = runner
        self._task_of = runner._run_task_func
        runner._run_task_func = self._counted_task

    def _counted_task(self, kind: str, *more: Any, **keywords: Any) -> Callable[[], None]:
        task = self._task_of(kind, *more, **keywords)

        def run() -> None:
            task()
            self.done.append(kind)

        return run

    def share(self, kind: str) -> float:
        """Return the share of the tasks of a kind that is done."""
        tasks = len(list(Path(self._runner._task_dir(kind, 0, 0)).parent.glob("*/input")))
        return self.done.count(kind) / tasks if tasks else 0.0


def package_folder(name: str) -> Path:
    spec = importlib.util.find_spec(name)
    assert spec and spec.origin
    return Path(spec.origin).parent


def over_defaults(arguments: list[str], defaults: Path) -> list[str]:
    """Put a configuration file beneath the user's own. Naming one stops mrjob's search for theirs."""
    named = MRJob(arguments).options.conf_paths
    found = mrjob.conf.find_mrjob_conf() if named is None else None
    if any(Path(path).read_bytes() == defaults.read_bytes() for path in named or ()):
        return list(arguments)
    return [*(f"--conf-path={path}" for path in (defaults, found) if path), *arguments]


def option_layers(runner: str, arguments: list[str]) -> list[tuple[str | None, dict[str, Any]]]:
    """Return what each configuration file says, and then, under None, what the arguments do."""
    parsed = MRJob(arguments).options
    files = mrjob.conf.load_opts_from_mrjob_confs(runner, parsed.conf_paths)
    unwrapped = [(path, mrjob.conf.combine_dicts(options)) for path, options in files]
    return [*unwrapped, (None, {name: getattr(parsed, name, None) for name in mrjob.options._RUNNER_OPTS})]


def option_names(runner: str) -> set[str]:
    return set(importlib.import_module("mrjob.runner")._runner_class(runner).OPT_NAMES)


def flag_of(option: str) -> str:
    return mrjob.options._RUNNER_OPTS[option]["switches"][0][0][-1]


def cluster_request(runner: Any, folder: str) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the arguments of RunJobFlow, and for each local file that its bootstrap needs, an address in `folder`.

    mrjob's persistent clusters end themselves by a script that predates today's releases, and get their tags only after
    they are made, which EMR's current service role does not allow.
    """
    runner._upload_mgr.prefix = f"{folder}/bootstrap/"
    runner._add_bootstrap_files_for_upload()
    request = runner._cluster_kwargs()
    tags = [{"Key": key, "Value": value or ""} for key, value in runner._opts["tags"].items()]
    request["Tags"] = [*request.get("Tags", []), *tags]
    return request, runner._upload_mgr.path_to_uri()
