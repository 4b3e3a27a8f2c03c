"""A bound's value function, in the form that `bid-price` reads."""

import numpy as np

from censor_env import InputError, Scenario
from censor_env.arrays import FloatArray

from ..bounds.bottleneck import bottleneck_values
from ..bounds.by_battery.batteries import has_bystanders
from ..bounds.by_battery.relaxation import (
    BatteryRelaxation,
    ValueTable,
    ValueTables,
    relaxation_to_plan,
)
from ..bounds.by_battery.subproblem import discounted_epochs
from ..bounds.yardstick import Yardstick, splits_by_battery
from ..dp.exogenous import Clock, recorded_days, regime_chain, weather_chain
from ..policies.bid_price.plan import BidPlan, plan_and_empty_values, plan_of

_FOR_EVER = 2**60  # Epochs
_KNOWS = {
    "hindsight": "knows the messages beforehand",
    "weather": "knows the weather beforehand",
    "joint": "keeps only its starting value",
    "orders": "is the best over the orders in which nodes die",
}


def bound_plans(scenario: Scenario, ceiling: Yardstick, discount: float) -> tuple[BidPlan, FloatArray]:
    """The `plan` and the `offsets` of `BoundValues`. Refuses a yardstick that has no value for each state."""
    has_markov_weather = recorded_days(scenario.harvest) == 1
    if ceiling.method == "bottleneck":
        plan, empty = _steady_plan(scenario, discount), np.zeros((2, 1, 1, 1))
    elif ceiling.method in ("batteries", "joint") and has_markov_weather and splits_by_battery(scenario):
        plan, empty = _plan_by_battery(scenario, ceiling.value or 0.0, discount)
    else:
        method = ceiling.method if has_markov_weather else "weather"
        cause = f"its bound ({method}) {_KNOWS.get(method, 'is a linear or convex program over mean flows')}"
        raise InputError(
            f"{scenario.name!r} has no oracle: it cannot be solved exactly, and "
            + (f"{cause}, so it has no value for each state" if ceiling.value is not None else "it has no bound")
        )
    if scenario.harvest is None and discount == 1:  # The bound also lets each last payment pass what is left.
        empty = empty + max((ceiling.value or 0) - _starting_value(scenario, plan, empty), 0)
    return plan, (empty - _sums_at(plan, 0)).ravel()


def _steady_plan(scenario: Scenario, discount: float) -> BidPlan:
    """One step that never ends."""
    clock, tables = Clock(scenario, np.array([0, _FOR_EVER])), []
    for node, (cell, values) in bottleneck_values(scenario, discount).items():
        tables.append(ValueTable(node, cell, np.tile(values.astype(np.float32), (2, 1, 1, 1, 1))))
    weather = weather_chain(clock, 1, bounding=False)
    return plan_of(scenario, ValueTables(clock, weather, tables, np.zeros((2, 1, 1, 1))))


def _plan_by_battery(scenario: Scenario, bound: float, discount: float) -> tuple[BidPlan, FloatArray]:
    """Each scarce battery's table, and what is earned whatever the batteries hold.

    Where no message costs two of them, the tables are those of `bid-price`.

    The bound solves the same subproblems with every approximation erring upwards. With a harvest, what that adds is
    spread evenly over the epochs. It moves no threshold, and makes the slack account for all of the bound's gap.
    """
    relaxation = relaxation_to_plan(scenario)
    plan, empty = _tabulated(relaxation) if relaxation.shares_routes() else plan_and_empty_values(scenario)
    clock, income = Clock(scenario, plan.edges), relaxation.uncharged(relaxation.multipliers.batteries)
    if scenario.harvest is not None:
        unraised = _starting_value(scenario, plan, empty + _worth_of(income, clock, 1.0))
        income = income + max(bound - unraised, 0) / scenario.harvest.epochs
    if discount < 1:
        plan, empty = _tabulated(BatteryRelaxation(scenario, not has_bystanders(scenario), discount))
        plan, clock = plan._replace(values=np.float32(discount) * plan.values), Clock(scenario, plan.edges)
    return plan, discount * (empty + _worth_of(income, clock, discount))


def _tabulated(relaxation: BatteryRelaxation) -> tuple[BidPlan, FloatArray]:
    solved = relaxation.tables(by_shares=relaxation.shares_routes())
    return plan_of(relaxation.scenario, solved), solved.empty


def _worth_of(income: FloatArray, clock: Clock, discount: float) -> FloatArray:
    """(2, S, R, 1): what so much an epoch, by traffic, is worth from the start and from the end of each step."""
    regimes = len(clock.scenario.regime_shares)
    worth, later = np.empty((2, len(clock.lengths), regimes, 1)), np.zeros(regimes)
    for step, epochs in reversed(list(enumerate(clock.lengths.tolist()))):
        an_epoch = income.reshape(-1, regimes)[clock.phases[step]]
        earlier = discounted_epochs(epochs, discount) * an_epoch + discount**epochs * later
        worth[:, step, :, 0], later = (earlier, later), clock.regime_transitions(step) @ earlier
    return worth


def _starting_value(scenario: Scenario, plan: BidPlan, empty: FloatArray) -> float:
    when_full = empty + _sums_at(plan, -1) - _sums_at(plan, 0)
    return float(regime_chain(scenario)[0] @ when_full[0, 0].mean(axis=1))


def _sums_at(plan: BidPlan, level: int) -> FloatArray:
    """(2, S, R, Z): the sum of the tables at their first level, or their last."""
    sums = np.zeros((2, len(plan.edges) - 1, plan.regime_chain.shape[1], len(plan.clearness)))
    for first, levels in plan.tables[plan.tables["levels"] > 0][["first", "levels"]].tolist():
        sums += plan.values[first:][: sums.size * levels].reshape(*sums.shape, levels)[..., level]
    return sums
