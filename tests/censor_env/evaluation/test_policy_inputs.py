"""A policy that takes more than the observation gets it from its environment, or is refused. Its bugs stay its own."""

import functools
import traceback

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from own_models import SMALL, SUNNY, ActionsOnly, by_hand, flat, opinionated, original, scored
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

import censor_bench
from agents import CensoringVecEnv
from censor_env import Batched, HeldThresholds, InputError, Thresholds, Wrapped, multiagent, record_video


def allowed(env):
    """Only a message of importance 1 or more may be sent."""
    return np.array([True, env.unwrapped.batch.state.status["importance"][0] >= 1])


def masked():
    return wrappers.RecordEpisodeStatistics(ActionMasker(flat(), allowed))


class MaskInInfo(gym.Wrapper):
    def reset(self, **options):
        observation, info = self.env.reset(**options)
        return observation, {**info, "action_mask": allowed(self)}

    def step(self, action):
        *outcome, info = self.env.step(action)
        return *outcome, {**info, "action_mask": allowed(self)}


class MaskedVector(gym.vector.VectorWrapper):
    def action_masks(self):
        importance = self.unwrapped.batch.state.status["importance"]
        return np.column_stack([importance >= 0, importance >= 1])


MASKED_ENVS = {
    "single": masked,
    "sync": lambda: gym.vector.SyncVectorEnv([masked] * 3),
    "VecEnv": lambda: VecMonitor(DummyVecEnv([masked] * 3)),
    "vector wrapper": lambda: MaskedVector(gym.make_vec("CooperativeCensoringFlat-v0", 3, scenario=SMALL)),
    "info": lambda: MaskInInfo(flat()),
    "vector info": lambda: gym.vector.SyncVectorEnv([lambda: MaskInInfo(flat())] * 3),
    "VecEnv info": lambda: DummyVecEnv([lambda: MaskInInfo(flat())] * 3),
}


@pytest.fixture(scope="module")
def maskable():
    model, env = opinionated(MaskablePPO, masked()), masked()
    expected = by_hand(env, model, extras=lambda: {"action_masks": allowed(env)})
    assert expected.expected != by_hand(env, model)
    return model, expected


@pytest.mark.parametrize("make_env", MASKED_ENVS.values(), ids=MASKED_ENVS)
def test_masks_come_from_any_kind_of_environment(maskable, make_env):
    model, expected = maskable
    assert scored(Wrapped(model, make_env)) == expected


@pytest.mark.parametrize(
    "policy",
    [
        ActionsOnly(lambda observation, action_masks=None: action_masks[1]),
        ActionsOnly(lambda observation, *, action_mask: action_mask[1]),
        ActionsOnly(lambda observation, **keywords: keywords["action_masks"][1]),
        lambda observation, action_masks: action_masks[1],
        lambda observation, info: info["action_mask"][1],
        lambda observation, generated, action_mask: action_mask[1] and generated >= 0,
    ],
)
def test_any_policy_gets_what_it_names(policy):
    assert scored(Wrapped(policy, MASKED_ENVS["info"])) == scored(Thresholds(1, SMALL))


def test_each_pettingzoo_agent_gets_its_own_mask():
    from pettingzoo.utils import BaseParallelWrapper, BaseWrapper

    def mask(observation):
        return np.array([True, observation[3] >= 1])

    class InInfo(BaseParallelWrapper):
        def reset(self, **options):
            return self.add_masks(*self.env.reset(**options))

        def step(self, actions):
            return self.add_masks(*self.env.step(actions))

        def add_masks(self, observations, *others):
            return (
                observations,
                *others[:-1],
                {agent: {"action_mask": mask(own)} for agent, own in observations.items()},
            )

    class InObservation(BaseWrapper):
        def observe(self, agent):
            return {"observation": self.env.observe(agent), "action_mask": mask(self.env.observe(agent))}

    policy = ActionsOnly(lambda observation, action_masks=None: action_masks[1])
    for env in (InInfo(multiagent.parallel_env(SMALL)), InObservation(multiagent.env(SMALL))):
        assert scored(Wrapped(policy, lambda env=env: env)) == scored(Thresholds(1, SMALL))


def test_masks_that_cannot_be_known_are_refused(maskable, tmp_path, bench):
    model, _ = maskable
    needy = lambda rows, action_masks=None: rows[:, -1] > 0.5  # noqa: E731
    duck = ActionsOnly(needy)
    for policy in (
        model,
        model.policy,
        duck,
        Batched(needy),
        Wrapped(Batched(needy), masked),
        HeldThresholds(duck, SMALL),
    ):
        with pytest.raises(InputError, match=r"`action_masks`.*Wrapped\(model, make_env\)"):
            scored(policy)
    with pytest.raises(InputError, match="action_masks"):
        record_video(model, SMALL, tmp_path / "episode.gif")
    with pytest.raises(InputError, match="ActionMasker"):
        scored(Wrapped(model, lambda: CensoringVecEnv(SMALL, 2, flat=True)))
    with pytest.raises(InputError, match="`budget`"):
        scored(ActionsOnly(lambda observation, budget: 1))
    model.save(tmp_path / "model.zip")
    status, _, err = bench("compare", "two-node", "--policies", tmp_path / "model.zip")
    assert status == 2 and "action_masks" in err and "Wrapped" in err


def test_a_policy_can_do_without_masks():
    unmasked = opinionated(MaskablePPO, flat())
    assert scored(unmasked) == by_hand(flat(), unmasked)

    def send(observation, action_masks=None):
        return 1

    assert scored(functools.partial(send, action_masks=None)) == scored(Thresholds(0, SMALL))
    with pytest.warns(UserWarning, match="played without"):
        assert scored(Wrapped(send, flat)) == scored(Thresholds(0, SMALL))


@pytest.mark.parametrize("adapt", [lambda policy: policy, lambda policy: Wrapped(policy, original)])
def test_memory_goes_back_under_the_name_that_predict_gives_it(adapt):
    def required(observation, state, episode_start):
        assert (state is None) == episode_start.all()
        return int(not state), not state

    def hidden(observation, hidden=None):
        return int(not hidden), not hidden

    expected = by_hand(original(), ActionsOnly(lambda _, state, deterministic: (int(not state), not state)))
    assert scored(adapt(ActionsOnly(required))) == scored(adapt(ActionsOnly(hidden))) == expected


@pytest.mark.parametrize("kind", [ValueError, IndexError, TypeError, KeyError, ZeroDivisionError])
@pytest.mark.parametrize("takes", ["one", "batch", "both"])
@pytest.mark.parametrize("environment", ["flat", "threshold"])
def test_a_bug_keeps_its_type_and_line(kind, takes, environment):
    def buggy(observation):
        assert observation.ndim in {"one": [1], "batch": [2], "both": [1, 2]}[takes]
        raise kind("mine")

    policy = ActionsOnly(buggy)
    with pytest.raises(kind, match="mine") as raised:
        scored(policy if environment == "flat" else HeldThresholds(policy, SMALL), flat=True)
    assert raised.type is kind and traceback.extract_tb(raised.tb)[-1].name == "buggy"


def test_a_bug_that_only_single_observations_meet_is_not_swallowed():
    def buggy(observation):
        if observation.ndim == 1 and observation[0] < 0.5:
            raise ValueError("mine")
        return observation[..., -1] > 0.5

    with pytest.raises(ValueError, match="mine"):
        scored(ActionsOnly(buggy), flat=True)


def rescaled(scenario, low=-1.0):
    with np.errstate(all="ignore"):
        return wrappers.RescaleObservation(wrappers.FlattenObservation(original(scenario)), low, 1.0)


def changed(scenario, change):
    env = flat(scenario)
    return wrappers.TransformObservation(env, change, env.observation_space)


@pytest.mark.parametrize("scenario", [SMALL, SUNNY], ids=["draining", "harvesting"])
@pytest.mark.parametrize(
    ("make_env", "is_constant"),
    [
        (rescaled, True),
        (lambda scenario: rescaled(scenario, 0.0), True),
        (lambda scenario: DummyVecEnv([lambda: wrappers.FrameStackObservation(rescaled(scenario), 2)] * 2), True),
        (lambda scenario: changed(scenario, np.floor), True),
        (lambda scenario: wrappers.FilterObservation(original(scenario), ["energy"]), True),
        (lambda scenario: changed(scenario, np.rint), False),
        (lambda scenario: wrappers.DelayObservation(flat(scenario), 3), False),
        (lambda scenario: wrappers.FlattenObservation(original(scenario)), False),
    ],
)
def test_a_constant_importance_is_warned_of(scenario, make_env, is_constant, recwarn):
    policy = Wrapped(lambda _: np.ones(2, int) if is_vector else 1, make_env)
    is_vector = hasattr(make_env(scenario), "num_envs")
    assert scored(policy, scenario) == scored(Thresholds(0, scenario), scenario)
    messages = [str(warning.message) for warning in recwarn if "constant importance" in str(warning.message)]
    assert ["max_importance" in message and "flat=True" in message for message in messages] == [True] * is_constant


def test_the_leaderboard_repeats_the_warning():
    with pytest.warns(UserWarning, match="constant importance"):
        board = censor_bench.compare(SMALL, [Wrapped(lambda _: 1, rescaled)], 2, exact=False)
    assert "constant importance" in " ".join(str(board).split())
