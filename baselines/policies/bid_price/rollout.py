"""Compiled rollouts of `bid-price`."""

import numpy as np

from censor_env.simulator.api import NEVER, Model, State, compiled, episode_of, transition

from .bids import threshold_of
from .filters import observe_state
from .martingale import Noise, add_noise
from .plan import Beliefs, BidPlan


@compiled
def play(
    model: Model,
    batch: State,
    episode: int,
    budget: int,
    max_epochs: int,
    plan: BidPlan,
    beliefs: Beliefs,
    sees_regime: bool,
    noise: Noise,
) -> int:
    """Play one episode for at most `budget` epochs. Returns the episode to carry on from.

    If `noise` has room for the episode, the control variate of martingale.py is summed on the way.
    """
    state = episode_of(batch, episode)
    status, last = state.status, min(state.status.epoch + budget, max_epochs)
    while status.live_sources and status.epoch < last:
        observe_state(plan, beliefs, episode, state, sees_regime)
        source = np.int64(status.source)
        if len(noise.sums):
            add_noise(plan, beliefs, episode, noise, status, state.energy, state.panels)
        transition(model, state, status.importance >= threshold_of(plan, beliefs, episode, state.energy, source), None)
    if len(noise.sums) and not status.live_sources and plan.settings[0].harvest_slot == NEVER:
        # A regime without messages can end the episode, and that draw counts too.
        observe_state(plan, beliefs, episode, state, sees_regime)
        add_noise(plan, beliefs, episode, noise, status, state.energy, state.panels)
    return episode + (status.live_sources == 0 or status.epoch >= max_epochs)
