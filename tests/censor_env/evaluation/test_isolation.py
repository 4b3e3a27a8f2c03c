"""Scoring leaves what it is given as it found it."""

import dataclasses
import pickle
import random

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from own_models import SMALL, briefly_trained, by_hand, flat, scored
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

import censor_bench
from agents import PricedEnv
from censor_env import Batched, HeldThresholds, Thresholds, Wrapped, record_video


class Tiring(gym.ObservationWrapper):
    """A user's wrapper whose state outlasts an episode."""

    def __init__(self, env):
        super().__init__(env)
        self.steps, self.total = 0, np.zeros(env.observation_space.shape)

    def observation(self, observation):
        self.steps += 1
        self.total += observation
        return observation - np.float32(self.total / self.steps)


def single(folder):
    env = Monitor(flat(), str(folder / "log"), allow_early_resets=False)
    env = PricedEnv(wrappers.RecordEpisodeStatistics(env, stats_key="statistics"))
    return Tiring(wrappers.NormalizeReward(wrappers.NormalizeObservation(env)))


def vector(folder):
    env = wrappers.vector.NormalizeObservation(gym.make_vec("CooperativeCensoringFlat-v0", 3, scenario=SMALL))
    return wrappers.vector.RecordEpisodeStatistics(wrappers.vector.NormalizeReward(env))


def vec_env(folder):
    return VecNormalize(VecMonitor(DummyVecEnv([flat] * 3), str(folder / "log")))


def train(env, steps):
    """What some steps of training show, times aside."""
    shown = []
    for _ in range(steps):
        observation, reward, *endings, _ = env.step(np.ones(3, int) if hasattr(env, "num_envs") else 1)
        shown.append(np.append(observation, reward))
        if isinstance(env, gym.Env) and endings[0]:
            env.reset()
    return np.array(shown)


def begun(build, folder):
    folder.mkdir()
    env = build(folder)
    if isinstance(env, VecNormalize):
        env.seed(1)
        env.reset()
    else:
        env.reset(seed=1)
    train(env, 13)
    return env


def logged(folder):
    return [line.split(",")[:2] for log in folder.iterdir() for line in log.read_text().splitlines()[1:]]


def above_average(observation):
    return (observation[..., -1] > 0).astype(int)


@pytest.mark.parametrize("build", [single, vector, vec_env])
def test_training_goes_on_as_if_nothing_had_been_scored(build, tmp_path):
    env, twin = begun(build, tmp_path / "scored"), begun(build, tmp_path / "twin")
    policy, first = Wrapped(above_average, lambda: env), scored(Wrapped(above_average, lambda: env))
    assert censor_bench.compare(SMALL, [policy], 4, 11, exact=False).rows[0].mean == pytest.approx(np.mean(first))
    assert record_video(policy, SMALL, tmp_path / "episode.gif", seed=11, frames=2) == first[0]
    for error in (KeyboardInterrupt, ZeroDivisionError):

        def failing(observation, error=error, calls=[]):  # noqa: B006
            calls.append(1)
            if len(calls) > 50:
                raise error
            return above_average(observation)

        with pytest.raises(error):
            scored(Wrapped(failing, lambda: env))
    assert scored(policy) == first
    assert np.array_equal(train(env, 200), train(twin, 200))
    assert logged(tmp_path / "scored") == logged(tmp_path / "twin")
    env.close(), twin.close()


def test_statistics_are_frozen_while_it_plays():
    env = VecNormalize(DummyVecEnv([flat]))
    model = briefly_trained(env)
    model.policy.set_training_mode(True)
    before = pickle.dumps((env, env.returns))
    returns = scored(Wrapped(model, lambda: env))
    assert scored(model) == returns and pickle.dumps((env, env.returns)) == before and model.policy.training
    assert returns == by_hand(flat(), model, env.normalize_obs)

    env = wrappers.NormalizeObservation(flat())
    model = briefly_trained(env)
    returns = scored(Wrapped(model, lambda: env))
    assert env.update_running_mean
    env.update_running_mean = False
    assert returns == by_hand(env, model)


def test_prices_are_frozen_while_it_plays():
    env, seen = PricedEnv(flat()), set()
    scored(Wrapped(lambda _: seen.add(pickle.dumps(env.prices.values)) or 1, lambda: env))
    assert len(seen) == 1 and "learn_from" not in vars(env.prices)


def test_a_module_that_a_function_uses_plays_in_evaluation_mode():
    torch.manual_seed(0)
    net = torch.nn.Sequential(torch.nn.BatchNorm1d(8), torch.nn.Dropout(), torch.nn.Linear(8, 2, bias=False))
    net[2].eval()
    before = {name: value.clone() for name, value in net.state_dict().items()}
    returns = scored(Batched(lambda rows: net(torch.from_numpy(rows)), flat=True))
    assert [part.training for part in net] == [True, True, False]
    assert all(value.equal(before[name]) for name, value in net.state_dict().items())
    assert returns == by_hand(flat(), Batched(net.eval(), flat=True))


@dataclasses.dataclass(slots=True)
class Tally:
    calls: int = 0


class Learner:
    """Goes on learning in all the ways that it can."""

    def __init__(self):
        self.rng, self.tally, self.history = np.random.default_rng(0), Tally(), []
        self.level, self.weight = np.zeros(1), torch.zeros(1)

    def predict(self, observation):
        self.tally.calls += 1
        self.history.append(float(observation[-1]))
        self.level += 1e-4
        self.weight += 1e-4
        value = self.rng.random() - self.level[0] - float(self.weight) - 1e-4 * (self.tally.calls + len(self.history))
        return np.full(3, value - 1) if len(observation) == 3 else int(observation[-1] > value)


@pytest.mark.parametrize(
    "adapt",
    [
        lambda learner: learner,
        lambda learner: learner.predict,
        lambda learner: lambda observation: learner.predict(observation),
        lambda learner: Wrapped(learner, flat),
        lambda learner: HeldThresholds(learner, SMALL),
    ],
    ids=["model", "method", "closure", "Wrapped", "HeldThresholds"],
)
def test_a_stateful_policy_is_restored(adapt):
    learner = Learner()
    policy = adapt(learner)
    assert scored(policy, flat=True) == scored(policy, flat=True)
    assert (learner.tally.calls, learner.history, learner.level[0], learner.weight[0]) == (0, [], 0, 0)
    assert learner.rng.random() == np.random.default_rng(0).random()


def test_the_trial_of_a_predict_leaves_no_mark_on_its_score():
    twin = Learner()
    expected = by_hand(flat(), type("Model", (), {"predict": lambda _, seen, **__: (twin.predict(seen), None)})())
    assert scored(Learner(), flat=True) == expected


def test_random_policies_repeat_and_leave_the_global_generators():
    def draw():
        return random.random() + np.random.random() + float(torch.rand(1))

    def seed():
        random.seed(0), np.random.seed(0), torch.manual_seed(0)

    seed()
    expected, space = draw(), gym.spaces.Discrete(2)
    seed()
    for policy in (lambda _: draw() > 1.5, lambda _: space.sample()):
        assert scored(policy) == scored(policy) != scored(Thresholds(0, SMALL))
    assert draw() == expected


def test_a_log_that_is_not_part_of_the_policy_is_kept():
    log = []
    scored(lambda observation: log.append(observation) or 1, max_epochs=5)
    assert len(log) == 20
