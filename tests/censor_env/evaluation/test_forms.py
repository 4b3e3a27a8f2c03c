"""Every way to play a policy gives what stepping by hand does, with regimes and with `max_importance`."""

import functools

import numpy as np
import pytest
import torch
from gymnasium.wrappers import FlattenObservation, RescaleObservation
from own_models import EPISODES, SEED, ActionsOnly, by_hand, flat, opinionated, original, scored, threshold
from reference import play_by_hand
from stable_baselines3 import PPO

from censor_env import Batched, Harvest, HeldThresholds, InputError, Regimes, Scenario, Thresholds, Wrapped
from censor_env.importance import Exponential


def stormy(observed, **options):
    importance = [Exponential(1), Exponential(4)]
    regimes = Regimes([[0.7, 0.3], [0.4, 0.6]], slot=3, importance=importance, observed=observed)
    return Scenario.line(2, energy=120, source_probability=0.3, regimes=regimes, **options)


HIDDEN, OBSERVED = stormy(False), stormy(True)
SUNNY = stormy(True, harvest=Harvest.random(6, slot=4, slots=8))
each_scenario = pytest.mark.parametrize("scenario", [HIDDEN, OBSERVED, SUNNY], ids=["hidden", "observed", "harvest"])


def stepped(env, function):
    return pytest.approx([play_by_hand(env, function, SEED + episode)[0] for episode in range(EPISODES)])


def flattened(scenario, **options):
    return FlattenObservation(original(scenario, **options))


def model_of(env):
    return opinionated(PPO, env, "MlpPolicy" if env.observation_space.shape else "MultiInputPolicy")


@each_scenario
def test_functions(scenario):
    def decide(shown):
        return shown["importance"][..., 0] > 1 + 3 * shown.get("regime", 0)

    expected = stepped(original(scenario), decide)
    for policy in (decide, Batched(decide), ActionsOnly(decide), Wrapped(decide, original)):
        assert scored(policy, scenario) == expected
    assert scored(Thresholds(1, scenario), scenario) == by_hand(original(scenario), Thresholds(1, scenario))
    assert (scored(Thresholds(1, scenario), scenario) == expected) == (scenario is HIDDEN)

    def decide_flat(shown):
        return shown[..., 5] > 0.3 + 0.4 * shown[..., -1]

    expected = stepped(flat(scenario), decide_flat)
    assert scored(decide_flat, scenario, flat=True) == scored(Batched(decide_flat, flat=True), scenario) == expected


@each_scenario
def test_threshold_agents(scenario):
    def act(shown):
        return -0.9 + 0.3 * shown[..., :2] * shown[..., -1:]

    expected = stepped(threshold(scenario, stretches=6), act)
    for agent in (act, Batched(act)):
        held = HeldThresholds(agent, scenario, stretches=6)
        assert scored(held, scenario) == expected
        assert by_hand(original(scenario), held).expected == expected
        assert by_hand(flat(scenario), held).expected == expected
        assert scored(Wrapped(agent, functools.partial(threshold, stretches=6)), scenario) == expected


@each_scenario
@pytest.mark.parametrize(
    "make_env",
    [
        *(original, flat, flattened, threshold),
        *(functools.partial(make_env, max_importance=2) for make_env in (original, flattened)),
    ],
    ids=["dict", "flat", "flattened", "threshold", "clipped dict", "clipped flattened"],
)
def test_models(scenario, make_env):
    model = model_of(make_env(scenario))
    # Any function of all the inputs will do, and this one is sure to vary.
    if make_env is not threshold:
        model.policy.action_net.register_forward_hook(lambda _, __, scores: torch.sin(30 * scores))
        model.policy.mlp_extractor.policy_net[0].weight.data *= 0.1
    assert scored(model, scenario) == by_hand(make_env(scenario), model)


@pytest.mark.parametrize("make_env", [original, flat, flattened, threshold])
@pytest.mark.parametrize(("trained_on", "scored_on"), [(HIDDEN, OBSERVED), (OBSERVED, HIDDEN)])
def test_a_model_of_the_other_kind_of_regimes_is_refused(make_env, trained_on, scored_on):
    model = model_of(make_env(trained_on))
    with pytest.raises(InputError, match="regimes"):
        scored(model, scored_on)
    with pytest.raises(InputError, match="trained on"):
        scored(Wrapped(model, make_env), scored_on)
    with pytest.raises(InputError, match="regimes"):
        scored(HeldThresholds(lambda _: np.zeros(2), trained_on), scored_on)


@pytest.mark.filterwarnings("error")
def test_max_importance_survives_rescaling_but_needs_its_environment():
    def make_env(scenario):
        return RescaleObservation(flattened(scenario, max_importance="auto"), 0.0, 1.0)

    model = opinionated(PPO, make_env(HIDDEN), steps=8, n_steps=8, batch_size=8, n_epochs=1)
    assert scored(Wrapped(model, make_env), HIDDEN) == by_hand(make_env(HIDDEN), model)
    model.env = None
    with pytest.raises(InputError, match="Wrapped"):
        scored(model, HIDDEN)
