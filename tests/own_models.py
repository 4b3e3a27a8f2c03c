"""Small scenarios, and Stable-Baselines3 models as users would bring them."""

import gymnasium as gym
import torch
from stable_baselines3 import PPO

from censor_env import Harvest, Scenario

SMALL = Scenario.tree([2, 2, -1], energy=[60, 150, 200], source_probability=0.3)
SUNNY = Scenario.line(2, energy=60, harvest=Harvest.solar(20, slot=5, slots=24))


def original(scenario=SMALL, **options):
    return gym.make("CooperativeCensoring-v0", scenario=scenario, **options)


def flat(scenario=SMALL):
    return gym.make("CooperativeCensoringFlat-v0", scenario=scenario)


def threshold(scenario=SMALL, **options):
    return gym.make("CooperativeCensoringThreshold-v0", scenario=scenario, **options)


def opinionated(algorithm, env, policy="MlpPolicy", steps=0, **options):
    """A model whose actions depend much on its observations, as a trained one's do."""
    model = algorithm(policy, env, seed=3, device="cpu", **options)
    if steps:
        model.learn(steps)
    with torch.no_grad():
        for name, weights in model.policy.named_parameters():
            weights.normal_(0, 0 if "bias" in name else 1.5 / weights.shape[-1] ** 0.5)
        if isinstance(model.action_space, gym.spaces.Box) and hasattr(model.policy, "action_net"):
            model.policy.action_net.weight *= 0.3  # Thresholds at which some messages are sent
            model.policy.action_net.bias -= 0.7
    return model


def briefly_trained(env, policy="MlpPolicy"):
    return opinionated(PPO, env, policy, steps=32, n_steps=32, batch_size=32, n_epochs=1)
