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
    names={"agents.pricing.programme.Programme": "agents.pricing.program.Program"},
    attributes={},
)
