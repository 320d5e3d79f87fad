"""The routing task as a step that torch can differentiate."""

from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.vector import AutoresetMode

from cec_gym import InputError
from cec_gym.envs.routing.kind import RoutingKind
from cec_gym.envs.routing.slots import RoutingObservation
from cec_gym.errors import require
from cec_gym.simulation.batch import Info
from cec_gym.support.arrays import Floats32

from ...core.environments import VectorEnv, kind_of
from .cost_curves import CostCurves

if TYPE_CHECKING:
    from torch import Tensor


class DifferentiableRouting:
    """Takes and gives torch tensors. `envs` comes from `gym.make_vec("CECRouting-v0", ...)`.

    An observation comes by its fields, as from `slots.unpack`, with the environments in front. Its
    fractions, flows, rates and marginal costs, and the reward, carry their exact derivatives by the
    action. Those ignore the escape routes of trapped traffic. A step inverts a matrix of
    devices × devices for each version, so it suits networks of up to some hundred devices.
    """

    def __init__(self, envs: VectorEnv) -> None:
        self._torch = require("torch", "train")
        if not (hasattr(envs, "num_envs") and isinstance(kind := kind_of(envs), RoutingKind)):
            raise InputError('DifferentiableRouting takes gym.make_vec("CECRouting-v0", ...)')
        if envs.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP:
            raise InputError("a reset within the step would hide what the action led to")
        self.envs, self.num_envs, self.slots = envs, envs.num_envs, kind.layout
        self._curves, self._has_sites = CostCurves(kind.config), bool(kind.config.sites)
        self._ended = np.zeros(envs.num_envs, np.bool_)

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[RoutingObservation, Info]:
        self._ended = self._ended & ~np.asarray((options or {}).get("reset_mask", True), np.bool_)
        observations, info = self.envs.reset(seed=seed, options=options)
        return self._tensors(observations), info

    def step(
        self, actions: "Tensor"
    ) -> tuple[RoutingObservation, "Tensor", "Tensor", "Tensor", Info]:
        """`actions` are the weights, by [env, version, slot] or flat for each environment. They are
        clipped to lie from 0 to 1, so no gradient comes to a weight outside that range."""
        torch = self._torch
        weights = torch.as_tensor(actions).to("cpu", torch.float32).flatten(1)
        observations, rewards, terminated, truncated, info = self.envs.step(
            weights.detach().numpy()
        )
        restarted, self._ended = self._ended, terminated | truncated
        seen, saving = self._with_derivatives(self._tensors(observations), weights, restarted)
        ends = torch.from_numpy(terminated), torch.from_numpy(truncated)
        return seen, torch.from_numpy(rewards) + saving, *ends, info

    def close(self) -> None:
        self.envs.close()

    def _tensors(self, observations: Floats32) -> RoutingObservation:
        parts = self.slots.unpack(observations, np.float32)
        return RoutingObservation._make(self._torch.from_numpy(part.copy()) for part in parts)

    def _with_derivatives(
        self, seen: Any, weights: "Tensor", restarted: Any
    ) -> tuple[RoutingObservation, "Tensor"]:
        """Add to each field, and return for the reward, a change that is zero but has the right
        derivative. The changes follow from that of the fractions through the linearised flows."""
        torch, slots, nodes = self._torch, self.slots, self.slots.source + 1
        is_moved = (seen.marginal.numpy() > 0.0) & ~restarted[:, None, None]
        places = np.flatnonzero(is_moved)
        row, slot = np.divmod(places, len(slots.tail))
        link = row // slots.versions * len(slots.tail) + slot
        tail, head = row * nodes + slots.tail[slot], row * nodes + slots.head[slot]
        is_free = torch.from_numpy((slots.tail[slot] != slots.source) | (not self._has_sites))
        hosts = np.flatnonzero(seen.compute.numpy())
        places, link, tail, head, hosts = map(torch.from_numpy, (places, link, tail, head, hosts))

        def at(values: "Tensor", where: "Tensor") -> "Tensor":
            return values.reshape(-1).index_select(0, where)

        def gathered(like: "Tensor", where: "Tensor", values: "Tensor") -> "Tensor":
            return like.new_zeros(like.numel()).index_add_(0, where, values).view(like.shape)

        fraction, rate, marginal = (
            at(seen.fraction, places),
            at(seen.rate, tail),
            at(seen.marginal, places),
        )
        given = at(weights, places).clamp(0.0, 1.0)
        total = at(gathered(seen.rate, tail, given), tail)
        share = given / torch.where(total > 0.0, total, torch.inf)
        d_fraction = (share - share.detach()) * is_free
        # visits[i, j]: how often traffic that enters at i passes j.
        chain = torch.eye(nodes).repeat(seen.rate.numel() // nodes, 1)
        chain[tail, head % nodes] -= fraction
        visits = torch.linalg.inv(chain.view(*seen.rate.shape, nodes))
        d_rate = (gathered(seen.rate, head, rate * d_fraction)[..., None, :] @ visits)[..., 0, :]
        d_flow = gathered(seen.flow, link, at(d_rate, tail) * fraction + rate * d_fraction)
        capacity = torch.cat([at(seen.capacity, link), at(seen.compute, hosts)])
        flow = torch.cat([at(seen.flow, link), at(seen.rate, hosts)])
        bends = self._curves.at(capacity.numpy(), flow.numpy(), len(hosts))[1]
        curvature = torch.from_numpy(bends).float()
        d_slope = curvature[: len(link)] * at(d_flow, link)
        d_own = gathered(seen.rate, tail, d_fraction * marginal + fraction * d_slope)
        d_own = d_own + gathered(seen.rate, hosts, curvature[len(link) :] * at(d_rate, hosts))
        d_node_marginal = (visits @ d_own[..., None])[..., 0]
        d_marginal = gathered(seen.marginal, places, d_slope + at(d_node_marginal, head))
        d_cost = gathered(seen.rate, tail, rate * marginal * d_fraction).sum((1, 2))
        changed = seen._replace(
            fraction=seen.fraction + gathered(seen.fraction, places, d_fraction),
            marginal=seen.marginal + d_marginal,
            flow=seen.flow + d_flow,
            rate=seen.rate + d_rate,
            node_marginal=seen.node_marginal + d_node_marginal,
        )
        return changed, -d_cost
