"""The rules for queues find a load that fits, whatever they first believe."""

import networkx as nx
import pytest

import cec_agents

PROFILE = [
    {"model": name, "hardware": "box", "ms": ms, "accuracy": accuracy}
    for name, ms, accuracy in (("small", 8, 47), ("middle", 18, 51), ("large", 40, 55))
]


def missed(agent, topology, devices):
    site = {"topology": topology, "devices": devices, "profile": PROFILE, "events": []}
    (row,) = cec_agents.compare([agent], "CECServing-v0", 2, link_mbps=1000, **site).rows
    return row["missed"]


def star(cameras, hosts):
    """A switch, the cameras with 300 requests a second in all, and the hosts."""
    relays = [{"version": None}, *[{"version": None, "rate": 300 / cameras}] * cameras]
    return nx.star_graph(cameras + len(hosts)), dict(enumerate([*relays, *hosts]))


def test_backoff_takes_no_camera_for_a_host():
    hosts = [{"version": version, "hardware": "box"} for version in (0, 0, 0, 1, 2, 2, 2)]
    assert missed("backoff", *star(24, hosts)) < 0.03


def test_backoff_recovers_where_links_carry_far_less_than_the_hosts_could():
    hosts = [{"version": version, "capacity": 900} for version in range(3)]
    graph, devices = star(4, hosts)
    for host, capacity in zip((5, 6, 7), (260, 55, 240), strict=True):
        graph.edges[0, host]["capacity"] = capacity
    assert missed("backoff", graph, devices) < 0.1


@pytest.mark.parametrize("rule", ["headroom", "marginal"])
def test_a_rule_unloads_a_processor_that_versions_share(rule):
    devices = {0: {"version": None, "rate": 60}, 1: {"version": [0, 1, 2], "hardware": "box"}}
    assert missed(rule, nx.path_graph(2), devices) < 0.05
