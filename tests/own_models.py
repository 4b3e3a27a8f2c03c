"""Small scenarios, and Stable-Baselines3 models as users would bring them."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from reference import play_by_hand
from stable_baselines3 import PPO

from censor_env import Harvest, Scenario, evaluate

EPISODES, SEED = 4, 11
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


def by_hand(env, model, show=lambda observation: observation, extras=dict):
    """The returns of `scored`'s episodes, stepped as a user would. `extras` gives further keywords of `predict`."""
    returns, chosen = [], set()
    for episode in range(EPISODES):
        memory = [None]

        def decide(observation, memory=memory):
            action, memory[0] = model.predict(show(observation), state=memory[0], deterministic=True, **extras())
            chosen.add(np.asarray(action).tobytes())
            return action

        returns.append(play_by_hand(env, decide, SEED + episode)[0])
    assert len(chosen) > 1, "the model ignores its observations"
    return pytest.approx(returns, rel=1e-6)


def scored(policy, scenario=SMALL, **options):
    return evaluate(policy, scenario, EPISODES, SEED, **options).returns.tolist()


class ActionsOnly:
    def __init__(self, function):
        self.predict = function


def briefly_trained(env, policy="MlpPolicy"):
    return opinionated(PPO, env, policy, steps=32, n_steps=32, batch_size=32, n_epochs=1)
