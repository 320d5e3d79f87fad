"""The routing task as a graph, for users' own message-passing policies."""

from typing import SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Dict

from cec_gym import InputError
from cec_gym.envs.routing.kind import RoutingKind
from cec_gym.interface.actions import checked_numbers
from cec_gym.simulation.batch import Info
from cec_gym.support import checks
from cec_gym.support.arrays import Floats32, Values

from ...core.environments import Env, Wrapper, kind_of

Graph = dict[str, Values]
_LARGEST = 100.0  # of a feature
_LARGEST_NUDGE, _SMALLEST_FRACTION = 2.0, 1e-6  # the former is a logarithm


class GraphWrapper(Wrapper, gym.utils.RecordConstructorArgs):
    """Shows `CECRouting-v0` as a padded graph, and takes a number for each edge and version.

    The nodes are the devices and then the source. The edges are the links that some version can
    use. With W versions, the observation is a `Dict` of these arrays, which are 0 in the padding:

    - `nodes`, of shape (nodes, 3W + 1): ln(1 + x) of its rate, its marginal cost and its compute
      capacity, with W of each, and then 1 at the source.
    - `edges`, of shape (edges, 3W + 2): W fractions, W logarithms of its marginal cost over its
      tail's, W flags for the versions that can use it, and ln(1 + x) of its load and its capacity.
    - `edge_index`, of shape (2, edges): each edge's tail and head.
    - `mask`, of shape (edges,): 1 for a real edge.

    Args:
        max_nodes: the nodes to pad to. By default there are just enough.
        max_edges: likewise. Where links are drawn, a smaller number saves work, and an episode with
            more edges raises an error. Networks of two sizes fit one policy if both numbers agree.
        relative: whether an action a multiplies a fraction by exp(2a), so that zeros change
            nothing. Otherwise actions are the plain task's weights.
    """

    def __init__(
        self,
        env: Env,
        max_nodes: int | None = None,
        max_edges: int | None = None,
        relative: bool = True,
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(
            self, max_nodes=max_nodes, max_edges=max_edges, relative=relative
        )
        if not isinstance(env, gym.Env):
            raise InputError(
                "GraphWrapper takes one environment. For many, give gym.make_vec "
                'vectorization_mode="sync" and wrappers=[GraphWrapper]'
            )
        super().__init__(env)
        if not isinstance(kind := kind_of(env), RoutingKind):
            raise InputError(f"GraphWrapper takes CECRouting-v0, and not the {kind.name} task")
        self._slots = slots = kind.layout
        self._relative, versions = checks.flag("relative", relative), slots.versions
        nodes = checks.integer("max_nodes", max_nodes or slots.source + 1, slots.source + 1, 10**6)
        edges = checks.integer("max_edges", max_edges or len(slots.tail), 1, 10**7)
        self._shapes = {
            "nodes": (nodes, 3 * versions + 1),
            "edges": (edges, 3 * versions + 2),
            "edge_index": (2, edges),
            "mask": (edges,),
        }
        self.action_space = Box(-1.0, 1.0, (edges, versions), np.float32)
        self.observation_space = Dict(
            nodes=Box(0.0, _LARGEST, self._shapes["nodes"], np.float32),
            edges=Box(-_LARGEST, _LARGEST, self._shapes["edges"], np.float32),
            edge_index=Box(0, nodes - 1, self._shapes["edge_index"], np.int64),
            mask=Box(0.0, 1.0, self._shapes["mask"], np.float32),
        )
        self._edge_slots, self._fractions = np.zeros(0, np.int64), np.zeros((versions, 0))

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Graph, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._graph(observation), info

    def step(self, action: object) -> tuple[Graph, SupportsFloat, bool, bool, Info]:
        numbers = checked_numbers(action, self.action_space.shape or ())
        by_edge = np.clip(numbers[: len(self._edge_slots)].T, -1.0, 1.0)
        if self._relative:  # a weight is at most 1
            by_edge = (self._fractions + _SMALLEST_FRACTION) * np.exp(
                _LARGEST_NUDGE * (by_edge - 1.0)
            )
        weights = np.zeros((self._slots.versions, len(self._slots.tail)), np.float32)
        weights[:, self._edge_slots] = by_edge
        observation, reward, terminated, truncated, info = self.env.step(weights.ravel())
        return self._graph(observation), reward, terminated, truncated, info

    def _graph(self, observation: Floats32) -> Graph:
        slots, seen = self._slots, self._slots.unpack(observation)
        self._edge_slots = edges = np.flatnonzero(seen.marginal.any(0))
        if len(edges) > (most := self._shapes["mask"][0]):
            raise InputError(f"this network has {len(edges)} edges, but max_edges is {most}")
        self._fractions, marginal = seen.fraction[:, edges], seen.marginal[:, edges]
        usable, of_tail = marginal > 0.0, seen.node_marginal[:, slots.tail[edges]]
        excess = np.log(np.where(usable, marginal, 1.0) / np.where(usable, of_tail, 1.0))
        sizes = np.log1p([seen.flow[edges] / seen.capacity[edges], seen.capacity[edges]])
        amounts = np.log1p([*seen.rate, *seen.node_marginal, *seen.compute])
        parts = {
            "nodes": np.vstack([amounts, np.arange(slots.source + 1) == slots.source]).T,
            "edges": np.vstack([self._fractions, excess, usable, sizes]).T.clip(
                -_LARGEST, _LARGEST
            ),
            "edge_index": np.array([slots.tail[edges], slots.head[edges]]),
            "mask": np.ones(len(edges)),
        }
        graph = {}
        for key, part in parts.items():
            graph[key] = np.zeros(
                self._shapes[key], np.int64 if key == "edge_index" else np.float32
            )
            graph[key][tuple(map(slice, part.shape))] = part
        return graph
