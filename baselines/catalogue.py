"""The baselines by name."""

from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from censor_env import InputError, Scenario
from censor_env.core import Baseline, ScenarioLike
from censor_env.files import check_known

from .policies.thresholds import FixedPolicy

if TYPE_CHECKING:
    from .effort import Seconds

# The policies for batteries that only drain, and those for nodes that harvest
NAMES = ("ns", "st", "sf", "ct", "gct", "fluid", "adaptive", "dp", "constant", "bottleneck")
HARVESTING_NAMES = ("ns", "constant", "balanced", "fixed", "planner", "adaptive", "dp", "bid-price")
ON_REQUEST = ("fixed", "bid-price", "memoryless", "gateway-only")  # These play on any scenario, if asked for.
ALL_NAMES = tuple(dict.fromkeys(NAMES + HARVESTING_NAMES + ON_REQUEST))
_OPTIONS = {"gct": ["replan", "amend"], "fluid": ["replan"], "dp": ["discount", "max_bytes"]}


class Options(TypedDict, total=False):
    replan: bool
    amend: bool
    discount: float
    max_bytes: float | None


def _meaningful(scenario: Scenario) -> tuple[str, ...]:
    if scenario.harvest is not None:
        return HARVESTING_NAMES
    return (*NAMES, "bid-price") if scenario.changes or scenario.regimes else NAMES


def applicable(scenario: ScenarioLike) -> list[str]:
    """The names of the baselines that apply to this scenario, without `dp` where it is too large."""
    from .bounds.yardstick import solvable

    scenario = Scenario.load(scenario)
    conditions = {"dp": solvable(scenario), "bottleneck": not scenario.reroute}
    return [name for name in _meaningful(scenario) if conditions.get(name, True)]


def estimated_seconds(name: str, scenario: ScenarioLike) -> "Seconds":
    """What a baseline takes to make, and to plan during one episode. It comes from sizes, never from a clock."""
    from .effort import seconds_for

    check_known([name], ALL_NAMES, "policy")
    return seconds_for(name, Scenario.load(scenario))


def _require_meaning(name: str, scenario: Scenario) -> None:
    if name in _meaningful(scenario) or name in ON_REQUEST:
        return
    if scenario.harvest is None:
        cause = f"is for nodes that harvest energy, and {scenario.name!r} has no harvest"
    else:
        cause = f"plans for batteries that only drain, so it has no meaning on {scenario.name!r}, whose nodes harvest"
    raise InputError(f"the policy {name!r} {cause}; use one of {', '.join(applicable(scenario))}")


def make(name: str, scenario: ScenarioLike, **options: Unpack[Options]) -> Baseline:
    """Build a baseline policy for a scenario.

    Args:
        name: One of `NAMES`, or with a harvest one of `HARVESTING_NAMES`. "fixed", "bid-price", "memoryless" and
            "gateway-only" work on any scenario.
        scenario: A `Scenario`, or anything that `Scenario.load` takes.
        **options: "gct" and "fluid" take `replan=True`, to plan again after each death. "gct" takes `amend=False`, to
            keep to the paper's algorithms even where other slopes would collect more. "dp" takes the options of
            `solve_exact`.

    Returns:
        A policy that `evaluate` plays in compiled code. Its `predict(observation)` is Stable-Baselines3's, and its
        `thresholds(energy)` gives the least importance that each source sends, with shape (N,).

    Raises:
        InputError: If the name or an option is unknown, or the policy does not apply to the scenario.

    Example:
        >>> policy = baselines.make("gct", Scenario.line(2, energy=40))
        >>> policy.thresholds().round(2)
        array([2.9 , 1.45])
    """
    check_known([name], ALL_NAMES, "policy")
    check_known(options, _OPTIONS.get(name, []), f"{name} option")
    scenario = Scenario.load(scenario)
    _require_meaning(name, scenario)
    return FixedPolicy(scenario, 0.0) if name == "ns" else _solve_for(name, scenario, {**options})


def _solve_for(name: str, scenario: Scenario, options: dict[str, Any]) -> Baseline:
    from .bounds.yardstick import solvable
    from .dp.exact import optimal_solution, solve_exact
    from .fluid_model.network import as_planned
    from .policies import st_sf_ct
    from .policies.adaptive.policy import AdaptivePolicy
    from .policies.bid_price.policy import BidPricePolicy
    from .policies.bid_price.restricted import RestrictedPolicy, watching_gateways, without_memory
    from .policies.bottleneck import bottleneck_policy
    from .policies.constant import best_constant
    from .policies.fixed import best_fixed
    from .policies.harvesting import PlannerPolicy, balanced_budgets, plan_for_budgets
    from .policies.planned import FluidPolicy, GctPolicy
    from .policies.st_sf_ct import HopByHopPolicy, by_rule

    match name:
        case "constant":
            return FixedPolicy(scenario, best_constant(scenario))
        case "st":
            return HopByHopPolicy(scenario, by_rule(scenario, st_sf_ct.transmitter_thresholds))
        case "sf":
            return HopByHopPolicy(scenario, by_rule(scenario, st_sf_ct.forwarder_thresholds))
        case "ct":
            return FixedPolicy(scenario, by_rule(scenario, st_sf_ct.cooperative_thresholds))
        case "gct":
            return GctPolicy(scenario, **options)
        case "fluid":
            return FluidPolicy(scenario, **options)
        case "adaptive":
            return AdaptivePolicy(scenario)
        case "fixed":
            plan = best_fixed(scenario)
            return FixedPolicy(scenario, plan.thresholds, plan.ties)
        case "balanced" if scenario.harvest is not None:
            plan = plan_for_budgets(scenario, balanced_budgets(scenario, scenario.harvest))
            return FixedPolicy(scenario, plan.thresholds, plan.ties)
        case "planner" if scenario.harvest is not None:
            return PlannerPolicy(scenario, scenario.harvest)
        case "bid-price":
            return BidPricePolicy(scenario)
        case "memoryless":
            return RestrictedPolicy(scenario, without_memory(scenario))
        case "gateway-only":
            return RestrictedPolicy(scenario, watching_gateways(scenario))
        case "bottleneck":
            return bottleneck_policy(scenario)
    known = scenario if solvable(scenario) else as_planned(scenario)
    return solve_exact(known, **options) if options else optimal_solution(known)
