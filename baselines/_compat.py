"""The paths and names of earlier releases, which users' programs and pickles still hold."""

from typing import Any

import numpy as np

from censor_env.core import OwnsItsArrays, keep_released

_FIELDS = {
    "dearest": "max_cost",
    "earlier_rations": "earlier_budgets",
    "next_keeper": "next_bottleneck",
    "ration": "budget",
    "ration_time": "budget_time",
    "upkeep": "fixed_drain",
}


def _with_current_fields(value: object) -> object:
    if isinstance(value, np.ndarray) and value.dtype.names:
        fields = [(_FIELDS.get(name, name), value.dtype[name]) for name in value.dtype.names]
        return value.view(np.dtype(fields, align=True))
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_with_current_fields, value))
    return value


class HoldsRecordArrays(OwnsItsArrays):
    """A base that unpickles structured arrays with today's names for their fields."""

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__({name: _with_current_fields(value) for name, value in state.items()})


def _keep_first_plan(state: dict[str, Any]) -> None:
    """The first release held thresholds and ties alone, and never amended or repriced them."""
    from .fluid_model.simulation import Plan

    if type(state["_first"]) is tuple:
        thresholds, ties = state["_first"]
        state["_first"] = Plan(thresholds, ties, prices=np.zeros(len(ties)))
        state.update(_replans=state["_replans_on_death"], _amend=False, _may_reprice=False, _remembered={})


def _forget_first_rule(state: dict[str, Any]) -> None:
    """What the first release's nodes had learnt means nothing to today's rule, so they start afresh."""
    if "_memory" in state:
        del state["_memory"], state["_energy"], state["_shadow"]


keep_released(
    modules={
        "baselines.adaptive": "baselines.policies.adaptive.policy",
        "baselines.audit.conduct": "baselines.regret.decomposition",
        "baselines.audit.records": "baselines.regret.records",
        "baselines.audit.replays": "baselines.regret.replays",
        "baselines.bottleneck": "baselines.policies.bottleneck",
        "baselines.bound": "baselines.bounds.fluid",
        "baselines.exact": "baselines.dp.exact",
        "baselines.foresight": "baselines.fluid_model.simulation",
        "baselines.gct": "baselines.policies.gct",
        "baselines.harvesting": "baselines.policies.harvesting",
        "baselines.kernel.bellman": "baselines.dp.bellman",
        "baselines.kernel.one_battery": "baselines.dp.one_battery",
        "baselines.kernel.packet_exchange": "baselines.policies.adaptive.packet_exchange",
        "baselines.kernel.planner": "baselines.policies.planner_kernel",
        "baselines.network": "baselines.fluid_model.network",
        "baselines.policies": "baselines.policies.thresholds",
        "baselines.yardsticks": "baselines.bounds.yardstick",
    },
    names={
        "baselines.adaptive._Rehearsal": "baselines.policies.adaptive.policy._ShadowSimulation",
        "baselines.audit.conduct.Conduct": "baselines.regret.decomposition.Decomposition",
        "baselines.exact.HarvestSolution": "baselines.dp.exact.TimeVaryingSolution",
        "baselines.kernel.one_battery.Guide": "baselines.dp.one_battery.CorrectedPlan",
        "baselines.kernel.packet_exchange.Knowledge": "baselines.policies.adaptive.packet_exchange.NodeStates",
        "baselines.kernel.planner.Clock": "baselines.policies.planner_kernel.SlotTiming",
        "baselines.kernel.planner.Knowledge": "baselines.policies.planner_kernel.PlannerState",
        "baselines.policies.FluidPolicy": "baselines.policies.planned.FluidPolicy",
        "baselines.policies.GctPolicy": "baselines.policies.planned.GctPolicy",
        "baselines.policies.HopByHopPolicy": "baselines.policies.st_sf_ct.HopByHopPolicy",
    },
    attributes={
        "AdaptivePolicy": {"_rehearsal": "_shadow"},
        "BottleneckPolicy": {"_guide": "_plan"},
        "ExactSolution": {"_tables": "tables"},
        "PlannerPolicy": {"_clock": "_timing", "_market": "_price_search"},
        "Records": {"exact_luck": "exact_control_variate"},
        "_ShadowSimulation": {"_lanes": "_batch"},
    },
    upgrades={
        "AdaptivePolicy": _forget_first_rule,
        "ExactSolution": lambda state: state.setdefault("_first_values", state["tables"].values),
        "FixedPolicy": lambda state: state.setdefault("_ties", 1.0),
        "PlannedPolicy": _keep_first_plan,
    },
)
