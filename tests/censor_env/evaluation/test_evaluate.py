import gymnasium as gym
import numpy as np
import pytest
from reference import diamond, play_by_hand
from scipy import stats

import baselines
from censor_env import Change, HeldThresholds, Scenario, evaluate
from censor_env.importance import Discrete, Replay

COUNTS = ("generated", "received", "censored", "lost")
UNEVEN = Scenario.tree([2, 2, -1, -1], energy=[40, 300, 400, 90], source_probability=0.2)


@pytest.mark.parametrize(
    ("name", "scenario", "options"),
    [
        ("gct", UNEVEN, {}),
        ("gct", UNEVEN, {"replan": True}),
        ("gct", UNEVEN.replace(source_probability=0.01), {}),
        ("ct", UNEVEN.replace(idle=1, overhear=1, delivery=0.6), {}),
        ("ct", UNEVEN.replace(changes=[Change(37, importance="uniform"), Change(90, [0, 0.5, 0, 0.1])]), {}),
        ("gct", UNEVEN.replace(importance=Replay([1, 5, 0, 2, 9])), {}),
        ("fluid", Scenario.line(2, energy=300, source_probability=[1, 0], importance=Discrete([1, 9])), {}),
        ("fluid", diamond(reroute=True, delivery=0.8), {}),
        ("dp", Scenario.load("two-node"), {}),
        ("ns", Scenario.load("line10"), {}),
    ],
)
def test_gives_the_episodes_of_a_hand_stepped_environment(name, scenario, options):
    policy, env = baselines.make(name, scenario, **options), gym.make("CooperativeCensoring-v0", scenario=scenario)
    result = evaluate(policy, scenario, episodes=3, seed=10)
    for episode in range(3):
        total, info = play_by_hand(env, lambda observation: policy.predict(observation)[0], 10 + episode)
        assert total == result.returns[episode]
        assert [info[count] for count in COUNTS] == [getattr(result, count)[episode] for count in COUNTS]


class Model:
    """Sends what is above 1.2."""

    def predict(self, observation, deterministic=False):
        assert deterministic
        return observation["importance"][:, 0] > 1.2, None


def test_models_are_batched_and_agree_with_functions():
    shapes = []

    class Watched(Model):
        def predict(self, observation, deterministic=False):
            shapes.append(observation["source"].shape)
            return super().predict(observation, deterministic)

    batched, singly = (evaluate(p, UNEVEN, 30) for p in (Watched(), lambda shown: shown["importance"][0] > 1.2))
    assert np.array_equal(batched.returns, singly.returns) and np.array_equal(batched.epochs, singly.epochs)
    trials = [(), (30,)]
    assert shapes == trials + [(30,)] * batched.epochs.max()


def test_flat_observations_on_request():
    above_mean = evaluate(lambda flat: flat[-1] > 0.5, "two-node", 5, flat=True)
    assert np.array_equal(above_mean.returns, evaluate(lambda shown: shown["importance"][0] > 1, "two-node", 5).returns)


def test_an_agent_of_the_threshold_environment_earns_the_same_in_the_original():
    class Agent:
        def predict(self, charge):
            return -0.4 - 0.4 * charge, None

    stretched = gym.make("CooperativeCensoringThreshold-v0", scenario=UNEVEN, stretches=7)
    policy = HeldThresholds(Agent(), UNEVEN, stretches=7)
    total, _ = play_by_hand(stretched, lambda charge: Agent().predict(charge)[0], 2)
    assert total == pytest.approx(evaluate(policy, UNEVEN, 1, seed=2).mean)
    assert total == pytest.approx(play_by_hand(gym.make("CooperativeCensoring-v0", scenario=UNEVEN), policy, 2)[0])


@pytest.mark.parametrize("name", ["gct", "adaptive"])
def test_threads_do_not_change_the_result(name):
    one, three = (evaluate(baselines.make(name, "line10"), "line10", 40, threads=threads) for threads in (1, 3))
    assert np.array_equal(one.returns, three.returns)


@pytest.mark.parametrize("policy", ["ns", "adaptive", "dp", Model(), lambda observation: 0])
def test_max_epochs_truncates(policy):
    result = evaluate(
        baselines.make(policy, "two-node") if isinstance(policy, str) else policy, "two-node", 3, max_epochs=7
    )
    assert result.epochs.tolist() == [7] * 3 and result.truncated.all()


def test_the_interval_is_students():
    result = evaluate(baselines.make("ns", "two-node"), "two-node", 12)
    low, high = stats.ttest_1samp(result.returns, 0).confidence_interval()
    assert result.ci95 == pytest.approx((high - low) / 2)


@pytest.mark.parametrize(
    ("policy", "options", "complaint"),
    [
        ("gct", {}, "baselines.make"),
        (len, {"episodes": 0}, "episodes"),
        (len, {"seed": -1}, "seed"),
        (len, {}, "not 3"),
    ],
)
def test_mistakes_are_named(policy, options, complaint):
    with pytest.raises(ValueError, match=complaint):
        evaluate(policy, "two-node", **options)
