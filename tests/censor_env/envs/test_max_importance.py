import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import DtypeObservation, FlattenObservation, RescaleObservation

from censor_env import Change, Harvest, InputError, Regimes, Scenario, Thresholds, Wrapped, evaluate, multiagent
from censor_env.importance import Discrete, Exponential

pytestmark = pytest.mark.filterwarnings("ignore:.*precision lowered by casting")  # Gymnasium's, for any such cast

ID, LINE = "CooperativeCensoring-v0", Scenario.line(2, energy=400)
HARVESTS = {
    "none": None,
    "solar": Harvest.solar(9.5, slot=1, slots=48, scale=[0, 1], spell=0.05),
    "random": Harvest.random(3, slot=1, slots=48),
    "trace": Harvest.trace([[0, 2.5], [0, 7.5]] * 24, slot=1),
}


def censored(env, steps=40):
    return [env.reset(seed=0)[0], *(env.step(0)[0] for _ in range(steps))]


@pytest.mark.parametrize("harvest", HARVESTS)
@pytest.mark.parametrize("options", [{"max_importance": "auto"}, {"max_importance": 6}, {"flat": True}])
def test_rescaling_and_casting_keep_the_importance(harvest, options):
    scenario = LINE.replace(harvest=HARVESTS[harvest])
    exact = censored(gym.make(ID, scenario=scenario))
    flattened = FlattenObservation(gym.make(ID, scenario=scenario, **options))
    env = RescaleObservation(DtypeObservation(flattened, np.float32), np.float32(-1), np.float32(1))
    seen, importance = np.array(censored(env)), np.array([one["importance"][0] for one in exact])
    bound = {"auto": np.log(10_000), 6: 6}.get(options.get("max_importance"))
    assert seen[:, 5] == pytest.approx(2 * importance / (bound or importance + 1) - 1, abs=1e-5)
    assert seen.dtype == np.float32 and np.abs(seen).max() <= 1 + 1e-6
    if scenario.harvest and bound:
        bounded = censored(gym.make(ID, scenario=scenario, **options))
        assert np.array_equal([one["gains"] for one in bounded], [one["gains"] for one in exact])
        assert np.ptp(seen[:, -1]) > 0.4


def test_only_the_observation_is_clipped():
    clipped, exact = gym.make_vec(ID, 8, scenario=LINE, max_importance=0.25), gym.make_vec(ID, 8, scenario=LINE)
    single = gym.make(ID, scenario=LINE, max_importance=0.25)
    assert clipped.single_observation_space.censor_env["max_importance"] == 0.25
    for env in (clipped, exact, single):
        env.reset(seed=0)
    for _ in range(10):
        (seen, rewards, *_), (truth, true_rewards, *_) = (envs.step(np.ones(8, int)) for envs in (clipped, exact))
        assert (
            np.array_equal(seen["importance"], np.minimum(truth["importance"], 0.25))
            and seen in clipped.observation_space
        )
        assert np.array_equal(rewards, true_rewards) and rewards.max() > 0.25
        observation, reward, *_ = single.step(1)
        assert observation["importance"] == seen["importance"][0] and reward == rewards[0]


@pytest.mark.parametrize(
    ("settings", "bound"),
    [
        ({"changes": [Change(10**6, importance=Exponential(3))]}, 3 * np.log(10_000)),
        ({"regimes": Regimes([[0.99, 0.01], [1, 0]], 5, [None, Discrete([70])])}, 70),
        ({"importance": [Discrete([2]), Discrete([99])], "source_probability": [1, 0]}, 2),
        ({"importance": Discrete([0])}, 1),
    ],
)
def test_auto_covers_all_the_traffic(settings, bound):
    space = gym.make(ID, scenario=LINE.replace(**settings), max_importance="auto").observation_space
    assert space["importance"].high == pytest.approx([bound])


@pytest.mark.parametrize("bound", [0, -1, np.inf, np.nan, 1e300, "high", [1, 2], True])
def test_bad_bounds_are_refused(bound):
    with pytest.raises(InputError, match="max_importance"):
        gym.make(ID, max_importance=bound)


def test_forms_that_are_bounded_already_refuse_it():
    with pytest.raises(InputError, match="already"):
        gym.make(ID, flat=True, max_importance=3)
    with pytest.raises(InputError, match="already"):
        multiagent.env(bounded=True, max_importance=3)


def test_a_policy_plays_the_dict_truly_and_never_mistakes_it_for_the_flat_form():
    def make():
        return gym.make(ID, scenario=LINE, max_importance=2)

    policy = Thresholds(1.5, LINE)
    assert evaluate(Wrapped(policy, make), LINE, 2).returns == pytest.approx(evaluate(policy, LINE, 2).returns)
    rescaled = DtypeObservation(RescaleObservation(FlattenObservation(make()), 0, 1), np.float32)
    with pytest.raises(InputError, match="own observations"):
        policy.predict(rescaled.reset(seed=0)[0])


def test_nodes_have_tight_bounds_too():
    scenario = LINE.replace(harvest=HARVESTS["trace"], importance=Discrete([5]))
    env = multiagent.env(scenario, max_importance=2)
    env.reset(seed=0)
    assert env.observation_space("node_0").high.tolist() == [400, 1, 1, 2, 1, 48, 8]
    assert env.last()[0][3] == 2
    while not env.rewards["node_0"]:
        env.step(1)
    assert env.rewards["node_0"] == 5
