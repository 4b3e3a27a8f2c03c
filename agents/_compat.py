"""The paths and names of earlier releases, which users' programs and pickles still hold."""

from censor_env.core import keep_released

keep_released(
    modules={
        "agents.pricing.meter": "agents.wrappers.meter",
        "agents.pricing.programme": "agents.pricing.program",
        "agents.pricing.vec_wrapper": "agents.wrappers.priced_vec",
        "agents.pricing.wrappers": "agents.wrappers.priced",
        "agents.vec_env": "agents.wrappers.vec_env",
    },
    names={
        "agents.policies.Network": "agents.policies.Perceptron",
        "agents.policies.StretchValuePolicy": "agents.policies.MacroStepValuePolicy",
        "agents.pricing.meter.Meter": "agents.wrappers.meter.EnergyMeter",
        "agents.pricing.programme.Plan": "agents.pricing.program.PricePlan",
        "agents.pricing.programme.Programme": "agents.pricing.program.PriceProgram",
    },
    attributes={
        "HarvestPricePolicy": {"_stretching": "_stepping"},
        "MacroStepValuePolicy": {"_stretching": "_stepping"},
        "PricePolicy": {"_programme": "_program"},
        "PriceProgram": {"_upkeep": "_fixed_drain"},
    },
)
