"""The hosts share nothing but their network."""

import os
import subprocess
import sys

import pytest

from helpers import ROOT
from sandbox.hosts import ADDRESSES
from sandbox.settings import NODES

pytestmark = pytest.mark.hosts


def on(hosts, host, script):
    return subprocess.run([*hosts.on(host), "sh", "-c", script], capture_output=True, text=True).stdout.split()


@pytest.mark.parametrize("host", ADDRESSES)
def test_each_has_its_name_and_one_route(host, hosts):
    assert on(hosts, host, "hostname; hostname -i") == [host, ADDRESSES[host]]
    assert on(hosts, host, "tail -n +2 /proc/net/route | cut -f 1,2") == ["eth0", "000200C0"]


def test_a_node_sees_only_its_own_files(hosts, tmp_path):
    assert on(hosts, "node1", "touch /tmp/of-node1 && echo made") == ["made"]
    disks = [str(hosts.home / "data" / node / "dfs") for node in NODES]
    places = [
        "/tmp/of-node1",
        *disks,
        str(ROOT / "lib"),
        sys.prefix,
        str(tmp_path),
        f"/proc/{hosts.network.keeper('gateway')}/root{ROOT}/lib",
    ]
    seen = {host: on(hosts, host, f"ls -d {' '.join(places)}") for host in ("node1", "node2", "gateway")}
    assert set(seen["node1"]) == {"/tmp/of-node1", disks[0]}
    assert seen["node2"] == [disks[1]]
    assert set(seen["gateway"]) == set(places[4:])
    assert on(hosts, "node1", f"touch {hosts.home}/python/new || echo refused") == ["refused"]


def test_a_rate_is_set_in_both_directions_and_lifted(hosts):
    def limits():
        return [on(hosts, host, "PATH=$PATH:/sbin tc qdisc").count("7Mbit") for host in ("node2", "switch")]

    hosts.network.limit("7mbit")
    try:
        assert limits() == [1, len(ADDRESSES)]
    finally:
        hosts.network.limit(None)
    assert limits() == [0, 0]


def test_an_upload_is_counted_on_the_links(hosts, gateway, tmp_path):
    (tmp_path / "zeros").write_bytes(bytes(20_000_000))
    before = hosts.network.traffic()
    gateway.put("zeros")
    after = hosts.network.traffic()
    assert after["gateway"].sent - before["gateway"].sent == pytest.approx(20e6, rel=0.1)
    assert sum(after[node].received - before[node].received for node in NODES) == pytest.approx(40e6, rel=0.1)


@pytest.mark.parametrize(
    ("rate", "said"), [("", "unshare failed: Operation not permitted\nThey need a kernel"), ("fast", "RATE is a rate")]
)
def test_hosts_that_cannot_start_say_why(rate, said, hosts, tmp_path):
    (tmp_path / "unshare").write_text("#!/bin/sh\necho 'unshare failed: Operation not permitted' >&2\nexit 1\n")
    (tmp_path / "unshare").chmod(0o755)
    variables = {**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}", "PYTHONPATH": str(ROOT / "scripts")}
    command = [sys.executable, "-m", "sandbox.hosts", "up", tmp_path / "home", rate]
    run = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert run.returncode == 1
    assert run.stderr.startswith(f"the hosts cannot start: {said}")
