"""A cluster that a run starts, and must terminate."""

import contextlib
import datetime
import logging
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

from mrgraph import progress
from mrgraph.errors import MrgraphError
from mrgraph.runners.base import JobFailed
from mrgraph.runners.emr.account import CLEANUP_SECONDS, Account, Unconfirmed
from mrgraph.runners.emr.cleanup import Cleanup
from mrgraph.runners.emr.cluster import ACTIVE_CLUSTER, Cluster, unique_name
from mrgraph.runners.emr.nodes import in_words
from mrgraph.runners.streaming import job_title
from mrgraph.storage.aws import explained

log = logging.getLogger("mrgraph")

_CLOCK_SKEW = datetime.timedelta(hours=1)  # AWS refuses requests from a clock that is further off.


class OwnCluster(Cluster):
    """A cluster that is started for the first job, and terminated however the run ends."""

    def __init__(self, account: Account) -> None:
        super().__init__(account)
        self._name = ""
        self._asked_at = datetime.datetime.now(datetime.UTC)
        self._cleanup: Cleanup | None = None

    def start(self, request: dict[str, Any]) -> None:
        """Send the request for it. That is never repeated if it may have arrived."""
        self._name = unique_name(request["Name"])
        self._in_use_since = time.monotonic()
        self._cleanup = Cleanup(self._terminate)
        try:
            answer = self.account.create("run_job_flow", CLEANUP_SECONDS, **{**request, "Name": self._name})
            self.id = answer["JobFlowId"]
        except Unconfirmed as error:
            self.id = self._found_by_name()
            if not self.id:
                raise MrgraphError(f"EMR has not started a cluster: {error}") from error
        except Exception:  # It was refused.
            self._cleanup.cancel()
            self._cleanup = None
            raise
        progress.say("started the EMR cluster %s", self.id)

    def _found_by_name(self) -> str | None:
        def look() -> str | None:
            since = self._asked_at - _CLOCK_SKEW
            recent = self.account.listed("emr", "list_clusters", "Clusters", CLEANUP_SECONDS, CreatedAfter=since)
            return next((cluster["Id"] for cluster in recent if cluster["Name"] == self._name), None)

        return self.account.polled(look, self.account.seconds_to_settle)

    def _terminate(self) -> None:
        self.account.await_creation()
        self.id = self.id or self._found_by_name()
        if self.id:
            self.account.ask("emr", "terminate_job_flows", CLEANUP_SECONDS, JobFlowIds=[self.id])

    @contextlib.contextmanager
    def working_for(self, run: str) -> Iterator[None]:
        try:
            yield
        except JobFailed:  # The run may yet go on in another way.
            raise
        except BaseException:
            self.release()
            raise

    def release(self) -> None:
        """Terminate it. A failure does not end the run, whose results are worth writing."""
        cleanup = self._cleanup
        self._cleanup = None
        if not cleanup:
            return
        cause = "interrupted"
        try:
            with explained("AWS"):
                cleanup.run()
        except MrgraphError as error:
            cause = str(error)
        finally:
            if cleanup.is_settled:
                self._say_what_was_used()
            else:
                self._say_it_may_be_running(cause)

    def _say_what_was_used(self) -> None:
        if self.id:
            used = f"{self._instances()} for {self._minutes}"
            progress.say("terminated the EMR cluster %s, which used %s; nothing is left running", self.id, used)

    def _instances(self) -> str:
        """Return in words the instances that it has had, with any that were replaced."""
        with contextlib.suppress(MrgraphError), explained("AWS"):
            listed = self.account.listed("emr", "list_instances", "Instances", 2, ClusterId=self.id)
            return in_words(Counter(instance["InstanceType"] for instance in listed))
        return "its instances"

    def _say_it_may_be_running(self, cause: str) -> None:
        if self.id:
            _say_how_to_terminate(self.account, self.id, cause)
        else:
            command = f"aws emr list-clusters --region {self.account.region} --active"
            log.error("a cluster named %r may have started (%s); to see: %s", self._name, cause, command)


def terminate_clusters_of(account: Account, run: str, spared: str | None) -> None:
    """Terminate the clusters that earlier drivers of a run have started."""
    active = account.listed("emr", "list_clusters", "Clusters", CLEANUP_SECONDS, ClusterStates=ACTIVE_CLUSTER)
    for cluster in list(active):
        if cluster["Name"].startswith(job_title(run)) and cluster["Id"] != spared:
            progress.say("terminating the EMR cluster %s, which an earlier driver of this run started", cluster["Id"])
            try:
                with explained("AWS"):
                    account.ask("emr", "terminate_job_flows", CLEANUP_SECONDS, JobFlowIds=[cluster["Id"]])
            except MrgraphError as error:
                _say_how_to_terminate(account, cluster["Id"], str(error))


def _say_how_to_terminate(account: Account, cluster_id: str, cause: str) -> None:
    command = f"aws emr terminate-clusters --region {account.region} --cluster-ids {cluster_id}"
    log.error("the cluster %s may still be running (%s); to end it: %s", cluster_id, cause, command)
