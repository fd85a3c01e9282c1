"""Finds the class of a job: one of ours by its name in jobs/, or a user's in the text of their file."""

import contextlib
import importlib
from collections.abc import Iterator
from typing import Any

from mrgraph.errors import InputError
from mrgraph.model.plan import Plan
from mrgraph.model.users_code import subclasses_in
from mrgraph.model.users_job import UsersJob
from mrgraph.tasks.job import TaggedJob
from mrgraph.tasks.mrjob_base import mrjob


def job_class(name: str) -> Any:
    [job] = subclasses_in(importlib.import_module(f"mrgraph.jobs.{name.replace('-', '_')}"), TaggedJob)
    return job


def strategy_class(plan: Plan) -> Any:
    """Return the job whose rounds a run takes."""
    return users_class(plan.users_job) if plan.users_job else job_class(plan.strategy)


def users_class(job: UsersJob) -> Any:
    """Return the job that the file runs when it is a script, or else the only one that it defines."""
    with _without_running():
        module = job.module
    named = [getattr(module, name, None) for name in job.names_that_run()]
    classes = [item for item in named if isinstance(item, type) and issubclass(item, mrjob.job.MRJob)]
    classes = classes or subclasses_in(module, mrjob.job.MRJob)
    if len(classes) != 1:
        found = " and ".join(sorted(item.__name__ for item in classes)) or "none"
        raise InputError(
            f"{job.path}: expected one subclass of mrgraph.strategy.Strategy or of MRJob, and found {found}"
        )
    return classes[0]


@contextlib.contextmanager
def _without_running() -> Iterator[None]:
    """Keep a job's file from running as it is imported.

    A file that calls `run` with no `if __name__ == "__main__"` would take our command line for its own.
    """
    originals: dict[Any, Any] = {owner: vars(owner)["run"] for owner in (mrjob.job.MRJob, TaggedJob)}
    try:
        for owner in originals:
            owner.run = classmethod(lambda _: None)
        yield
    finally:
        for owner, run in originals.items():
            owner.run = run
