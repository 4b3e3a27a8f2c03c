"""A single-file script that knows only an id: `python reinforce.py censor_env:ShortStorms-v0 0 actor.pt`."""

import sys

import gymnasium as gym
import torch
from torch import nn

BUDGET, ENVS, STEPS, DISCOUNT = 2**18, 16, 128, 0.97


def network(inputs):
    return nn.Sequential(nn.Linear(inputs, 32), nn.Tanh(), nn.Linear(32, 2))


def train(env_id, seed):
    torch.manual_seed(seed)
    envs = gym.make_vec(env_id, ENVS)
    actor = network(envs.single_observation_space.shape[0])
    optimiser = torch.optim.Adam(actor.parameters(), lr=0.02)
    observations, _ = envs.reset(seed=seed * ENVS)
    for _ in range(BUDGET // (ENVS * STEPS)):
        log_likelihoods, returns, goes_on = [], torch.zeros(STEPS + 1, ENVS), torch.zeros(STEPS, ENVS)
        for step in range(STEPS):
            choice = torch.distributions.Categorical(logits=actor(torch.from_numpy(observations)))
            actions = choice.sample()
            observations, rewards, ended, _, _ = envs.step(actions.numpy())
            log_likelihoods.append(choice.log_prob(actions))
            returns[step], goes_on[step] = torch.from_numpy(rewards), torch.from_numpy(~ended)
        for step in reversed(range(STEPS)):
            returns[step] += DISCOUNT * goes_on[step] * returns[step + 1]
        advantages = (returns - returns.mean(1, keepdim=True))[:STEPS]
        optimiser.zero_grad()
        (-advantages * torch.stack(log_likelihoods)).mean().backward()
        optimiser.step()
    return actor


def load(path):
    """For `--trained`: from a saved file to its policy."""
    from censor_env import Batched

    weights = torch.load(path)
    actor = network(weights["0.weight"].shape[1])
    actor.load_state_dict(weights)
    return Batched(actor, flat=True)


if __name__ == "__main__":
    torch.save(train(sys.argv[1], int(sys.argv[2])).state_dict(), sys.argv[3])
