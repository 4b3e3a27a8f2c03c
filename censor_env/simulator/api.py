"""What the other packages' kernels are written with. Not public."""

from .._numba.jit import Kernel, compiled, expanded, inlined
from .layout import (
    BLOCK,
    DISCRETE,
    EXPONENTIAL,
    GAMMA,
    LOG_NORMAL,
    NEVER,
    PARETO,
    RECEIVED,
    REPLAY,
    SENDING,
    STATUS,
    UNIFORM,
    HarvestModel,
    Model,
    Record,
    State,
    allocate,
    record,
)
from .messages import attempts_needed, draw_block, follow_traffic, other_importance, source_at
from .routes import find_routes, harvests
from .shortcuts import skip_silence
from .steps import preview, restart
from .threshold_play import decide, passes
from .transition import VANISHED, conclude, episode_of, forward, pay_for_hop, sense, transition
