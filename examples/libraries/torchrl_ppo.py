"""PPO in TorchRL, and a comparison with GS-OMA."""

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import GymWrapper
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import cec_agents

STEPS, ENVS = 1_000_000, 32
envs = gym.make_vec("CECAssisted-v0", ENVS, autoreset_mode="Disabled")
env = GymWrapper(envs)
env.set_seed(10**6)

mean = MLP(27, 4, num_cells=[64])
normal = TensorDictModule(
    lambda seen: (mean(seen), torch.full((*seen.shape[:-1], 4), 0.5)),
    ["observation"],
    ["loc", "scale"],
)
actor = ProbabilisticActor(
    normal,
    ["loc", "scale"],
    distribution_class=TanhNormal,
    return_log_prob=True,
    default_interaction_type="random",
)
critic = ValueOperator(MLP(27, 1, num_cells=[64]), ["observation"])
advantage = GAE(gamma=0.95, lmbda=0.85, value_network=critic, average_gae=True)
loss = ClipPPOLoss(actor, critic, entropy_bonus=False)
optimiser = torch.optim.Adam([*mean.parameters(), *critic.parameters()], 5e-4)

for _ in range(-(-STEPS // (ENVS * 300))):
    with torch.no_grad():
        data = advantage(env.rollout(300, actor)).reshape(-1)
    for batch in torch.cat([torch.randperm(len(data)) for _ in range(4)]).split(800):
        parts = loss(data[batch])
        optimiser.zero_grad()
        (parts["loss_objective"] + parts["loss_critic"]).backward()
        optimiser.step()

mine = cec_agents.Policy(lambda seen: mean(torch.as_tensor(seen)).tanh(), envs)
print(cec_agents.compare({"mine": mine, "gs-oma": "gs-oma"}, episodes=200))
