"""Opens the runner that the options name. A run in memory has none, and no time to import any."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from mrgraph import signals
from mrgraph.errors import DryRun, writing_to
from mrgraph.formats.given import Kind, kind_of
from mrgraph.route.options import RunOptions
from mrgraph.route.source import Limits, Source
from mrgraph.storage.stores import Stores

if TYPE_CHECKING:
    from mrgraph.runners.base import Runner


@contextlib.contextmanager
def runner_of(options: RunOptions, first_job: str, given: Any) -> Iterator[Runner | None]:
    """Yield the runner for a call on this graph. `first_job` names the job file that --dry-run shows."""
    if options.in_memory:
        yield None
        return
    from mrgraph.runners.base import runner_for

    with signals.unwinding_before_a_stop(), runner_for(options) as runner, writing_to(runner.scratch):
        if options.dry_run:
            raise DryRun(runner.plan(first_job))
        if runner.reads_spark_frames and kind_of(given) is Kind.SPARK_FRAME:
            runner.use_session_of(given)
        elif not options.explain:
            runner.start_early()
        yield runner


def stores_of(runner: Runner | None) -> Stores:
    """Return the stores through which a call reaches its files."""
    return runner.stores if runner else Stores()


def stores_for(options: RunOptions) -> Stores:
    """Return the stores as a cluster's runner would configure them, for use before it starts and after it ends."""
    from mrgraph.runners.base import runner_for

    with runner_for(options) as runner:
        return runner.stores


def limits_of(runner: Runner | None, source: Source) -> Limits:
    """Return what the runner can give a run on this source."""
    return runner.limits(with_memory=source.is_in_reach) if runner else Limits()
