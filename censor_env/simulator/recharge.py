"""What the nodes harvest. Like the messages, it depends on the episode's key alone."""

import math

import numpy as np

from .._numba.jit import compiled, inlined
from ..arrays import IntArray, RecordArray
from .layout import HarvestModel, Record
from .messages import bits_at, uniform_at

_WEATHER_STREAM = np.uint64(0x589965CC75374CC3)
_SPELL_DRAW, _CLOUD_DRAW = np.int64(-2), np.int64(-3)  # Among a slot's draws; those from 0 on are the nodes'.
_ROUNDING = 1e-9  # So that ten gains of 0.1 make a unit


@inlined
def _clearness(climate: Record, slot_key: np.uint64, slot: int, before: float) -> float:
    """What the clouds let through, relative to their mean."""
    if slot > 0 and uniform_at(slot_key, _SPELL_DRAW) >= climate.spell_ends:
        return before
    return (1.0 - climate.cloud * uniform_at(slot_key, _CLOUD_DRAW)) / (1.0 - climate.cloud / 2)


@inlined
def _geometric(mean: float, draw: float) -> float:
    """A geometric variate on 0, 1, 2..., by inversion of a uniform `draw`."""
    return np.floor(-math.log(draw) / math.log1p(1.0 / mean)) if mean > 0 else 0.0


@compiled
def starting_day(episode_key: np.uint64, days: int) -> int:
    """Which of a trace's starting days the episode has."""
    return int(uniform_at(episode_key ^ _WEATHER_STREAM, 0) * days)


@compiled
def draw_gains(harvest: HarvestModel, episode_key: np.uint64, slot: int, panels: RecordArray) -> None:
    """Set each panel's whole gain in `slot`. Slots must be drawn in order, from 0."""
    climate, key = harvest.climate[0], episode_key ^ _WEATHER_STREAM
    slot_key = bits_at(key, slot + 1)
    first_row = harvest.first_rows[starting_day(episode_key, len(harvest.first_rows))]
    expected = harvest.profile[(first_row + slot) % len(harvest.profile)]
    clearness = _clearness(climate, slot_key, slot, panels[0].clearness)
    for node in range(len(panels)):
        panel = panels[node]
        offered = expected[min(node, len(expected) - 1)] * harvest.sites[node].scale * clearness
        if climate.geometric:
            offered = _geometric(offered, uniform_at(slot_key, node))
        if slot > 0:
            offered += panel.carry
        panel.gain = int(offered + _ROUNDING)
        panel.carry, panel.clearness = offered - panel.gain, clearness


@compiled
def recharge(
    harvest: HarvestModel, nodes: RecordArray, status: Record, energy: IntArray, panels: RecordArray, slot: int
) -> bool:
    """Add the slot's gains, up to each capacity. Returns whether a node that was off has energy again."""
    draw_gains(harvest, status.key, slot, panels)
    revived = False
    for node in range(len(nodes)):
        panel = panels[node]
        stored = min(panel.gain, max(harvest.sites[node].capacity - energy[node], 0))
        revived |= energy[node] == 0 and stored > 0
        energy[node] += stored
        status.gateway_energy += stored * nodes[node].gateway
        panel.gained += panel.gain
        panel.spilt += panel.gain - stored
    return revived


@compiled
def list_gains(harvest: HarvestModel, episode_key: np.uint64, panels: RecordArray, gains: IntArray) -> None:
    """Fill `gains` with an episode's first slots. `panels` is scratch."""
    for slot in range(len(gains)):
        draw_gains(harvest, episode_key, slot, panels)
        for node in range(len(panels)):
            gains[slot, node] = panels[node].gain
