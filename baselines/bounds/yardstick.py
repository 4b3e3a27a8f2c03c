"""Choosing the yardstick, which a scenario's scores are shares of: the exact optimum, or else the tightest upper bound.

The choice depends on sizes and never on a clock, so it is the same on every machine that has the memory.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from censor_env import Scenario
from censor_env.arrays import FloatArray
from censor_env.core import (
    MAX_EPISODES,
    ScenarioLike,
    checks,
    endings,
    first_row_index,
    half_interval,
    longest_life,
    once_per_scenario,
)

from ..dp.exact import AFFORDABLE_WORK, ExactSolution, drops_may_help, exact_work, optimal_solution, optimum_with_drops
from ..dp.exogenous import has_slots, is_cloudy, recorded_days
from ..dp.memory import TooLargeError
from .bottleneck import bottleneck_bound
from .by_battery.relaxation import relaxation_to_bound
from .fluid import fluid_prices, upper_bound
from .hindsight import hindsight_bound, hindsight_seconds
from .joint import fits_jointly, joint_bounds
from .known_weather import knows_weather, weather_bound, weather_seconds
from .long_run import long_run_bound
from .orders import order_bound
from .phases import phase_bound

_SECONDS_FOR_EPISODES, _USUAL_EPISODES = 8.0, 100
_TRIAL_EPISODES = 16  # To choose between two bounds, on seeds that no score uses
_SECONDS_A_MARTINGALE_EPOCH = 1e-6
_SAME = 1e-9  # Two optima that differ by less than this share

_LABELS = {"optimum": "exact optimum", "bound": "upper bound", "none": "no yardstick"}


@dataclasses.dataclass(frozen=True)
class Yardstick:
    """A value that no policy's expected return exceeds, as `yardstick` returns it.

    Attributes:
        kind: "optimum" if some policy reaches it, "bound" if perhaps none does, and "none" if there is no value.
        value: In units of importance, summed over an episode.
        remark: What a reader of the shares should know.
        solution: The optimal policy, if it has the environment's two actions.
        method: "dp" or "dp-drops" for an optimum. For a bound "joint", "batteries", "bottleneck", "orders", "fluid",
            "phases", "long-run", "hindsight" or "weather".
        loose: Whether even the best policy may fall well short of it.
        per_episode: Where the bound depends on the seed, each episode's, with shape (episodes,). `value` is their mean.
        prices: The fluid program's shadow price of each node's energy, in importance per energy unit, with shape (N,).
            They are for the first phase of the traffic.

    Example:
        >>> ceiling = baselines.yardstick(Scenario.line(2, energy=40))
        >>> ceiling.kind, ceiling.method, ceiling.loose
        ('optimum', 'dp', False)
    """

    kind: str
    value: float | None
    remark: str = ""
    solution: ExactSolution | None = None
    method: str = ""
    loose: bool = False
    per_episode: FloatArray | None = dataclasses.field(default=None, compare=False, repr=False)
    prices: FloatArray | None = dataclasses.field(default=None, compare=False, repr=False)

    @property
    def label(self) -> str:
        """The kind in words, for tables.

        Example:
            >>> baselines.Yardstick("bound", 12.5).label
            'upper bound'
        """
        return _LABELS[self.kind]

    def describe(self) -> str:
        """A sentence or two that say what the shares are of.

        Example:
            >>> baselines.Yardstick("bound", 12.5).describe()
            'Shares are of the upper bound, 12.5.'
        """
        known = "No shares." if self.value is None else f"Shares are of the {self.label}, {self.value:,.6g}."
        return f"{known} {self.remark}".strip()


def yardstick(
    scenario: ScenarioLike, *, exact: bool = True, relay_drops: bool = True, episodes: int | None = None, seed: int = 0
) -> Yardstick:
    """The exact optimum where that takes a few seconds, and else the tightest upper bound that does.

    Args:
        scenario: A `Scenario`, or anything that `Scenario.load` takes.
        exact: If false, no dynamic program is solved: the yardstick is a fluid bound, which is quicker and looser.
        relay_drops: Whether it must also hold for policies whose relays drop messages, such as ST, SF and `adaptive`.
        episodes: Some bounds go episode by episode, as for recordings. They are for those that `evaluate` plays with
            the same `episodes` and `seed`. By default 100, or as many as take about eight seconds.
        seed: Of the first of them.

    Returns:
        The value, with how it was found.

    Example:
        >>> round(baselines.yardstick("line10").value, 3)
        3723.327
    """
    scenario, seed = Scenario.load(scenario), checks.whole_number("seed", seed)
    episodes = None if episodes is None else checks.whole_number("episodes", episodes, 1, MAX_EPISODES)
    endings.require_sure_end(scenario)
    found = _optimum(scenario, relay_drops) if exact and solvable(scenario) else None
    if found is None and exact and has_slots(scenario):
        found = _markov_bound(scenario, episodes, seed)
    found = found or _bound(scenario, exact, episodes, seed)
    if found.value is None or not math.isfinite(found.value):
        return Yardstick("none", None, "No bound has a finite value for this scenario's costs and traffic.")
    return dataclasses.replace(found, prices=fluid_prices(scenario))


def solvable(scenario: Scenario) -> bool:
    """Whether the exact optimum takes no more than a few seconds."""
    return exact_work(scenario) <= AFFORDABLE_WORK


def yardstick_seconds(scenario: Scenario) -> float:
    """About what each further episode adds to the time that `yardstick` takes, or its control variate."""
    if solvable(scenario) or (has_slots(scenario) and splits_by_battery(scenario)):
        return has_slots(scenario) * _SECONDS_A_MARTINGALE_EPOCH * longest_life(scenario)
    if scenario.harvest is not None:
        return weather_seconds(scenario) if knows_weather(scenario) else 0.0
    return hindsight_seconds(scenario) if _has_hindsight(scenario) else 0.0


def _has_hindsight(scenario: Scenario) -> bool:
    return (scenario.replays or scenario.regimes is not None) and math.isfinite(hindsight_seconds(scenario))


def _optimum(scenario: Scenario, relay_drops: bool) -> Yardstick | None:
    """None if it is out of reach after all."""
    try:
        solution = optimal_solution(scenario)
        two_actions = Yardstick("optimum", solution.value(), solution=solution, method="dp")
        if not relay_drops or not drops_may_help(solution):
            return two_actions
        value = optimum_with_drops(scenario)
    except TooLargeError:
        return None
    if value <= solution.value() * (1 + _SAME):
        return two_actions
    share = solution.value() / value
    remark = f"It lets relays drop messages. With the two actions alone, the optimum is {share:.3%} of it."
    return Yardstick("optimum", value, remark, method="dp-drops")


def splits_by_battery(scenario: Scenario) -> bool:
    return not scenario.reroute and not scenario.replays and relaxation_to_bound(scenario).can_bound()


def _markov_bound(scenario: Scenario, episodes: int | None, seed: int) -> Yardstick | None:
    """The tightest bound from a dynamic program over the exogenous state; None where a fluid bound is tighter."""
    is_solved = fits_jointly(scenario) and np.isfinite(joint_bounds(scenario)).all()
    candidates = {"joint": joint_bounds(scenario)} if is_solved else {}
    if is_cloudy(scenario.harvest):
        candidates = {method: bounds.mean(keepdims=True) for method, bounds in candidates.items()}
    if (scenario.harvest is not None or not candidates) and splits_by_battery(scenario):
        candidates["batteries"] = relaxation_to_bound(scenario).bounds
    elif candidates and scenario.harvest is not None and _weather_bound_is_tighter(scenario, candidates["joint"]):
        return None  # The joint bound rounds each gain up, which is much if they are small.
    method = min(candidates, key=lambda method: candidates[method].mean(), default=None)
    if method is None or not np.isfinite(bounds := candidates[method]).all():
        return None
    if method == "batteries" and _fluid_bound_is_tighter(scenario, bounds):
        return None
    causes = _loose_costs(scenario) if method == "batteries" else []
    if len(bounds) == 1:
        return _remarked(method, bounds[0], _knowledge(scenario), causes)
    by_episode = bounds[[first_row_index(scenario, seed + episode) for episode in range(episodes or _USUAL_EPISODES)]]
    remark = f"It is the mean over {_seeds(by_episode, seed)}. {_knowledge(scenario)}"
    found = _remarked(method, by_episode.mean(), remark, causes)
    return dataclasses.replace(found, loose=True, per_episode=checks.frozen(by_episode))


def _fluid_bound_is_tighter(scenario: Scenario, bounds: FloatArray) -> bool:
    """Splitting loses something where scarce batteries share a route, or where their last payments count in full."""
    relaxation = relaxation_to_bound(scenario)
    if scenario.harvest is None:  # It also misses that a source dies of its own sensing.
        if not _has_hindsight(scenario):
            return long_run_bound(scenario) < bounds[0]
        sample = _each_episode(scenario, hindsight_bound, hindsight_seconds(scenario), _TRIAL_EPISODES, 2**63)
        return bool(sample.mean() + half_interval(sample) < bounds[0])
    if not relaxation.shares_routes() and not any(battery.slack for battery in relaxation.batteries):
        return False
    return _weather_bound_is_tighter(scenario, bounds)


def _weather_bound_is_tighter(scenario: Scenario, bounds: FloatArray) -> bool:
    if len(bounds) == 1:  # By Jensen's inequality, the episodes' own bounds are no higher on average.
        return weather_bound(scenario, None) < bounds[0]
    return sum(weather_bound(scenario, seed) - bounds[first_row_index(scenario, seed)] for seed in range(4)) < 0


def _knowledge(scenario: Scenario) -> str:
    """What a bound over the exogenous state knows."""
    if recorded_days(scenario.harvest) > 1:
        return "It knows the recorded weather beforehand, but not the messages."
    hidden = scenario.regimes is not None and not scenario.regimes.observed
    known = ["the current regime"] * hidden + ["the clouds so far"] * is_cloudy(scenario.harvest)
    known += ["the schedule of changes"] * bool(scenario.changes)
    return f"It knows {' and '.join(known) or 'only what a policy sees'}, and no draw that is still to come."


def _bound(scenario: Scenario, tightest: bool, episodes: int | None, seed: int) -> Yardstick:
    causes = _loose_costs(scenario)
    if scenario.harvest is not None:
        causes += ["replayed readings"] * scenario.replays
        if not knows_weather(scenario):
            return _remarked("weather", weather_bound(scenario, seed), "", [*causes, "too many slots to follow"])
        bounds = _each_episode(scenario, weather_bound, weather_seconds(scenario), episodes, seed)
        remark = f"It is the mean over {_seeds(bounds, seed)}, and knows the weather beforehand, which no policy does."
        return dataclasses.replace(_remarked("weather", bounds.mean(), remark, causes), loose=True, per_episode=bounds)
    if _has_hindsight(scenario):
        bounds = _each_episode(scenario, hindsight_bound, hindsight_seconds(scenario), episodes, seed)
        remark = f"It is the mean over {_seeds(bounds, seed)}, and knows the messages beforehand."
        return dataclasses.replace(_remarked("hindsight", bounds.mean(), remark, causes), per_episode=bounds)
    if scenario.regimes is not None:
        return _remarked("long-run", long_run_bound(scenario), "It knows the current regime.", causes)
    if scenario.replays:
        return _remarked("phases", phase_bound(scenario), "", [*causes, "too many readings to follow"])
    if scenario.changes:
        return _remarked("phases", phase_bound(scenario), "It knows beforehand how the traffic changes.", causes)
    values = {"fluid": upper_bound(scenario)}
    if tightest and not scenario.reroute:
        values = {"bottleneck": bottleneck_bound(scenario)}
    if tightest and causes:
        values["orders"] = order_bound(scenario)
    method = min(values, key=values.__getitem__)
    return _remarked(method, values[method], "", causes)


def _each_episode(
    scenario: Scenario, bound: Callable[[Scenario, int], float], seconds: float, episodes: int | None, seed: int
) -> FloatArray:
    affordable = int(np.clip(_SECONDS_FOR_EPISODES / max(seconds, 1e-9), 1, _USUAL_EPISODES))
    seeds, known = range(seed, seed + (episodes or affordable)), _bounds_by_seed(scenario)
    known.update({each: bound(scenario, each) for each in seeds if each not in known})
    return checks.frozen(np.array([known[each] for each in seeds]))


@once_per_scenario
def _bounds_by_seed(scenario: Scenario) -> dict[int, float]:
    return {}


def _seeds(bounds: FloatArray, seed: int) -> str:
    last = seed + len(bounds) - 1
    return f"the episode of seed {seed}" if last == seed else f"the episodes of seeds {seed} to {last}"


def _loose_costs(scenario: Scenario) -> list[str]:
    """What the bounds do not count in full."""
    causes = ["rerouting"] * scenario.reroute + ["overhearing"] * bool(scenario.overhear.any())
    if scenario.send is not None:
        off_route = ~scenario.routing.tree.route_matrix()
        if (scenario.send != scenario.idle[:, None])[off_route].any():
            causes.append("costs off a message's route")
    return causes


def _remarked(method: str, value: float, remark: str, causes: list[str]) -> Yardstick:
    if causes:
        remark += f" With {' and '.join(causes)} it is loose: even the best policy may fall short of it."
    return Yardstick("bound", float(value), remark.strip(), method=method, loose=bool(causes))
