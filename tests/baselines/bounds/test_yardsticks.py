import os
import sys
from pathlib import Path

import clairvoyant
import gymnasium as gym
import numpy as np
import pytest
from clairvoyant import DISTRIBUTIONS, few_valued
from reference import KINDS, diamond, play_by_hand, tiny_scenario
from scipy import optimize

import baselines
from baselines.bounds.bottleneck import bottleneck_bound
from baselines.bounds.known_weather import weather_bound
from baselines.bounds.orders import order_bound
from baselines.bounds.phases import phase_bound
from baselines.dp.exact import optimum_with_drops
from censor_bench import compare
from censor_env import Change, Harvest, Scenario, evaluate
from censor_env.core import episode_gains
from censor_env.importance import Discrete, Exponential, Replay

SEEDS = range(int(os.environ.get("YARDSTICK_SEEDS", "2")))  # More, for a longer search
SLACK = 1e-8


def every_kind(test):
    return pytest.mark.parametrize("kind", KINDS)(pytest.mark.parametrize("seed", SEEDS)(test))


def changing(scenario, seed):
    random, count = np.random.default_rng([seed, 2]), scenario.num_nodes
    rates = random.dirichlet(np.ones(count)) * random.choice([1, 0.5])
    distributions = [DISTRIBUTIONS[pick] for pick in random.integers(len(DISTRIBUTIONS), size=count)]
    first, second = np.sort(random.choice(np.arange(1, 9), 2, replace=False)).tolist()
    return scenario.replace(changes=[Change(first, source_probability=rates), Change(second, importance=distributions)])


def harvesting(scenario, seed):
    random = np.random.default_rng([seed, 3])
    gains = random.integers(0, 12, (4, scenario.num_nodes)) / 2 * (random.random((4, 1)) < 0.7)
    return scenario.replace(harvest=Harvest.trace(gains, slot=int(random.integers(1, 5))))


def replaying(scenario, seed):
    random = np.random.default_rng([seed, 4])
    return scenario.replace(importance=[Replay(random.exponential(size=5) ** 2) for _ in scenario.names])


def messages_of(scenario, seed, epochs=150):
    """Those of the same traffic on a network that does not die."""
    traffic = {key: getattr(scenario, key) for key in ("source_probability", "importance", "changes")}
    env = gym.make("CooperativeCensoring-v0", scenario=Scenario.line(scenario.num_nodes, **traffic))
    shown = [env.reset(seed=seed)[0], *(env.step(0)[0] for _ in range(epochs - 1))]
    return [(int(each["source"]), float(each["importance"][0])) for each in shown]


@every_kind
def test_steady_traffic_has_the_optimum_with_drops_and_bounds_above_it(kind, seed):
    scenario = few_valued(kind, seed)
    best, ceiling = clairvoyant.optimum(scenario), baselines.yardstick(scenario)
    assert ceiling.kind == "optimum" and ceiling.value == pytest.approx(best, abs=1e-7)
    assert best <= baselines.upper_bound(scenario) + SLACK
    if not scenario.reroute:
        assert best - SLACK <= bottleneck_bound(scenario) <= baselines.upper_bound(scenario)


@every_kind
def test_nothing_passes_the_bound_for_changing_traffic(kind, seed):
    scenario = changing(few_valued(kind, seed, 5), seed)
    ceiling = baselines.yardstick(scenario)
    assert ceiling.method == "phases" and clairvoyant.optimum(scenario) <= ceiling.value + SLACK


@every_kind
def test_nothing_passes_the_bound_in_hindsight(kind, seed):
    scenario = few_valued(kind, seed, 6)
    scenario = replaying(changing(scenario, seed) if seed % 2 else scenario, seed)
    ceiling = baselines.yardstick(scenario, episodes=1, seed=seed)
    assert ceiling.method == "hindsight"
    assert clairvoyant.optimum_in_hindsight(scenario, messages_of(scenario, seed, 60)) <= ceiling.value * (1 + 1e-6)


@every_kind
def test_nothing_passes_the_bound_that_knows_the_weather(kind, seed):
    scenario = harvesting(few_valued(kind, seed, 4), seed)
    scenario = changing(scenario, seed) if seed % 2 else scenario
    best = clairvoyant.optimum_with_harvest(scenario, episode_gains(scenario, 0))
    assert best <= weather_bound(scenario, 0) + SLACK
    if not scenario.changes:
        assert baselines.yardstick(scenario).value == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("kind", ["matrix", "overhearing", "sinks", "rerouting"])
@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_passes_the_bound_over_orders(kind, seed):
    scenario = tiny_scenario(kind, seed)
    scenario = scenario.replace(energy=scenario.energy * (40 if scenario.num_nodes < 3 else 5))
    assert optimum_with_drops(scenario) <= order_bound(scenario)


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario.from_positions([(1, 0), (0.8, 0.5)], sink=(0, 0), radio_range=1, overhear=5, energy=1_500),
        Scenario.from_positions([(1, 0), (0.8, 0.5)], sink=(0, 0), radio_range=1, overhear=5, energy=[500, 2_000]),
        diamond(reroute=True, energy=[1_500, 100, 100], source_probability=[0.5, 0, 0], idle=[0, 1, 1]),
    ],
    ids=["overhearing", "uneven", "rerouting"],
)
def test_orders_close_most_of_the_fluid_bounds_gap(scenario):
    best = baselines.solve_exact(scenario).value()
    assert 0 <= order_bound(scenario) - best < (baselines.upper_bound(scenario) - best) / 2


def test_a_network_beyond_dp_gets_the_bound_over_orders_and_a_warning():
    scenario = diamond(reroute=True, overhear=5, energy=10_000)
    ceiling, earned = baselines.yardstick(scenario), evaluate(baselines.make("fluid", scenario), scenario, 50).mean
    assert ceiling.method == "orders" and ceiling.loose and "rerouting and overhearing" in ceiling.remark
    assert 0.93 < earned / ceiling.value < 1
    assert baselines.yardstick(scenario, exact=False).value == baselines.upper_bound(scenario)


def test_the_bottleneck_bound_pins_the_optimum():
    assert baselines.yardstick("line10").value == pytest.approx(3723.327, abs=5e-4)
    small = Scenario.line(3, energy=60)
    assert 1 <= bottleneck_bound(small) / baselines.solve_exact(small).value() < 1.001


@pytest.mark.parametrize(("energy", "episodes", "least"), [(10_000, 300, 0.9999), (100, 10_000, 0.995)])
def test_the_bottleneck_policy_nearly_reaches_its_bound(energy, episodes, least):
    (row,) = compare(Scenario.line(10, energy=energy), ["bottleneck"], episodes, quiet=True).rows
    assert least < row.share < 1 + 2 * row.share_ci95


@pytest.mark.parametrize(
    ("name", "scenario"),
    [
        ("bottleneck", Scenario.random_tree(6, seed=1, energy=80, delivery=0.8, importance=Discrete([1, 3]))),
        ("dp", Scenario.line(2, energy=20, harvest=Harvest.random(6, slot=4, slots=20))),
    ],
)
def test_predict_plays_as_the_compiled_rollout_does(name, scenario):
    policy, env = baselines.make(name, scenario), gym.make("CooperativeCensoring-v0", scenario=scenario)
    by_hand = [play_by_hand(env, policy, seed)[0] for seed in range(3)]
    assert evaluate(policy, scenario, 3).returns.tolist() == pytest.approx(by_hand)


def test_the_bottleneck_policy_keeps_up_where_deaths_change_the_prices():
    layout = Scenario.from_positions([(1, 0), (0.8, 0.5), (1.8, 0)], sink=(0, 0), radio_range=1, overhear=5)
    for scenario in (layout, layout.replace(reroute=True)):
        earned = [evaluate(baselines.make(name, scenario), scenario, 20).mean for name in ("bottleneck", "fluid")]
        assert earned[0] > 0.995 * earned[1]


def test_a_relay_that_drops_can_pass_the_two_action_optimum_but_not_the_yardstick():
    """Dropping kills the relay without draining the gateway, and the repair gives the far node a link of its own."""
    scenario = Scenario(
        names=["far", "mid", "gate"],
        links=[(0, 1, 1), (0, -1, 0.33), (1, 2, 1), (2, -1, 1)],
        energy=[60, 10, 24],
        receive=[0, 5, 12],
        transmit=[0, 1, 1],
        source_probability=[0.8, 0, 0.16],
        importance=[Discrete([1]), Discrete([1]), Discrete([4])],
        reroute=True,
    )
    forwarder = evaluate(baselines.make("sf", scenario), scenario, 500)
    two_actions, ceiling = baselines.yardstick(scenario, relay_drops=False), baselines.yardstick(scenario)
    assert two_actions.solution is baselines.make("dp", scenario) and forwarder.mean > 1.7 * two_actions.value
    assert ceiling.solution is None and "relays drop" in ceiling.remark
    assert forwarder.mean == pytest.approx(ceiling.value, abs=2 * forwarder.ci95)


def test_two_phases_have_a_closed_form():
    # The price w solves w·e + T·(H₁(5w) - w) → min, subject to no profit in the last phase, H₂(5w) = w.
    scenario = Scenario.line(1, changes=[Change(1_000, importance=Exponential(1))], importance=Exponential(3))
    price = optimize.brentq(lambda price: np.exp(-5 * price) - price, 0, 1)
    expected = price * 10_000 + 1_000 * (3 * np.exp(-5 * price / 3) - price)
    assert baselines.yardstick(scenario).value == pytest.approx(expected, rel=1e-4)


def test_hindsight_bounds_each_episode_that_evaluate_plays():
    readings = np.random.default_rng(0).exponential(size=(3, 2_000)) * np.linspace(3, 0.1, 2_000)
    scenario = Scenario.line(3, energy=2_000, importance=[Replay(row) for row in readings])
    ceiling = baselines.yardstick(scenario, episodes=4, seed=7)
    shares = evaluate(baselines.make("constant", scenario), scenario, 4, seed=7).returns / ceiling.per_episode
    assert shares.min() > 0.85 and shares.max() <= 1 and ceiling.value == ceiling.per_episode.mean()
    assert ceiling.per_episode[2] == baselines.yardstick(scenario.replace(name="again"), episodes=1, seed=9).value


def test_recordings_too_long_to_follow_get_a_bound_that_allows_for_their_order():
    scenario = Scenario.line(2, energy=2_000, importance=Replay([9.0] * 300 + [0.1] * 3_000))
    assert baselines.yardstick(scenario, episodes=2).value <= phase_bound(scenario)
    assert baselines.yardstick(scenario.replace(energy=10**10)).loose
    sunny = scenario.replace(harvest=Harvest.random(20, slot=10, slots=50))
    assert evaluate(baselines.make("ns", sunny), sunny, 5).mean <= baselines.yardstick(sunny, episodes=5).value


@pytest.mark.parametrize("kind", ["radio", "lossy", "overhearing"])
@pytest.mark.parametrize("seed", SEEDS)
def test_dp_with_random_gains_matches_the_slow_solver_and_stays_under_the_bound(kind, seed):
    distributions, harvest = (
        DISTRIBUTIONS[1:3],
        Harvest.random(1.5 + seed % 3, slot=1 + seed % 3, slots=4, scale=[1, 0.5]),
    )
    costs = {"radio": {"idle": [0, 1]}, "lossy": {"delivery": 0.6, "retries": 1}, "overhearing": {"overhear": 1}}[kind]
    scenario = Scenario.line(
        2, energy=[4, 5], transmit=1, receive=1, importance=distributions, harvest=harvest, **costs
    )
    solution = baselines.solve_exact(scenario)
    assert solution.value() == pytest.approx(clairvoyant.optimum_with_harvest(scenario, drops=False))
    assert baselines.yardstick(scenario).value == pytest.approx(clairvoyant.optimum_with_harvest(scenario))
    played = evaluate(solution, scenario, 2_000)
    assert played.mean == pytest.approx(solution.value(), abs=2 * played.ci95)
    assert solution.value() <= baselines.yardstick(scenario, exact=False, episodes=5).value


def test_the_weather_bound_is_the_optimum_of_its_linear_program():
    harvest, values, chances = Harvest.solar(150, slot=100, slots=48), np.array([1, 3, 8]), np.array([0.6, 0.3, 0.1])
    scenario = Scenario.line(1, energy=900, importance=Discrete(values, chances), harvest=harvest)
    gains, slots = episode_gains(scenario, 4)[:, 0], np.eye(48)
    # A slot's variables: the epochs on, the messages of each value sent, and the level at its start.
    spent, level = np.kron(slots, [1, 5, 5, 5, 0]), np.kron(slots, [0, 0, 0, 0, 1])
    available = np.kron(slots, np.column_stack([-chances, np.eye(3), np.zeros(3)]))
    limits = np.vstack([spent - level, level[1:] - (level - spent)[:-1], available])
    sides = np.concatenate([np.zeros(48), gains[1:], np.zeros(3 * 48)])
    ranges = [(0, 100), *[(0, None)] * 3, (0, 900)] * 48
    best = -optimize.linprog(-np.tile([0, *values, 0], 48), limits, sides, bounds=ranges).fun
    assert best <= weather_bound(scenario, 4) < 1.01 * best


def test_dp_refuses_weather_with_a_memory():
    with pytest.raises(ValueError, match="random gains"):
        baselines.solve_exact(Scenario.line(1, energy=5, harvest=Harvest.solar(2, slot=2, slots=24)))


@pytest.mark.parametrize(
    "settings", [{}, {"changes": [Change(9, 0.05)]}, {"harvest": Harvest.solar(2, slot=2, slots=24)}]
)
def test_nothing_to_earn_is_bounded_by_zero(settings):
    for hopeless in ({"energy": [10**6, 0]}, {"energy": 10**6, "importance": Discrete([0])}):
        assert baselines.yardstick(Scenario.line(2, **hopeless, **settings), episodes=1).value == pytest.approx(
            0, abs=1e-6
        )


@pytest.mark.parametrize("options", [{"episodes": 0}, {"episodes": 2.5}, {"seed": -1}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        baselines.yardstick("two-node", **options)


@pytest.mark.skipif(sys.platform != "linux", reason="limits on the address space hold only on Linux")
def test_dp_under_a_memory_limit_says_so_and_the_yardstick_falls_back():
    import resource

    scenario, before = Scenario.line(2, energy=4_000), resource.getrlimit(resource.RLIMIT_AS)
    bottleneck_bound(scenario)
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + 100_000_000, before[1]))
    try:
        with pytest.raises(ValueError, match="too large to solve exactly.*128 MB of memory"):
            baselines.solve_exact(scenario)
        assert baselines.yardstick(scenario).method == "bottleneck"
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
