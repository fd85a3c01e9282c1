"""Which node each partition's reducer runs on."""

import json
import os
import re

from mrgraph.errors import InputError, warn
from mrgraph.runners.base import Runner


def read_pins(path: str, partitions: int) -> list[str]:
    """Read a host a line in the order of the partitions, or `PARTITION HOST` lines, or a report's "hosts" as JSON."""
    try:
        with open(path, encoding="utf-8-sig") as file:
            text = file.read()
        lines = list(map(str, json.loads(text))) if text.lstrip().startswith("[") else text.splitlines()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from error
    pins: dict[int, str] = {}
    for number, line in enumerate(lines, 1):
        if not (line := line.partition("#")[0].strip()):
            continue
        pin = re.fullmatch(r"(?:([0-9]{1,9})[\s,=]+)?([\w.-]+)", line)
        if not pin:
            raise InputError(f"{path}, line {number}: expected HOST, or PARTITION HOST")
        partition = int(pin[1] or len(pins))
        if partition in pins or partition >= partitions:
            raise InputError(f"{path}, line {number}: partition {partition} is repeated, or not below {partitions}")
        pins[partition] = pin[2]
    if len(pins) < partitions:
        raise InputError(f"{path}: it pins {len(pins)} partitions, and there are {partitions}")
    return [pins[partition] for partition in range(partitions)]


def first_pins(runner: Runner, partitions: int, wanted: bool, earlier: list[str] | None) -> list[str] | None:
    """Return those of --pins, or those of a resumed run, or else the live nodes in turn. None means no pinning."""
    options = runner.options
    given = read_pins(os.fspath(options.pins), partitions) if options.pins else None
    if not (options.pin and (given or wanted)) or not (nodes := runner.nodes()):
        return None
    if unknown := sorted(set(given or ()) - set(nodes)):
        warn("%s: %s is not a live node, so its reducers will wait and then move", options.pins, unknown[0])
    spread = [nodes[partition % len(nodes)] for partition in range(partitions)]
    return given or [pin if pin in nodes else other for pin, other in zip(earlier or spread, spread, strict=True)]
