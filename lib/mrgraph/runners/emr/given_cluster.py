"""A cluster that the user has given a run, and on which that must leave no job."""

import contextlib
import functools
import time
from collections.abc import Iterator

from mrgraph import progress
from mrgraph.errors import InputError, MrgraphError, counted, warn
from mrgraph.runners.emr import steps
from mrgraph.runners.emr.account import CLEANUP_SECONDS
from mrgraph.runners.emr.cleanup import Cleanup
from mrgraph.runners.emr.cluster import ACTIVE_CLUSTER, ACTIVE_STEP, Cluster
from mrgraph.runners.streaming import job_title
from mrgraph.storage.aws import explained


class GivenCluster(Cluster):
    """The cluster of --cluster-id. Others may be using it, so only this run's jobs are ever stopped."""

    _job_count = 0
    _may_have_left_a_job = False

    def check_is_up(self) -> None:
        state = self.described(CLEANUP_SECONDS)["Status"]["State"]
        if state not in ACTIVE_CLUSTER:
            raise InputError(f"--cluster-id {self.id}: this cluster is {state}, and takes no steps")

    @contextlib.contextmanager
    def working_for(self, run: str) -> Iterator[None]:
        if self._in_use_since is None:
            self._in_use_since = time.monotonic()
            progress.say("using the EMR cluster %s in %s", self.id, self.account.region)
        self._job_count += 1
        cleanup = Cleanup(functools.partial(self.stop_jobs_of, run))
        try:
            yield
        except BaseException:
            self._clear_up(cleanup, run)
            raise
        cleanup.cancel()

    def _clear_up(self, cleanup: Cleanup, run: str) -> None:
        self._may_have_left_a_job = True
        try:
            with explained("AWS"):
                self._may_have_left_a_job = not cleanup.run()
        except MrgraphError as error:
            warn("a job named %r may still be running on %s (%s)", job_title(run), self.id, error)

    def stop_jobs_of(self, run: str) -> bool:
        """Cancel the run's steps, and kill their jobs. Returns whether that is known to be done."""
        account = self.account
        title = job_title(run)
        account.await_creation()
        if self.described(CLEANUP_SECONDS)["Status"]["State"] not in ACTIVE_CLUSTER:
            return True

        def active_steps() -> list[str]:
            active = self._steps(CLEANUP_SECONDS, StepStates=ACTIVE_STEP)
            return [step["Id"] for step in active if step["Name"].startswith(title)]

        progress.say("stopping the jobs of this run on %s", self.id)
        if step_ids := active_steps():
            # Hadoop's client must be gone with all that it has started, or it could submit its job afterwards.
            how = {"StepIds": step_ids, "StepCancellationOption": "TERMINATE_PROCESS"}
            account.ask("emr", "cancel_steps", CLEANUP_SECONDS, ClusterId=self.id, **how)
            account.polled(lambda: not active_steps(), account.seconds_to_settle)
        # That has ended only the client. Its job is YARN's, which only a command on the cluster can reach.
        step_id = self.add_step(f"stop {title}", steps.stopping_jobs(title), "CONTINUE", CLEANUP_SECONDS)
        state = self.await_end(step_id, 2 * account.seconds_to_settle, CLEANUP_SECONDS).get("State")
        if state != "COMPLETED":
            how_far = f"is {state}" if state else "will do that when its turn comes"
            what = f"step {step_id} is to kill it, and {how_far}"
            warn("a job named %r may still be running on %s; %s", title, self.id, what)
        return state == "COMPLETED"

    def release(self) -> None:
        if self._job_count:
            used = f"{counted(self._job_count, 'job')} and {self._minutes}"
            left = "" if self._may_have_left_a_job else "; nothing of this run is left running"
            progress.say("used the EMR cluster %s for %s, and leaves it up%s", self.id, used, left)
