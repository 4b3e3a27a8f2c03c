"""What the energy that a message takes is worth: each scarce battery's value function, and a Bellman backup of it.

For one battery at level e, in regime z, with H(v) = E[(Q·x − v)⁺] for the importance x of source j:

    V(t, z, e) = Σⱼ pⱼ(z)·[V(t + 1, z, e − c0ⱼ) + Hⱼ(V(t + 1, z, e − c0ⱼ) − V(t + 1, z, e − c1ⱼ) + othersⱼ)]

This is the paper's Theorem 1, with `others` for what the other batteries on the route charge.
"""

from typing import NamedTuple

import numpy as np

from censor_env.arrays import BoolArray, Float32Array, FloatArray, IntArray
from censor_env.simulator.api import compiled, inlined

from ..pricing.experience import Experience


class CostModel(NamedTuple):
    """As [source][node]. Source N is silence."""

    censoring: FloatArray  # (N + 1, N)
    extra: FloatArray  # (N + 1, N): what sending costs beyond that
    needs: BoolArray  # (N + 1, N): a message arrives only if these nodes can pay.
    arrival: FloatArray  # (N + 1,): the chance that it then does

    @staticmethod
    def of(experience: Experience) -> "CostModel":
        """A source that has never sent is taken to arrive."""
        for_silence = (0, 1), (0, 0)
        extra, needs = np.pad(experience.extra_costs(), for_silence), np.pad(experience.needs(), for_silence)
        arrival = np.append(np.where(experience.sent > 0, experience.arrival(), 1), 0)
        return CostModel(experience.censoring_costs(), extra, needs, arrival)


class BatteryValues(NamedTuple):
    """V of S scarce batteries, at L evenly spaced levels, for each period of time, regime and state of the weather."""

    scarce: IntArray  # (S,): their nodes
    spacing: FloatArray  # (N,): units of energy between levels
    periods: IntArray  # (P + 1,): the epoch at which each begins, and the horizon
    values: Float32Array  # (S, P, Z, W, L)


@inlined
def _interpolate(values: FloatArray, position: float) -> float:
    position = min(max(position, 0.0), len(values) - 1.0)
    below = min(np.uint64(position), np.uint64(len(values) - 2))
    return values[below] + (position - below) * (values[below + np.uint64(1)] - values[below])


@inlined
def can_pay(costs: CostModel, source: int, node: int, energy: float) -> bool:
    """Whether that node lets the source's message arrive."""
    affords = energy > 0 and energy + 1e-6 >= costs.censoring[source, node] + costs.extra[source, node]
    return affords or not costs.needs[source, node]


@inlined
def price(values: Float32Array, spacing: float, energy: float, cost: float) -> float:
    """V(energy) − V(energy − cost), from the values at one time, regime and weather."""
    return _interpolate(values, energy / spacing) - _interpolate(values, (energy - cost) / spacing)


@compiled
def back_up(
    later: FloatArray,
    now: FloatArray,
    epochs: int,
    spacing: float,
    payments: FloatArray,
    rates: FloatArray,
    others: FloatArray,
    surplus: FloatArray,
    surplus_spacing: float,
) -> None:
    """One backup, from `later` into `now`, each (Z, W, L). One draw of a source stands for all of the `epochs`.

    Args:
        payments: (sources, 3): c0, c1 − c0, and 1 if the message needs this battery.
        rates: (Z, sources).
        others: (Z, W, sources, 2): the chance that the other batteries can pay, and their mean price if so.
        surplus: (Z, sources, points): p·H at multiples of `surplus_spacing`.
    """
    regimes, weathers, levels = later.shape
    for regime in range(regimes):
        for weather in range(weathers):
            after, before = later[regime, weather], now[regime, weather]
            for level in range(levels):
                before[level] = 0.0
            for source in range(len(payments)):
                censoring, extra = payments[source, 0] / spacing, payments[source, 1] / spacing
                available, curve = others[regime, weather, source, 0], surplus[regime, source]
                charged = others[regime, weather, source, 1] / surplus_spacing
                without_it = (1 - payments[source, 2]) * _interpolate(curve, charged)  # A bystander may run out.
                for level in range(levels):
                    left = level - epochs * censoring
                    kept = _interpolate(after, left)
                    before[level] += rates[regime, source] * kept
                    if extra > 0 and level + 1e-6 >= censoring + extra:
                        count = min(epochs, level / (censoring + extra))
                        own = (kept - _interpolate(after, left - count * extra)) / (count * surplus_spacing)
                        before[level] += available * count * (_interpolate(curve, own + charged) - without_it)
