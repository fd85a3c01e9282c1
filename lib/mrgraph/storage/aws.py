"""What all calls to AWS share: their failures as our errors, and riding out an outage."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator

from mrgraph.errors import MrgraphError, require, warn
from mrgraph.threads import Outcome

_LONGEST_PAUSE = 15
_THROTTLED = {"Throttling", "ThrottlingException", "RequestLimitExceeded", "SlowDown", "RequestTimeout"}


def status_of(error: BaseException | None) -> int | None:
    """Return the HTTP status of a failed call, if it had an answer."""
    return (getattr(error, "response", None) or {}).get("ResponseMetadata", {}).get("HTTPStatusCode")


def code_of(error: BaseException | None) -> str | None:
    """Return AWS's name for the error of a failed call, such as NoSuchBucket."""
    return (getattr(error, "response", None) or {}).get("Error", {}).get("Code")


def _network_errors() -> tuple[type[Exception], ...]:
    failures = require("botocore.exceptions", "emr")
    unwrapped = require("urllib3.exceptions", "emr").HTTPError  # botocore lets some through while a body is read.
    return failures.ConnectionError, failures.HTTPClientError, failures.IncompleteReadError, unwrapped


def is_passing(error: Exception) -> bool:
    """Tell whether the network or the service failed, and not the request."""
    return isinstance(error, _network_errors()) or (status_of(error) or 0) >= 500 or code_of(error) in _THROTTLED


def may_have_had_effect(error: Exception) -> bool:
    """Tell whether AWS may have done what a failed call asked, as when only its answer was lost."""
    failures = require("botocore.exceptions", "emr")
    was_not_sent = isinstance(error, failures.EndpointConnectionError | failures.ConnectTimeoutError)
    return is_passing(error) and not was_not_sent and code_of(error) not in _THROTTLED


def with_retries(call: Callable[[], Outcome], seconds: float) -> Outcome:
    """Repeat a call through an outage of up to that long."""
    deadline = time.monotonic() + seconds
    for attempt in itertools.count():
        try:
            return call()
        except Exception as error:
            if not is_passing(error) or time.monotonic() >= deadline:
                raise
            if attempt == 1:  # One failure is an everyday thing.
                warn("AWS does not answer (%s); trying again for up to %.0f s", error, seconds)
        time.sleep(min(0.5 * 2 ** min(attempt, 10), _LONGEST_PAUSE))
    raise AssertionError


@contextlib.contextmanager
def explained(subject: str, hint_if_denied: str = "") -> Iterator[None]:
    """Turn the failure of a call into an error of ours that starts with the subject."""
    failures = require("botocore.exceptions", "emr")
    boto3 = require("boto3", "emr")
    try:
        yield
    except (failures.BotoCoreError, failures.ClientError, boto3.exceptions.Boto3Error, *_network_errors()) as error:
        hint = hint_if_denied if status_of(error) == 403 else ""
        raise MrgraphError(f"{subject}: {error}{hint}") from error
