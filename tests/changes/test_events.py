import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import reference
import soak
from conftest import above_idle, play, random_actions

EVEN = np.zeros(3)


def line():
    graph = nx.path_graph("abc")
    nx.set_edge_attributes(graph, 20, "capacity")
    for version, node in enumerate("abc"):
        graph.nodes[node].update(version=version, capacity=20)
    graph.nodes["a"]["ingress"] = 30
    return graph


def run(events, steps=8, action=EVEN, **arguments):
    env = gym.make("CEC-v0", topology=line(), events=events, **arguments)
    observations, infos = play(env, [action] * steps)
    return observations, infos[1:]


@pytest.mark.parametrize("seed", range(120))
def test_soak(seed):
    soak.soak(seed, steps=6)


@pytest.mark.parametrize("event", soak.EVENTS, ids=lambda event: event["kind"])
@pytest.mark.parametrize("routing", ["optimal", "omd-rt", "sgp"])
def test_every_kind_keeps_regret_and_flow(event, routing):
    env = gym.make("CEC-v0", events=[event], routing=routing, nodes=12, edge_probability=0.35)
    env.reset(seed=1)
    for action in random_actions(60):
        observation, _, _, _, info = env.step(action)
        soak.check_step(env, observation, info)


@pytest.mark.parametrize("event", soak.EVENTS, ids=lambda event: event["kind"])
def test_the_optimum_follows_every_kind(event):
    failure = {"kind": "link_failure", "step": 0}
    env = gym.make("CEC-v0", events=[failure, event], total_rate=20).unwrapped
    info = play(env, [EVEN] * 11, seed=2)[1][-1]
    best = reference.joint_optimum(env.graph, env.utilities, info["allocation"].sum())
    assert info["optimal_utility"] == pytest.approx(best, abs=1e-4 * above_idle(info))
    expected = reference.routing_cost(env.graph, info["allocation"])
    assert info["cost"] == pytest.approx(expected, abs=1e-5 * above_idle(info))


def test_an_unreachable_versions_share_goes_to_the_others():
    failure = {"kind": "link_failure", "step": 2, "link": ["c", "b"], "duration": 3}
    _, infos = run([failure], action=[0.1, 0.3, 0.6])
    assert [info["unreachable"][2] for info in infos] == [0, 0, 1, 1, 1, 0, 0, 0]
    assert [info["events"] for info in infos] == [0, 0, 1, 0, 0, 1, 0, 0]
    assert infos[2]["allocation"] == pytest.approx([15, 45, 0])
    assert infos[2]["optimal_allocation"][2] == 0
    assert infos[5]["utility"] == pytest.approx(infos[0]["utility"])
    assert run([failure], action=[0, 0, 1])[1][2]["allocation"].tolist() == [30, 30, 0]


def test_a_failures_timer_ends_only_that_failure_and_a_recovery_ends_all():
    fail, recover = (
        {"kind": f"link_{kind}", "link": ["b", "c"]} for kind in ("failure", "recovery")
    )
    events = [
        fail | {"step": 0, "duration": 5},
        fail | {"step": 1},
        recover | {"step": 2},
        fail | {"step": 3},
    ]
    assert [info["unreachable"][2] for info in run(events)[1]] == [1, 1, 0, 1, 1, 1, 1, 1]


def test_with_every_entry_down_nothing_is_served():
    events = [
        {"kind": "device_failure", "step": 1, "device": "a"},
        {"kind": "device_recovery", "step": 2},
    ]
    _, infos = run(events, routing="omd-rt")
    assert infos[1]["unreachable"].all()
    assert (infos[1]["allocation"].sum(), infos[1]["regret"]) == (0, 0)
    assert infos[2]["allocation"].sum() == pytest.approx(60)


def test_the_observation_announces_the_next_rate():
    events = [
        {"kind": "burst", "step": 1, "factor": 2, "duration": 2},
        {"kind": "load_change", "step": 4, "factor": 0.5},
    ]
    observations, infos = run(events, steps=6)
    assert observations[:-1, 4].tolist() == [60, 120, 120, 60, 30, 30]
    assert [info["allocation"].sum() for info in infos] == pytest.approx(observations[:-1, 4])


def test_scripted_capacity_and_utility_changes():
    events = [
        {"kind": "capacity_change", "step": 0, "link": ["a", "b"], "factor": 0.5},
        {"kind": "capacity_change", "step": 0, "device": "c", "factor": 2},
        {"kind": "utility_change", "step": 0, "version": 1, "factor": 3},
    ]
    env = gym.make("CEC-v0", topology=line(), events=events, utility=[lambda rate: rate] * 3)
    assert play(env, [EVEN])[1][1]["task_utility"] == pytest.approx(100)
    graph = env.unwrapped.graph
    assert [graph.edges[link]["capacity"] for link in ("ab", "ba", "bc")] == [10, 10, 20]
    assert graph.nodes["c"]["capacity"] == 40


@pytest.mark.parametrize("topology", ["er", "geant"])
def test_a_rewire_changes_links_only_and_the_router_keeps_what_applies(topology):
    env = gym.make(
        "CEC-v0", topology=topology, routing="omd-rt", events=[{"step": 60, "kind": "rewire"}]
    ).unwrapped
    play(env, [EVEN] * 60)

    def at_the_source():
        world = env._simulation.episode().world
        return world.forwarding.fraction[0, world.network.tail == world.network.source]

    before, fractions = env.graph, at_the_source()
    env.next_optimal_allocation()  # applies the event, and no routing round
    assert dict(env.graph.nodes) == dict(before.nodes)
    assert set(env.graph.edges) != set(before.edges)
    assert nx.is_strongly_connected(env.graph)
    assert at_the_source() == pytest.approx(fractions)


def test_traces_start_at_seeded_offsets_within_their_part():
    def rates(seed, **options):
        env = gym.make("CEC-v0", trace={"rates": range(100), **options}, max_episode_steps=400)
        return play(env, [EVEN] * 400, seed)[0][:, 4]

    assert rates(0).tolist() == rates(0).tolist()
    assert len({rates(seed)[0] for seed in range(5)}) > 2
    assert rates(0, offset=0).tolist() == [step % 100 for step in range(401)]
    assert set(rates(1, part="train")) == set(range(70))
    assert set(rates(1, part="test")) == set(range(70, 100))
    assert rates(1, mean_rate=5)[:100].mean() == pytest.approx(5)
