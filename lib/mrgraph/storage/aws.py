"""Calls to AWS: their failures as our errors, and riding out an outage."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator

from mrgraph.errors import MrgraphError, require, warn
from mrgraph.threads import Outcome

_LONGEST_PAUSE = 15
_THROTTLED = {"Throttling", "ThrottlingException", "RequestLimitExceeded", "SlowDown", "RequestTimeout"}


def status_of(error: BaseException | None) -> int | None:
    return (getattr(error, "response", None) or {}).get("ResponseMetadata", {}).get("HTTPStatusCode")


def is_passing(error: Exception) -> bool:
    """Tell whether the network or the service failed, and not the request."""
    failures = require("botocore.exceptions", "emr")
    if isinstance(error, failures.ClientError):
        return (status_of(error) or 0) >= 500 or error.response.get("Error", {}).get("Code") in _THROTTLED
    return isinstance(error, failures.ConnectionError | failures.HTTPClientError | failures.IncompleteReadError)


def with_retries(call: Callable[[], Outcome], seconds: float) -> Outcome:
    """Repeat a call through an outage of up to that long."""
    deadline = time.monotonic() + seconds
    for attempt in itertools.count():
        try:
            return call()
        except Exception as error:
            if not is_passing(error) or time.monotonic() >= deadline:
                raise
            if not attempt:
                warn("AWS does not answer (%s); trying again for up to %.0f s", error, seconds)
        time.sleep(min(0.5 * 2 ** min(attempt, 10), _LONGEST_PAUSE))
    raise AssertionError


@contextlib.contextmanager
def explained(subject: str, hint_if_denied: str = "") -> Iterator[None]:
    failures, boto3 = require("botocore.exceptions", "emr"), require("boto3", "emr")
    try:
        yield
    except (failures.BotoCoreError, failures.ClientError, boto3.exceptions.Boto3Error) as error:
        raise MrgraphError(f"{subject}: {error}{hint_if_denied * (status_of(error) == 403)}") from error
