"""Opens a call's work dir, and says what a checkpoint knows that call by."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

from mrgraph.errors import InputError
from mrgraph.iteration.checkpoint import Identity, WorkDir, Workspace, digest
from mrgraph.option import changed_in
from mrgraph.route.choose import why_driver_reads
from mrgraph.route.options import RunOptions
from mrgraph.route.problem import Problem
from mrgraph.route.route import ONE_TASK, TASKS, Route
from mrgraph.route.source import Limits, Source
from mrgraph.storage.stores import Stores


def workspace_of_run(
    source: Source, problem: Problem, limits: Limits, stores: Stores
) -> contextlib.AbstractContextManager[Workspace]:
    """Return the context in which a run has its workspace."""
    if not problem.options.work_dir:
        return contextlib.nullcontext(Workspace.temporary())
    return _opened(problem.options, stores, _identity_of(problem), source, problem, limits)


def workspace_of_preparation(
    source: Source, options: RunOptions, stores: Stores
) -> contextlib.AbstractContextManager[Workspace]:
    """Return the context in which the jobs of `prepare` have their workspace."""
    if not options.work_dir or "-" in source.paths:  # Standard input cannot be read again.
        return contextlib.nullcontext(Workspace.temporary())
    identity = {"command": "prepare", **_identity_of_options(options)}
    return _opened(options, stores, identity, source, None, Limits())


@contextlib.contextmanager
def _opened(
    options: RunOptions, stores: Stores, identity: Identity, source: Source, problem: Problem | None, limits: Limits
) -> Iterator[Workspace]:
    from mrgraph.workflows import migration

    assert options.work_dir
    work_dir = WorkDir(os.fspath(options.work_dir), stores)
    with contextlib.nullcontext() if options.explain else work_dir.claimed():
        workspace = migration.workspace_in(work_dir, identity, source, options, problem, limits)
        workspace = workspace or Workspace.of(work_dir, identity)
        if not options.explain:
            workspace.check_files()
        yield workspace


def route_begun(workspace: Workspace, source: Source, problem: Problem) -> Route | None:
    """Return the route that the run must keep to, if it has a checkpoint. One task leaves nothing to keep to."""
    route = workspace.checkpoint.route
    if not route or route.reader == ONE_TASK:
        return None
    if route.reader == TASKS and (reason := why_driver_reads(source, problem)):
        raise InputError(
            f"{problem.options.work_dir}: this work dir is from a run whose tasks read the input, and {reason}; "
            "use a new --work-dir, or remove it"
        )
    return route


def _identity_of(problem: Problem) -> Identity:
    options = problem.options
    identity = {"program or parameters": _program_of(problem), **_identity_of_options(options)}
    if problem.algorithm.uses_top and options.top:
        identity["--top"] = options.top
    if options.users_job:  # A job file is known by its text, so it may move.
        return {**identity, "strategy": "a file", "job file": digest(list(options.users_job.sources.values()))}
    return {**identity, "strategy": options.strategy_name}


def _identity_of_options(options: RunOptions) -> Identity:
    """Return the runner and the options that shape the rounds. One at its default is left out, so more can be added."""
    changed = {declared.flag: value for declared, value in changed_in(options).items() if declared.shapes_rounds}
    return {"runner": "opencl" if options.device else options.where, **changed}


def _program_of(problem: Problem) -> str:
    spec = problem.spec
    defaults = spec.defaults
    of_result_only = [flag.name for flag in problem.algorithm.flags if not flag.shapes_rounds]
    parameters: dict[str, Any] = {}
    for name, value in sorted(spec.parameters.items()):
        is_default = name in defaults and value == defaults[name]
        if not is_default and name not in of_result_only:
            parameters[name] = value
    seeds = problem.seeds.identity() if problem.seeds else None
    return digest([spec.source or spec.name, parameters, seeds])
