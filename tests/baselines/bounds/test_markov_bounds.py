"""The bounds over an exogenous Markov state are never below the optimum, and meet their reference values."""

import clairvoyant
import numpy as np
import pytest
from markov_reference import KINDS, line_with_regimes, tiny_markov_scenario

import baselines
from baselines.bounds.by_battery import relaxation, resolution
from baselines.bounds.hindsight import hindsight_bound
from baselines.bounds.joint import joint_bounds
from baselines.bounds.known_weather import weather_bound
from baselines.bounds.long_run import long_run_bound
from censor_bench.suite import SUITES
from censor_env import Harvest, Regimes, Scenario, evaluate
from censor_env.core import episode_gains
from censor_env.importance import Discrete, Exponential

SEEDS = [*range(20), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(20, 300))]


def bounds_by_battery(scenario, monkeypatch):
    """Epoch by epoch, and with a harvest in fluid steps too. Empty where the relaxation does not hold."""
    monkeypatch.setattr(resolution, "_MOST_ROUNDS", 4)
    by_epoch = relaxation.Relaxation(scenario, on_route_only=True)
    found = [by_epoch.bounds] if by_epoch.can_bound() else []
    monkeypatch.setattr(resolution.Resolution, "_goes_by_epoch", lambda *_: False)
    fluid = relaxation.Relaxation(scenario, on_route_only=True)
    return [*found, fluid.bounds] if fluid.can_bound() else found


@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_is_below_the_optimum(seed, monkeypatch):
    scenario = tiny_markov_scenario(seed)
    bounds = bounds_by_battery(scenario, monkeypatch)
    assert len(bounds) == 2 or scenario.reroute or scenario.harvest is None
    if scenario.harvest is None:
        bounds.append(long_run_bound(scenario))
    elif scenario.harvest.kind == "trace":
        bounds.append(weather_bound(scenario, 0))
    assert all(bound >= baselines.yardstick(scenario).value - 1e-9 for bound in bounds)


@pytest.mark.parametrize("seed", range(len(KINDS)))
def test_knowing_the_messages_is_worth_more_than_knowing_the_regime(seed):
    scenario = tiny_markov_scenario(seed, harvests=[None])
    bounds = np.array([hindsight_bound(scenario, episode) for episode in range(20)])
    assert bounds.mean() + 3 * bounds.std() / 20**0.5 >= baselines.yardstick(scenario).value


@pytest.mark.parametrize("seed", range(4))
def test_binned_clouds_stay_a_bound(seed, monkeypatch):
    """Clouds that never change are known after a slot, so the optimum is a mean over traces."""
    sun = Harvest.solar(0.9, slot=2, slots=4, day=12, hour=9, cloud=1, spell=1e9)
    scenario = clairvoyant.few_valued(KINDS[seed], seed + 7, most_energy=4).replace(harvest=sun)
    offered = (np.arange(400) + 0.5)[:, None] / 200 * sun.profile[:4, 0]
    traces, counts = np.unique(np.diff(np.floor(offered.cumsum(axis=1)), prepend=0), axis=0, return_counts=True)
    optima = [clairvoyant.optimum_with_harvest(scenario, trace[:, None].repeat(3, axis=1)) for trace in traces]
    bounds = [joint_bounds(scenario).mean(), *bounds_by_battery(scenario, monkeypatch)]
    assert len(bounds) == 3 and all(bound >= np.average(optima, weights=counts) for bound in bounds)


def test_each_recorded_day_has_its_own_bound():
    trace = Harvest.trace(np.random.default_rng(0).integers(0, 9, 20), slot=3, slots=4, day=4)
    scenario = Scenario.line(1, energy=12, importance=clairvoyant.DISTRIBUTIONS[1], harvest=trace)
    optima = [clairvoyant.optimum_with_harvest(scenario, episode_gains(scenario, seed)) for seed in range(3, 9)]
    assert baselines.yardstick(scenario, episodes=6, seed=3).per_episode == pytest.approx(optima, rel=1e-3)


@pytest.mark.parametrize(("task", "value"), [("storms", 2813.3), ("seasons", 3725.9), ("warning", 2416.5)])
def test_the_reference_values_for_regimes(task, value):
    ceiling = baselines.yardstick(line_with_regimes(task))
    assert ceiling.method == "batteries" and ceiling.value == pytest.approx(value, rel=1e-4)


@pytest.mark.slow
def test_the_reference_value_for_clouds():
    assert 1_125 < baselines.yardstick(SUITES[1].tasks["harvest-line"].scoring).value < 1_125 * 1.005


def test_vast_batteries_have_the_bound_of_the_mean_traffic():
    regimes = Regimes([[0.95, 0.05], [0.2, 0.8]], 8, [Exponential(1), Exponential(8)])
    scenario = Scenario.line(3, energy=10**9, regimes=regimes)
    mean_traffic = scenario.replace(regimes=None, importance=scenario.mean_traffic.importance)
    ceiling = baselines.yardstick(scenario)
    assert ceiling.method == "long-run"
    assert ceiling.value == pytest.approx(baselines.upper_bound(mean_traffic), rel=0.01)


@pytest.mark.parametrize("harvest", [None, Harvest.solar(9, slot=3, slots=24)])
@pytest.mark.parametrize("settings", [{"energy": [900] * 5 + [0]}, {"energy": 900, "importance": Discrete([0])}])
def test_a_network_with_nothing_to_earn(settings, harvest):
    regimes = Regimes([[0.9, 0.1], [0.2, 0.8]], 8, source_probability=[0.1, 0.05])
    scenario = Scenario.line(6, regimes=regimes, harvest=harvest, **settings)
    assert baselines.yardstick(scenario).value == 0 == evaluate(baselines.make("bid-price", scenario), scenario, 2).mean
