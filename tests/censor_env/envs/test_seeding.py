"""`np_random` and `np_random_seed` behave as in Gymnasium's own environments."""

import gymnasium as gym
import numpy as np
import pytest

from censor_env import InputError
from censor_env.envs.decisions import CensoringVectorEnv

FLAT = "CooperativeCensoringFlat-v0"
either_form = pytest.mark.parametrize("make", [lambda: gym.make(FLAT), lambda: gym.make_vec(FLAT, 3)])


def opening(env, **seed):
    env.reset(**seed)
    return [env.step(np.ones(env.action_space.shape, int))[0].tolist() for _ in range(5)]


@either_form
def test_the_seed_of_an_unseeded_episode_replays_it_and_its_successor(make):
    env = make()
    first, second = opening(env), opening(env)
    assert first != second != opening(make())
    assert [opening(env, seed=env.np_random_seed), opening(env)] == [first, second]


@either_form
def test_an_assigned_generator_decides_the_next_episodes(make):
    played, fresh = make(), make()
    opening(played, seed=1)
    played.np_random, fresh.np_random = np.random.default_rng(3), np.random.default_rng(3)
    assert [opening(played), opening(played)] == [opening(fresh), opening(fresh)]


@either_form
def test_long_seeds_repeat_no_short_ones(make):
    seeds = [5, 5 + 2**64, 5 + 2**65, 5 + 2**128]
    assert len({str(opening(make(), seed=seed)) for seed in seeds}) == len(seeds)


def test_too_many_environments_for_the_memory_are_refused(monkeypatch):
    monkeypatch.setattr("censor_env.episodes.batch.free_memory", lambda: 4e9)
    with pytest.raises(InputError, match="5,000,000 environments of 'line10' need about .* 4,000 MB are free"):
        gym.make_vec(FLAT, 5_000_000)


def test_an_environment_whose_arguments_were_refused_can_be_closed():
    env = CensoringVectorEnv.__new__(CensoringVectorEnv)
    with pytest.raises(InputError):
        env.__init__(0)
    env.close()
    assert env.closed
