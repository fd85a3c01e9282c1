"""What the runners share that start a job as mrjob would, and so take its options."""

import contextlib
from collections.abc import Iterator
from typing import Any

from mrgraph.errors import InputError, MrgraphError
from mrgraph.iteration.options import RunOptions
from mrgraph.runners import mrjob_fixes
from mrgraph.runners.base import Job, Runner
from mrgraph.runners.mrjob_options import check_honoured, given_options
from mrgraph.storage.addresses import in_full
from mrgraph.tasks.job import job_class


class MrjobRunner(Runner):
    def __init__(self, options: RunOptions) -> None:
        super().__init__(options)
        self.runner_args = options.runner_args
        with self._as_bad_options():
            self.given = given_options(options.where, self.runner_args)
        check_honoured(options.where, self.given, mrjob_fixes.option_names(options.where))

    def mrjob_runner(self, kind: str, arguments: list[str]) -> Any:
        """`arguments` come after the user's own, and so take precedence."""
        common = ["-r", self.options.where, f"--local-tmp-dir={self.scratch}", *self.runner_args]
        with self._as_bad_options():
            return job_class(kind)(
                [*common, "--no-bootstrap-mrjob", "--no-check-input-paths", *arguments]
            ).make_runner()

    @contextlib.contextmanager
    def _as_bad_options(self) -> Iterator[None]:
        try:
            yield
        except MrgraphError:
            raise
        except Exception as error:
            cause = " ".join(str(error).split())
            raise InputError(f"mrjob cannot use its options or configuration: {cause}") from error

    def job_arguments(self, job: Job) -> list[str]:
        config = self.scratch / "task-config.json"
        config.write_text(job.config.encoded())
        return ["--task-config", str(config), f"--output-dir={in_full(job.config.output)}"]
