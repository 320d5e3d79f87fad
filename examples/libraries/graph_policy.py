"""A message-passing router that trains on 8 devices with PPO, and is scored on 25."""

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

import cec_agents

EDGES, W = 256, 3


class MessagePassing(BaseFeaturesExtractor):
    """Gives the mean action of each edge and version, and last a value."""

    def __init__(self, space: gym.spaces.Dict) -> None:
        super().__init__(space, EDGES * W + 1)
        self.edge, self.last = nn.Linear(3, 8), nn.Linear(2 * 8 + 3, 2)

    def forward(self, graph: dict[str, torch.Tensor]) -> torch.Tensor:
        own = (
            graph["edges"][..., : 3 * W].unflatten(2, (3, W)).transpose(2, 3)
        )  # [.., edge, version, 3]
        sent = self.edge(own).relu() * own[..., :1]  # weighed by the edge's fraction
        tail, head = (
            ends[..., None, None].long().expand_as(sent) for ends in graph["edge_index"].unbind(1)
        )
        nodes = torch.zeros_like(sent).scatter_add(1, tail, sent)
        out = self.last(torch.cat([own, nodes.gather(1, tail), nodes.gather(1, head)], -1))
        out = out * graph["mask"][..., None, None]
        return torch.cat([out[..., 0].flatten(1), out[..., 1].mean((1, 2))[:, None]], 1)


class GraphPolicy(MultiInputActorCriticPolicy):
    def _build(self, schedule: Schedule) -> None:
        super()._build(schedule)  # its last layers would tie each weight to one edge
        vars(self.action_net)["forward"] = lambda features: features[:, :-1]
        vars(self.value_net)["forward"] = lambda features: features[:, -1:]
        self.log_std.requires_grad_(False)


def graph_env(nodes: int = 25, linked: float = 0.2, rate: float = 60) -> cec_agents.GraphWrapper:
    env = gym.make("CECRouting-v0", 10, nodes=nodes, edge_probability=linked, total_rate=rate)
    return cec_agents.GraphWrapper(env, max_nodes=32, max_edges=EDGES)


small = cec_agents.RegretReward(graph_env(nodes=8, linked=0.4, rate=20), compress=True)
policy = {
    "features_extractor_class": MessagePassing,
    "net_arch": [],
    "log_std_init": -2,
    "ortho_init": False,
}
model = PPO(
    GraphPolicy,
    small,
    0.01,
    n_steps=250,
    batch_size=125,
    n_epochs=2,
    gamma=0.5,
    policy_kwargs=policy,
    seed=10**6,
)
model.learn(6000)
agents = {"mine": cec_agents.Policy(model, graph_env()), "omd-rt": "omd-rt", "uniform": "uniform"}
print(cec_agents.compare(agents, "CECRouting-v0", max_episode_steps=10, episodes=20))
