"""Choosing the yardstick, which a scenario's scores are shares of: the exact optimum, or else the tightest upper bound.

The choice depends on sizes and never on a clock, so it is the same on every machine that has the memory.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from censor_env import Scenario
from censor_env.arrays import FloatArray
from censor_env.core import MAX_EPISODES, ScenarioLike, checks, endings, once_per_scenario

from ..dp.exact import ExactSolution, drops_may_help, exact_work, optimal_solution, optimum_with_drops
from ..dp.memory import TooLargeError
from .bottleneck import bottleneck_bound
from .fluid import fluid_prices, upper_bound
from .hindsight import hindsight_bound, hindsight_seconds
from .known_weather import knows_weather, weather_bound, weather_seconds
from .orders import order_bound
from .phases import phase_bound

_AFFORDABLE_WORK = 1e8  # A few seconds, and at most 400 MB
_SECONDS_FOR_EPISODES, _USUAL_EPISODES = 8.0, 100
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
        method: "dp", "dp-drops", "bottleneck", "orders", "fluid", "phases", "hindsight" or "weather".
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
        exact: If false, steady traffic without a harvest gets `upper_bound`, and nothing gets an exact optimum.
        relay_drops: Whether it must also hold for policies whose relays drop messages, such as ST, SF and `adaptive`.
        episodes: Replay and harvests are bounded episode by episode, for those that `evaluate` plays with the same
            `episodes` and `seed`. By default 100, or as many as take about eight seconds.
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
    found = found or _bound(scenario, exact, episodes, seed)
    if found.value is None or not math.isfinite(found.value):
        return Yardstick("none", None, "These costs leave the fluid program without a finite value.")
    return dataclasses.replace(found, prices=fluid_prices(scenario))


def solvable(scenario: Scenario) -> bool:
    """Whether the exact optimum takes no more than a few seconds."""
    return exact_work(scenario) <= _AFFORDABLE_WORK


def yardstick_seconds(scenario: Scenario) -> float:
    """About what each further episode adds to the time that `yardstick` takes; 0 unless it bounds each apart."""
    if solvable(scenario):
        return 0.0
    if scenario.harvest is not None:
        return weather_seconds(scenario) if knows_weather(scenario) else 0.0
    return hindsight_seconds(scenario) if _has_hindsight(scenario) else 0.0


def _has_hindsight(scenario: Scenario) -> bool:
    return scenario.replays and math.isfinite(hindsight_seconds(scenario))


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
        remark = f"It is the mean over {_seeds(bounds, seed)}, and knows the readings beforehand."
        return dataclasses.replace(_remarked("hindsight", bounds.mean(), remark, causes), per_episode=bounds)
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
