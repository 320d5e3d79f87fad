"""Wireless networks: the radio by hand, the movement by theory, and the optimum by CVXPY."""

import copy
import itertools
import math
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import reference
import soak
from conftest import play, random_actions

import cec_agents
from cec_gym import CECWarning, InputError
from cec_gym.changes.movement import new_movement
from cec_gym.envs.registration import IDS
from cec_gym.readers.positions import read_tracks

EVEN = np.zeros(3)


def mobile(env_id="CECMobile-v0", arguments=None, **options):
    return gym.make(env_id, topology="wireless", topology_options=options, **arguments or {})


def places(env):
    return np.array([place for _, place in env.unwrapped.graph.nodes(data="pos")])


def megabits(metres, power_dbm=16):
    received = power_dbm - 46.68 - 30 * math.log10(max(metres, 1))
    noise = -174 + 10 * math.log10(20e6) + 7
    return 20 * math.log2(1 + 10 ** ((received - noise) / 10)) if received >= -82 else None


def rows(tracks):
    keys = "time", "device", "x", "y"
    return [
        dict(zip(keys, (time, name, x, y), strict=True))
        for name, track in tracks.items()
        for time, x, y in track
    ]


@pytest.mark.parametrize("metres, speed", [(10, 221), (30, 127), (50, 84), (51.3, 82), (52, None)])
def test_the_speed_of_one_link(metres, speed):
    table = rows({"a": [(0, 0, 0)], "b": [(0, metres, 0)]})
    env = mobile(arguments={"versions": 1, "request_bits": 1e6}, positions=table)
    env.reset(seed=0)
    found = env.unwrapped.graph.get_edge_data("a", "b", {}).get("capacity")
    assert (found and round(found)) == speed


@pytest.mark.parametrize(
    "nodes, options",
    [(25, {}), (120, {"speed_mps": 8}), (25, {"movement": "random-waypoint", "area_m": [300, 60]})],
)
def test_every_link_follows_the_formula_at_every_step(nodes, options):
    env = mobile(arguments={"nodes": nodes, "max_episode_steps": 700}, power_dbm=14, **options)
    env.reset(seed=1)
    for step in range(700):  # past the movement that is drawn at once
        env.step(EVEN)
        if step % 53 == 0 or 318 < step < 324:
            at, links = places(env), nx.get_edge_attributes(env.unwrapped.graph, "capacity")
            pairs = itertools.permutations(range(nodes), 2)
            speeds = {(a, b): megabits(math.dist(at[a], at[b]), 14) for a, b in pairs}
            assert links == pytest.approx({pair: s / 12 for pair, s in speeds.items() if s})


@pytest.mark.parametrize("movement", ["gauss-markov", "random-waypoint"])
def test_devices_keep_their_speed_and_their_area(movement):
    options = {"area_m": [400, 200], "speed_mps": 2, "step_seconds": 0.5, "movement": movement}
    env = mobile(arguments={"nodes": 150, "optimum": False, "routing": "omd-rt"}, **options)
    env.reset(seed=0)
    path = np.array([env.step(EVEN) and places(env) for _ in range(60)])
    assert np.linalg.norm(np.diff(path, axis=0), axis=2).mean() == pytest.approx(1, rel=0.06)
    assert (path >= 0).all() and (path <= [400, 200]).all() and path[..., 0].max() > 330


def test_the_default_world_has_the_neighbours_that_geometry_gives():
    envs = gym.make_vec("CECMobile-v0", 150)
    envs.reset(seed=0)
    for _ in range(100):
        envs.step(np.zeros((150, 3)))
    before = envs.get_attr("graph")
    envs.step(np.zeros((150, 3)))
    graphs, reach = envs.get_attr("graph"), 51.4 / 140
    chance = math.pi * reach**2 - 8 / 3 * reach**3 + reach**4 / 2  # for two points in a square
    assert np.mean([len(graph.edges) / 25 for graph in graphs]) == pytest.approx(24 * chance, 0.04)
    assert 0.8 < np.mean([nx.is_strongly_connected(graph) for graph in graphs]) < 0.95
    assert (
        3 < np.mean([len(a.edges ^ b.edges) / 2 for a, b in zip(before, graphs, strict=True)]) < 4.3
    )


def test_shadowing_has_its_spread_is_mutual_and_stands_still_with_the_devices():
    shadows = []
    env = mobile(arguments={"request_bits": 1e6}, shadowing_db=4, cutoff_dbm=-150, speed_mps=0)
    for seed in range(12):
        env.reset(seed=seed)
        at, links = places(env), nx.get_edge_attributes(env.unwrapped.graph, "capacity")
        for (a, b), speed in links.items():
            received = 10 * math.log10(2 ** (speed / 20) - 1) - 93.99
            shadows.append(received + 30.68 + 30 * math.log10(max(math.dist(at[a], at[b]), 1)))
            assert links[b, a] == speed
    assert (np.mean(shadows), np.std(shadows)) == pytest.approx((0, 4), abs=0.3)
    env.step(EVEN)
    assert nx.get_edge_attributes(env.unwrapped.graph, "capacity") == links


def test_the_optimum_agrees_with_cvxpy_in_partitions_too():
    env = mobile(arguments={"nodes": 12, "total_rate": 20}, area_m=150, speed_mps=5)
    checked = {"whole": 0, "in parts": 0, "a version cut off": 0}
    for seed in range(4):
        env.reset(seed=seed)
        for step, action in enumerate(random_actions(150, seed=seed)):
            observation, _, _, _, info = env.step(action)
            soak.check_step(env, observation, info)
            graph, utilities = env.unwrapped.graph, env.unwrapped.utilities
            case = "whole" if nx.is_strongly_connected(graph) else "in parts"
            case = "a version cut off" if info["unreachable"].any() else case
            if step % 7 == 0 and checked[case] < 4:
                checked[case] += 1
                best = reference.joint_optimum(graph, utilities, 20, "expm1", overload=True)
                assert info["optimal_utility"] == pytest.approx(best, abs=1e-4 * info["cost"])
                cost = reference.routing_cost(graph, info["allocation"], "expm1", overload=True)
                assert info["cost"] == pytest.approx(cost, rel=1e-5)
    assert min(checked.values()) > 0


@pytest.mark.parametrize("routing", ["optimal", "omd-rt", "sgp", "shortest-path"])
def test_flow_is_kept_and_no_regret_is_negative_among_other_events(routing):
    events = [event for event in soak.EVENTS if event["kind"] != "rewire"]
    arguments = {"routing": routing, "events": events, "nodes": 40, "max_episode_steps": 660}
    env = mobile(arguments=arguments, speed_mps=4, area_m=260)
    env.reset(seed=0)
    for step, action in enumerate(random_actions(660)):
        observation, _, _, _, info = env.step(action)
        if step % 9 == 0 or step in (321, 641):
            soak.check_step(env, observation, info)


def test_a_seed_gives_the_same_movement_whatever_is_done():
    idle, busy = gym.make("CECMobile-v0"), mobile("CECRouting-v0")
    envs = gym.make_vec("CECMobile-v0", 3, threads=2)
    idle.reset(seed=7), busy.reset(seed=7), envs.reset(seed=6)
    for step, action in enumerate(random_actions(90)):
        if step == 40:
            twin = copy.deepcopy(idle)
            busy.unwrapped.apply_event({"kind": "link_failure", "rate": 0.5})
        single = idle.step(action)
        busy.step(busy.action_space.sample())
        assert envs.step(np.tile(action, (3, 1)))[4]["regret"][1] == single[4]["regret"]
        assert step < 40 or twin.step(action)[1] == single[1]
        assert np.array_equal(places(idle), places(busy))


def test_links_come_and_go_in_the_same_arrays_and_paths_are_kept():
    env = gym.make("CECMobile-v0")
    env.reset(seed=0)
    episode, first = env.unwrapped._simulation.episode(), set(env.unwrapped.graph.edges)
    network, kept = episode.world.network, []

    def paths():
        routed = episode.world.routed
        spans = itertools.pairwise(routed.start[: routed.size[0] + 1])
        return {tuple(network.head[routed.links[a:b]]) for a, b in spans}

    for _ in range(300):
        env.step(EVEN)
        before = paths()
        env.unwrapped._simulation.apply_events(0)
        kept.append(len(paths() & before) / len(before))
    assert episode.world.network is network and len(first - set(env.unwrapped.graph.edges)) > 50
    assert 0.9 < np.mean(kept) < 1


def test_events_follow_a_pair_of_devices_that_part_and_meet_again():
    away = [(0, 10, 0), (3, 10, 0), (4, 500, 0), (8, 500, 0), (9, 10, 0), (20, 10, 0)]
    near = [(0, 0, 500), (5, 0, 500), (6, 0, 10), (20, 0, 10)]
    events = [{"kind": "capacity_change", "step": 1, "link": ["a", "b"], "factor": 0.5}]
    events += [{"kind": "link_failure", "step": 11, "link": ["c", "a"], "duration": 1}]
    events += [{"kind": "capacity_change", "step": 13, "factor": 2}]
    table = rows({"a": [(0, 0, 0)], "b": away, "c": near})
    env = mobile(arguments={"events": events, "versions": 1}, positions=table)
    env.reset(seed=0)
    speeds = [
        env.step([1])
        and {b: round(12 * d["capacity"]) for b, d in env.unwrapped.graph["a"].items()}
        for _ in range(14)
    ]
    assert [speeds[step] for step in (0, 1, 5, 7, 10, 11, 12, 13)] == [
        *({"b": 221}, {"b": 111}, {}, {"c": 221}),
        *({"b": 111, "c": 221}, {"b": 111}, {"b": 111, "c": 221}, {"b": 221, "c": 443}),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "time,device,x,y\n0,a,0,0\n10,a,20,10\n0,b,5,5\n",
        "\ufeffNode;Y (m);X (m);Time (ms)\r\nb;5;5;7000\r\na;10,0;20;17000\r\na;0;0;7000\r\n",
        "timestamp\tid\tx_cm\ty_cm\n"
        "2024-05-14 09:00:00\ta\t0\t0\n2024-05-14 09:00:10\ta\t2000\t1000\n"
        "2024-05-14 09:00:03\tb\t500\t500\n",
    ],
)
def test_positions_are_replayed_from_a_scenarios_file(text, tmp_path):
    (tmp_path / "walk.csv").write_text(text, "utf-8")
    (tmp_path / "s.yaml").write_text("versions: 1\ntopology_options: {positions: walk.csv}")
    env = gym.make("CECMobile-v0", scenario=tmp_path / "s.yaml")
    play(env, [[1]] * 4)
    assert dict(env.unwrapped.graph.nodes(data="pos")) == {"a": (6, 3), "b": (5, 5)}
    with pytest.warns(CECWarning, match="the positions end before step 12"):
        play(env, [[1]] * 13)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"speed": 2}, "did you mean 'speed_mps'"),
        ({"area_m": -1}, "area_m must be between"),
        ({"movement": "brownian"}, "unknown movement"),
        ({"positions": rows({"a": [(0, 0, 0), (0, 1, 1)]})}, "two places at one time"),
        ({"positions": [{"time": 0, "device": 1, "lat": 1, "lon": 2}]}, "project latitudes"),
        ({"positions": rows({"a": [(0, "", 0)]})}, "needs a number of metres"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        mobile(**options)


def test_a_rewire_is_refused_and_unused_options_are_named():
    with pytest.raises(InputError, match="follow from where its devices are"):
        mobile(arguments={"events": [{"kind": "rewire", "step": 3}]})
    with pytest.warns(CECWarning, match="speed_mps is ignored"):
        mobile(arguments={"versions": 1}, positions=rows({1: [(0, 0, 0)]}), speed_mps=3)


@pytest.mark.parametrize("env_id", [name for name in IDS if name != "CECLarge-v0"])
def test_every_environment_takes_it(env_id):
    arguments = {"topology": "wireless", "max_episode_steps": 12}
    reference_agent = cec_agents.core.task.Task(env_id).methodology.reference
    result = cec_agents.compare([reference_agent], env_id, 2, **arguments)
    assert np.isfinite(result.rows[0]["mean_regret"])
    env = gym.make(env_id, render_mode="rgb_array", **arguments)
    env.reset(seed=0)
    first = places(env)
    for _ in range(3):
        env.step(np.zeros(env.action_space.shape))
    step_seconds = 0.05 if env_id == "CECOffloading-v0" else 1.0
    assert 0.5 < np.linalg.norm(places(env) - first, axis=1).mean() / step_seconds < 5
    assert env.render().shape == (544, 960, 3)
    assert np.array_equal(env.unwrapped._viewer._dashboard._drawing._places, places(env))


@pytest.mark.parametrize("env_id", ["CECServing-v0", "CECPlacement-v1"])
def test_no_request_is_lost_from_the_count_as_links_go(env_id):
    env = mobile(env_id, {"load": 0.1, "max_episode_steps": 340}, speed_mps=10)
    env.reset(seed=0)
    for _ in range(340):
        info = env.step(np.ones(env.action_space.shape))[4]
        assert info["arrived"] == sum(
            info[key] for key in ("on_time", "late", "dropped", "in_flight")
        )
    assert info["dropped"] > 0 and info["on_time"] > 0.5 * info["arrived"]


WALK = {"1": [[0, 0, 0], [10, 3.048, 0]], "2": [[0, 6.096, 0]]}


@pytest.mark.filterwarnings("ignore:.*reading .x")
@pytest.mark.parametrize(
    "text",
    [
        "id,time,robot,x,y\n0,0,1,0,0\n1,0,2,6.096,0\n2,10,1,3.048,0\n",
        "time,id,device,x,y\n0,7,1,0,0\n0,8,2,6.096,0\n10,9,1,3.048,0\n",
        "time device x y\n0 1 0 0\n0 2 6.096 0\n10 1 3.048 0\n",
        "time,device,x (feet),y\n0,1,0,0\n0,2.0,20,0\n10,1.0,10,0\n",
    ],
)
def test_ordinary_tables_of_positions_read_alike(text, tmp_path):
    (tmp_path / "walk.txt").write_text(text)
    tracks = read_tracks(tmp_path / "walk.txt", {})
    assert {name: track.round(9).tolist() for name, track in tracks.items()} == WALK


def test_positions_that_would_mislead_are_refused_or_warned_of():
    places = [{"device": 1, "lon": 8.5, "lat": 47.3}, {"device": 2, "lon": 8.6, "lat": 47.3}]
    with pytest.raises(InputError, match="'lon' is in degrees"):
        read_tracks(places, {"x_column": "lon", "y_column": "lat"})
    with pytest.warns(CECWarning, match="'z' is ignored"):
        read_tracks([{"device": n, "x": 0, "y": 0, "z": 100 * n} for n in range(2)], {})
    with pytest.warns(CECWarning, match="so none moves"):
        read_tracks([{"time": n, "device": n, "x": n, "y": 0} for n in range(3)], {})
    with pytest.raises(InputError, match="cutoff_dbm"):
        mobile(cutoff_dbm=82)
    with pytest.raises(InputError, match='needs topology="wireless"'):
        gym.make("CEC-v0", topology_options={"speed_mps": 3})


def test_inspect_tells_of_the_movement(cec):
    Path("s.yaml").write_text("topology: wireless\ntopology_options: {speed_mps: 3}")
    assert (
        "25 wireless devices, which move at 3 m/s in 140 by 140 m" in cec("inspect", "s.yaml").out
    )


def test_a_jump_adds_links_only_where_the_device_lands():
    grid = {device: [(0, 28 * (device % 27), 28 * (device // 27))] for device in range(700)}
    jumping = grid | {0: [(0, 0, 0), (2, 0, 0), (3, 700, 700)]}
    still, moved = (
        mobile(positions=rows(tracks), outside_rows="stay") for tracks in (grid, jumping)
    )
    still.reset(seed=0), moved.reset(seed=0)
    room = [len(env.unwrapped._simulation.episode().world.network.tail) for env in (still, moved)]
    assert room[1] - room[0] < 20


def test_long_steps_give_every_link_that_the_radio_allows():
    env = mobile(arguments={"nodes": 150, "optimum": False}, step_seconds=60)
    env.reset(seed=0)
    for _ in range(6):
        env.step(EVEN)
        distances = np.linalg.norm(places(env)[:, None] - places(env), axis=2)
        in_range = {p for p in itertools.permutations(range(150), 2) if megabits(distances[p])}
        assert set(env.unwrapped.graph.edges) == in_range
    assert len(env.unwrapped._simulation.episode().world.network.tail) < 5 * len(in_range)


def test_random_waypoints_can_start_in_their_steady_state():
    def spread_by_step(steady_start):
        options = {"movement": "random-waypoint", "steady_start": steady_start, "area_m": 140}
        wireless = mobile(**options).unwrapped.config.topology.wireless
        rngs = np.random.default_rng(0), np.random.default_rng(1)
        path = new_movement(wireless, 20_000, *rngs).advance(200)
        return ((path - 70) ** 2).sum(2).mean(1)

    steady, gathering = spread_by_step(True), spread_by_step(False)
    assert np.ptp(steady) < 0.04 * steady.mean() < 0.2 * np.ptp(gathering)
    assert steady.mean() == pytest.approx(gathering[150:].mean(), rel=0.02)


def test_a_device_can_be_off_outside_its_rows():
    tracks = {"mast": [(0, 0, 0)], "van": [(0, 20, 0), (9, 30, 0)], "car": [(3, 9, 9), (5, 9, 0)]}
    arguments = {"versions": 1, "total_rate": 5}
    with pytest.warns(CECWarning, match="'car' begin late or end early.*'off'"):
        mobile(arguments=arguments, positions=rows(tracks))
    env = mobile(arguments=arguments, positions=rows(tracks), outside_rows="off")
    env.reset(seed=0)
    linked = []
    for _ in range(8):
        env.step(np.zeros(1))
        linked.append({link["from"] for link in env.unwrapped.links if link["kind"] == "link"})
    assert ["car" in devices for devices in linked] == [3 <= step <= 5 for step in range(8)]
    assert all({"mast", "van"} <= devices for devices in linked)


@pytest.mark.filterwarnings("ignore:.*reading .[xy]")
@pytest.mark.parametrize(
    ("text", "metres"),
    [
        ("device,x_in,y_in\na,0,0\nb,400,0\n", 10.16),
        ("device,x in metres,y in metres\na,0,0\nb,400,0\n", 400),
        ("device,x_in_map,y_in_map\na,0,0\nb,400,0\n", 400),
        ("device,x,y,speed_unit\na,0,0,km/h\nb,400,0,km/h\n", 400),
        ("device,x,y,y_unit,x_unit\na,0,0,km,m\nb,400,0,km,cm\n", 4),
        ("device,x,y,unit\na,0,0,m\nb,400,0,cm\n", 4),
    ],
)
def test_the_unit_of_positions_is_used(text, metres, tmp_path):
    (tmp_path / "p.csv").write_text(text)
    assert read_tracks(tmp_path / "p.csv", {})["b"][0, 1] == pytest.approx(metres)


def test_degrees_unknown_units_and_xml_do_not_pass_in_silence(tmp_path):
    def read(text):
        (tmp_path / "p.txt").write_text(text, "utf-8")
        read_tracks(tmp_path / "p.txt", {})

    with pytest.warns(CECWarning, match="look like degrees"):
        read("device,x,y\na,13.4021,52.5201\nb,9.9937,53.5511\nc,0,0\n")
    with pytest.warns(CECWarning, match="know no unit 'px'"):
        read("device,x (px),y (px)\na,0,0\nb,40,0\n")
    with pytest.raises(InputError, match="is in degrees"):
        read("device,x (°),y (°)\na,13.4,52.5\nb,13.5,52.6\n")
    with pytest.raises(InputError, match="looks like XML, but positions needs a table"):
        read('<?xml version="1.0"?>\n<fcd><timestep time="0"><vehicle x="0"/></timestep></fcd>\n')


def test_inspect_shows_positions(cec):
    Path("p.csv").write_text("time,vehicle,x,y\n0,a,0,0\n0,b,20,0\n9,b,30,0\n4,c,7,8\n9,c,0,0\n")
    shown = cec("inspect", "p.csv").out
    assert "p.csv: positions" in shown and "count" not in shown
    assert ["c", "2", "4", "9", "7", "8"] in [line.split() for line in shown.splitlines()]


@pytest.mark.filterwarnings("error::cec_gym.CECWarning")
def test_clocks_that_are_out_of_step_are_no_absence():
    tracks = {d: [(s + 0.1 * d, 5 * d + s, 0) for s in range(30)] for d in range(6)}
    env = mobile("CECOffloading-v0", positions=rows(tracks), outside_rows="off")
    assert not env.unwrapped.config.topology.wireless.absences
