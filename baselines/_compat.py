"""The paths and names of earlier releases, which users' programs and pickles still hold."""

from censor_env.core import keep_released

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
    names={"baselines.audit.conduct.Conduct": "baselines.regret.decomposition.Decomposition"},
    attributes={},
)
