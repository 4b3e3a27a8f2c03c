"""The bounds over an exogenous Markov state are never below the optimum, and meet their reference values."""

import clairvoyant
import numpy as np
import pytest
from markov_reference import KINDS, line_with_regimes, tiny_markov_scenario
from reference import diamond

import baselines
from baselines.bounds.by_battery import relaxation, resolution
from baselines.bounds.hindsight import hindsight_bound
from baselines.bounds.joint import joint_bounds
from baselines.bounds.known_weather import weather_bound
from baselines.bounds.long_run import long_run_bound
from baselines.dp.exogenous import Clock, weather_chain
from baselines.policies.bid_price.policy import martingale
from censor_bench.suite import SUITES
from censor_env import Harvest, Regimes, Scenario, evaluate
from censor_env.core import episode_gains
from censor_env.importance import Discrete, Exponential

SEEDS = [*range(20), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(20, 300))]


def bounds_by_battery(scenario, monkeypatch):
    """Epoch by epoch, and with a harvest in fluid steps too. Empty where the relaxation does not hold."""
    monkeypatch.setattr(resolution, "_MOST_ROUNDS", 4)
    by_epoch = relaxation.BatteryRelaxation(scenario, on_route_only=True)
    found = [by_epoch.bounds] if by_epoch.can_bound() else []
    monkeypatch.setattr(resolution.Resolution, "_goes_by_epoch", lambda *_: False)
    fluid = relaxation.BatteryRelaxation(scenario, on_route_only=True)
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
    elif scenario.reroute:  # Only the bound for each episode's weather holds.
        by_episode = np.array([weather_bound(scenario, episode) for episode in range(10)])
        bounds.append(by_episode.mean() + 3 * by_episode.std() / 10**0.5)
    optimum = baselines.yardstick(scenario)
    assert optimum.kind == "optimum"
    assert bounds
    assert min(bounds) >= optimum.value - 1e-9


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


def test_every_battery_gives_the_same_clouds_the_same_shares():
    scenario = Scenario.line(3, energy=[150, 230, 370], harvest=Harvest.solar(40, slot=16, slots=480))
    batteries = [relaxation.relaxation_to_bound(scenario).batteries[0]._replace(node=node) for node in range(3)]
    bins = {resolution.Resolution(scenario, batteries[:1]).bound_grid(battery).bins for battery in batteries}
    assert len(bins) > 1 and all(count % resolution.SEARCH_BINS == 0 for count in bins)


def test_a_billion_epochs_with_energy_to_spare():
    """Every message is sent, and the chain spends 0.8 of its time in the first regime."""
    regimes = Regimes([[0.95, 0.05], [0.2, 0.8]], 1, [Exponential(1), Exponential(8)])
    harvest = Harvest.random(10**8, slot=10**6, slots=1_000)
    scenario = Scenario.line(1, energy=10**8, source_probability=0.5, regimes=regimes, harvest=harvest)
    assert baselines.yardstick(scenario, episodes=1).value == pytest.approx(5e8 * (0.8 * 1 + 0.2 * 8), rel=1e-3)


def test_the_weather_bound_counts_each_regime_for_its_expected_epochs():
    regimes = Regimes([[0.7, 0.3], [0.1, 0.9]], 3, [Exponential(1), Exponential(8)], start=[0.9, 0.1])
    scenario = Scenario.line(1, energy=10**4, regimes=regimes, harvest=Harvest.trace([0] * 10, slot=7))
    means = [regimes.initial @ np.linalg.matrix_power(regimes.matrix, epoch // 3) @ [1, 8] for epoch in range(70)]
    assert weather_bound(scenario, 0) == pytest.approx(sum(means), rel=1e-6)


def test_small_gains_are_not_rounded_up_into_a_loose_bound():
    scenario = diamond(energy=3, sense=0, receive=1, transmit=1, reroute=True)
    scenario = scenario.replace(harvest=Harvest.solar(0.05, slot=1, slots=48, hour=6))
    assert baselines.yardstick(scenario, episodes=2).value < 0.8 * joint_bounds(scenario).mean()


@pytest.mark.parametrize(
    "settings",
    [
        {"energy": 300, "regimes": Regimes([[0.5, 0.5]] * 2, 10**6, [Exponential(1), Exponential(8)], start=1)},
        {"energy": 300, "regimes": Regimes(np.eye(2), 8, source_probability=[0.3, 0.03], start=[0.5, 0.5])},
        {"energy": 30_000, "harvest": Harvest.solar(15_000, slot=30_000, slots=4, day=4, cloud=0)},
    ],
    ids=["a regime slot outlasts the batteries", "a quiet regime outlasts the horizon", "a few long harvest slots"],
)
def test_the_tables_are_good_at_any_time_scale(settings):
    scenario = Scenario.line(3, **settings)
    seeds = range(2 if scenario.harvest else 100)
    returns = evaluate(baselines.make("bid-price", scenario), scenario, len(seeds)).returns
    assert (returns - martingale(scenario, seeds)).mean() == pytest.approx(
        baselines.yardstick(scenario).value, rel=0.015
    )


def test_a_plan_for_too_many_gains_to_list():
    scenario = Scenario.tree([-1] * 60, energy=100, harvest=Harvest.solar(9, slot=4, slots=10**6, cloud=0))
    weather = weather_chain(Clock.of(scenario, scenario.harvest.epochs, block=96), 1, bounding=False)
    assert weather.gains(59)[:-1] == pytest.approx(9 * 24)
