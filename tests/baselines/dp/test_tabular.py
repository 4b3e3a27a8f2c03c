"""The tabular export, against plain value iteration, brute force, QuantEcon and the environment itself."""

import pickle
import tracemalloc

import gymnasium as gym
import markov_reference
import numpy as np
import pytest
from markov_reference import tiny_markov_scenario
from reference import DISTRIBUTIONS, KINDS, excess, solve_slowly, tiny_scenario

import baselines
from baselines.dp.binning import binned
from censor_env import Change, Harvest, InputError, Regimes, Scenario
from censor_env.core import episode_gains
from censor_env.importance import Discrete, Empirical, Exponential, Pareto, Replay

LINE = Scenario.line(2, energy=20)
STORMS = {"transitions": [[0.8, 0.2], [0.4, 0.6]], "slot": 3, "importance": [Exponential(1), Exponential(8)]}
SMALL = Scenario.line(2, energy=9, sense=1, receive=1, transmit=2)
PLAYED = {
    "lossy": SMALL.replace(delivery=0.7, retries=1, overhear=1, source_probability=0.3, idle=[0, 1]),
    "rerouting": tiny_scenario("rerouting", 1, most_energy=6),
    "regimes": SMALL.replace(regimes=Regimes(**STORMS, start=[0.3, 0.7], observed=True)),
    "changes": SMALL.replace(changes=[Change(2, source_probability=[0, 0.5]), Change(5, [0.5, 0], "pareto")]),
    "random harvest": SMALL.replace(energy=4, harvest=Harvest.random(2, slot=3, slots=3)),
    "sun": SMALL.replace(energy=6, harvest=Harvest.solar(2, slot=2, slots=6, day=4, cloud=0)),
}


def iterated(mdp, sweeps):
    """Q after value iteration on the exported arrays alone."""
    q_values = np.zeros((len(mdp.initial), 2))
    for _ in range(sweeps):
        q_values[mdp.s_indices, mdp.a_indices] = mdp.rewards + mdp.discount * mdp.transitions @ q_values.max(axis=1)
    return q_values


def assert_solved(mdp):
    assert np.allclose(mdp.transitions.sum(axis=1), 1, rtol=0, atol=1e-11) and mdp.transitions.data.min() > 0
    assert mdp.initial.sum() == pytest.approx(1) and mdp.initial @ mdp.values == pytest.approx(mdp.value)
    assert mdp.transitions[-2:, [-1]].toarray().tolist() == [[1], [1]] and not mdp.rewards[-2:].any()
    assert np.allclose(iterated(mdp, mdp.horizon + 1), mdp.q_values, rtol=0, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 10))])
def test_the_value_and_its_error_add_up_to_brute_force(kind, seed):
    scenario, discount = tiny_scenario(kind, seed, most_energy=5), (1, 0.9)[(seed + KINDS.index(kind)) % 2]
    mdp = baselines.to_tabular(scenario, bins=4, discount=discount)
    assert_solved(mdp)
    assert mdp.value + mdp.binning_error == pytest.approx(solve_slowly(scenario, discount), abs=1e-6)


@pytest.mark.parametrize(
    "seed", [0, *range(6, 20, 3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(20, 40))]
)
@pytest.mark.slow
def test_few_values_are_exact_with_regimes_changes_and_harvests(seed):
    scenario = tiny_markov_scenario(seed)
    gains = episode_gains(scenario, 0) if scenario.harvest and scenario.harvest.kind == "trace" else None
    mdp = baselines.to_tabular(scenario)
    assert_solved(mdp)
    assert mdp.binning_error < 1e-12
    assert mdp.value == pytest.approx(markov_reference.optimum(scenario, gains, drops=False), abs=1e-8)


@pytest.mark.parametrize("form", ["dict", "flat"])
@pytest.mark.parametrize("name", PLAYED)
def test_the_environment_follows_the_transitions_and_pays_the_value(name, form):
    scenario, episodes = PLAYED[name], 4_000
    mdp = baselines.to_tabular(scenario, bins=3)
    envs = gym.make_vec("CooperativeCensoring-v0", episodes, scenario=scenario, flat=form == "flat")
    observations, _ = envs.reset(seed=0)
    states, playing, returns = mdp.state_of(observations, 0), np.ones(episodes, bool), np.zeros(episodes)
    assert np.bincount(states, minlength=len(mdp.initial)) / episodes == pytest.approx(mdp.initial, abs=0.03)
    epochs = np.zeros(episodes, int)
    while playing.any():
        actions = mdp.policy[states]
        restarts = states == len(mdp.values) - 1
        observations, rewards, ended, *_ = envs.step(actions)
        epochs = np.where(restarts, 0, epochs + 1)
        pairs, states = 2 * states + actions, mdp.state_of(observations, epochs)
        assert (mdp.transitions[pairs[playing], states[playing]] > 0).all()
        assert (ended == (states == len(mdp.values) - 1)).all()
        returns += playing * rewards
        playing &= ~ended
    assert returns.mean() == pytest.approx(mdp.value, abs=4 * returns.std() / episodes**0.5)


@pytest.mark.parametrize("name", PLAYED)
def test_a_states_description_leads_back_to_it(name):
    scenario = PLAYED[name]
    mdp = pickle.loads(pickle.dumps(baselines.to_tabular(scenario, bins=3)))
    shown = {"energy": mdp.energy, "source": mdp.source, "importance": mdp.importance, "regime": mdp.regime}
    if scenario.harvest:
        shown |= {"time_left": scenario.harvest.epochs - mdp.epoch[:, None], "gains": 0 * mdp.energy}
    assert mdp.state_of(shown, mdp.epoch).tolist() == list(range(len(mdp.values)))


@pytest.mark.parametrize(
    "scenario",
    [SMALL, *(pytest.param(scenario, marks=pytest.mark.slow) for scenario in (LINE, *PLAYED.values()))],
)
def test_quantecon_finds_the_same_values(scenario):
    from quantecon.markov import backward_induction

    mdp = baselines.to_tabular(scenario, bins=4)
    problem = mdp.to_quantecon()
    assert np.allclose(problem.solve().v, mdp.values, rtol=0, atol=1e-10)
    assert np.allclose(backward_induction(problem, mdp.horizon)[0][0], mdp.values, rtol=0, atol=1e-10)
    for method in ("value_iteration", "modified_policy_iteration"):
        assert np.allclose(problem.solve(method).v, mdp.values, rtol=0, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("discount", [1, 0.999])
def test_quantecons_value_iteration_outlasts_long_episodes(discount):
    mdp = baselines.to_tabular(Scenario.line(1, energy=30, source_probability=0.01), bins=3, discount=discount)
    assert np.allclose(mdp.to_quantecon().solve("value_iteration", epsilon=1e-8).v, mdp.values, rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", PLAYED)
def test_q_is_the_fixed_point_of_the_exported_arrays(name):
    assert_solved(baselines.to_tabular(PLAYED[name], bins=2))


def test_more_bins_leave_less_error():
    errors = [baselines.to_tabular(LINE, bins).binning_error for bins in (1, 4, 16)]
    exact = baselines.solve_exact(LINE).value()
    assert errors[0] > errors[1] > errors[2] > 0 and errors[2] < 0.003 * exact


@pytest.mark.parametrize("distribution", [*DISTRIBUTIONS, Empirical(np.arange(100) ** 2 / 1_000), Pareto(1.2)])
def test_bins_keep_the_mean_and_lose_nothing_at_their_edges(distribution):
    edges, means, chances = binned(distribution, 16)
    assert len(means) <= 16 and chances.sum() == pytest.approx(1)
    assert chances @ means == pytest.approx(distribution.expected())
    for edge in edges[edges < 60]:
        assert chances @ np.maximum(means - edge, 0) == pytest.approx(excess(distribution, edge), abs=1e-5)


def test_a_network_that_is_dead_from_the_start_has_only_the_terminal_state():
    mdp = baselines.to_tabular(Scenario.line(2, energy=0))
    assert (mdp.initial.tolist(), mdp.values.tolist()) == ([1], [0])


@pytest.mark.parametrize(
    ("scenario", "options", "complaint"),
    [
        (SMALL.replace(importance=Replay([1, 2])), {}, "Empirical"),
        (SMALL.replace(harvest=Harvest.solar(2, slot=2, slots=6)), {}, "cloud=0"),
        (SMALL.replace(regimes=Regimes(**STORMS)), {}, "observed=True"),
        (SMALL.replace(sense=0), {}, "discount"),
        (PLAYED["changes"].replace(sense=0), {}, "discount"),
        (PLAYED["changes"], {"discount": 1.5}, "discount"),
        (SMALL, {"bins": 0}, "bins"),
        (SMALL, {"bins": 2.5}, "bins"),
        (SMALL, {"discount": 0}, "discount"),
        (SMALL, {"max_bytes": "much"}, "max_bytes"),
        (SMALL, {"max_bytes": 1e5}, "3,300 states.*fewer bins"),
    ],
)
def test_refusals_give_the_remedy(scenario, options, complaint):
    with pytest.raises(InputError, match=complaint):
        baselines.to_tabular(scenario, **options)


@pytest.mark.parametrize(
    ("scenario", "bins"),
    [
        (Scenario.load("line10"), 16),
        (Scenario.line(500), 1),
        (Scenario.line(2, energy=20_000), 16),
        (LINE, 10**9),
        (LINE.replace(changes=[Change(10**12, importance="gamma")]), 2),
        (Scenario.line(2, energy=300, harvest=Harvest.random(2, slot=1, slots=9)), 2),
    ],
)
def test_too_large_is_refused_before_memory_is_taken(scenario, bins):
    export = baselines.to_tabular
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="too large"):
            export(scenario, bins)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


def test_a_list_of_few_values_needs_no_room_for_more_bins():
    mdp = baselines.to_tabular(SMALL.replace(importance=Discrete([1, 4])), bins=10**9)
    assert set(mdp.importance) == {0, 1, 4}


@pytest.mark.parametrize(
    ("energy", "source", "epoch", "complaint"),
    [([9, 9], 0, None, "epoch="), ([9, 9], 0, [1, 2], "epoch"), ([10, 9], 0, 0, "within"), ([0, 9], 0, 0, "can occur")],
)
def test_an_observation_without_a_state_is_refused(energy, source, epoch, complaint):
    mdp = baselines.to_tabular(PLAYED["changes"], bins=2)
    with pytest.raises(InputError, match=complaint):
        mdp.state_of({"energy": energy, "source": source, "importance": [1.0]}, epoch)
