"""A run's cluster, whether the run has started it or the user has given it."""

import contextlib
import math
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any

from mrgraph.errors import MrgraphError, counted
from mrgraph.runners.emr.account import OUTAGE_SECONDS, Account, Unconfirmed

ACTIVE_STEP = ("PENDING", "CANCEL_PENDING", "RUNNING")
ACTIVE_CLUSTER = ("STARTING", "BOOTSTRAPPING", "RUNNING", "WAITING")
_ATTEMPTS_AT_A_STEP = 4


def unique_name(name: str) -> str:
    """Return a name that no other request has.

    EMR's requests take no token, so a name is all by which to find what one has made.
    """
    return f"{name} #{uuid.uuid4().hex[:6]}"


class Cluster:
    """Adds steps and follows them."""

    def __init__(self, account: Account, cluster_id: str | None = None) -> None:
        self.account = account
        self.id = cluster_id
        self._in_use_since: float | None = None

    def described(self, seconds: float) -> dict[str, Any]:
        return self.account.ask("emr", "describe_cluster", seconds, ClusterId=self.id)["Cluster"]

    def _steps(self, seconds: float, **which: Any) -> Iterator[dict[str, Any]]:
        return self.account.listed("emr", "list_steps", "Steps", seconds, ClusterId=self.id, **which)

    def add_step(self, name: str, command: dict[str, Any], on_failure: str, seconds: float = OUTAGE_SECONDS) -> str:
        """Add a step exactly once, and return its id."""
        step = {"Name": unique_name(name), "ActionOnFailure": on_failure, "HadoopJarStep": command}

        def look() -> str | None:
            return next((known["Id"] for known in self._steps(seconds) if known["Name"] == step["Name"]), None)

        for _ in range(_ATTEMPTS_AT_A_STEP):
            try:
                return self.account.create("add_job_flow_steps", seconds, JobFlowId=self.id, Steps=[step])["StepIds"][0]
            except Unconfirmed as error:
                cause = str(error)
            if step_id := self.account.polled(look, self.account.seconds_to_settle):
                return step_id
        raise MrgraphError(f"EMR does not take a step for {self.id}: {cause}")

    def await_end(
        self,
        step_id: str,
        within: float = math.inf,
        seconds: float = OUTAGE_SECONDS,
        on_state: Callable[[str], object] = lambda _: None,
    ) -> dict[str, Any]:
        """Return a step's status once it has ended. It is empty if that takes more seconds than `within`."""

        def last_status() -> dict[str, Any]:
            answer = self.account.ask("emr", "describe_step", seconds, ClusterId=self.id, StepId=step_id)
            status = answer["Step"]["Status"]
            on_state(status["State"])
            return {} if status["State"] in ACTIVE_STEP else status

        return self.account.polled(last_status, within)

    @property
    def _minutes(self) -> str:
        assert self._in_use_since is not None
        return counted(math.ceil((time.monotonic() - self._in_use_since) / 60), "minute")

    def working_for(self, run: str) -> contextlib.AbstractContextManager[None]:
        """Run a job inside this, so that it cannot outlive a run that fails or is interrupted."""
        raise NotImplementedError

    def release(self) -> None:
        """Say what the run has used, once it has no more jobs."""
        raise NotImplementedError
