"""The two-node example of the paper's section 3.2."""

import functools

import numpy as np

import baselines
from baselines.core import Network
from censor_env import Scenario
from censor_env.arrays import FloatArray, IntArray

from ..output import figures
from ..output.report import Section
from ..output.tables import records_of
from .findings import Claim, Findings

_SHOWN, _RADIUS = 200, 3_000
_ENERGY_LABELS = {"xlabel": "Energy of the far node", "ylabel": "Energy of the near node"}
_NODES = ("far", "near")
_REGIONS = (_RADIUS, _RADIUS // 6), (_RADIUS // 6, _RADIUS)  # Batteries deep inside each of the two flat regions
_GRID = np.indices((_SHOWN + 1, _SHOWN + 1)).reshape(2, -1).T.copy()  # The pairs of batteries that are shown
_SAME_NUMBER, _SAME_ANGLE = 1e-4, 0.05


@functools.cache
def _solution() -> baselines.ExactSolution:
    return baselines.solve_exact(Scenario.load("two-node").replace(energy=_RADIUS))


def _by_node(**pairs: FloatArray | IntArray) -> dict[str, list[float]]:
    """Two columns of a CSV for each array of shape (rows, 2)."""
    return {f"{key}_{node}": pairs[key][:, index].tolist() for key in pairs for index, node in enumerate(_NODES)}


def threshold_surfaces() -> Findings:
    solution = _solution()
    surfaces = np.array([solution.thresholds_at(_GRID, np.full(len(_GRID), node)) for node in range(2)])
    figure, panels = figures.new_figure(2, sharey=True)
    for axes, surface, node in zip(panels, surfaces, _NODES, strict=True):
        shown = np.ma.masked_invalid(surface.reshape(_SHOWN + 1, -1).T)
        image = axes.imshow(shown, origin="lower", interpolation="nearest", cmap="turbo", vmin=0, vmax=2)
        axes.set(title=f"Messages of the {node} node", **_ENERGY_LABELS)
        axes.grid(False)
    figure.colorbar(image, ax=panels, label="Optimal threshold")
    text = "Exact thresholds by dynamic programming. White marks batteries too low for the message to arrive."
    records = records_of(**_by_node(energy=_GRID, threshold=surfaces.T))
    near_axis = np.array([solution.thresholds((_RADIUS, level))[0] for level in range(10, 60)])
    exact = np.array([solution.thresholds(region) for region in _REGIONS])
    planned = np.array([baselines.plan_gct(solution.scenario, region).thresholds for region in _REGIONS])
    claims = [_oscillation_claim(near_axis), _flat_regions_claim(exact, planned)]
    return Findings(Section("thresholds", "Two nodes: thresholds", [text], figure, records=records), claims)


def _oscillation_claim(thresholds: FloatArray) -> Claim:
    trends = np.sign(np.diff(thresholds))
    turns = int(np.count_nonzero(np.diff(trends)))
    ours = f"The far node's turns {turns} times as the near battery goes from 10 to 60."
    return Claim("Thresholds oscillate near the axes.", ours, turns > 3)


def _flat_regions_claim(exact: FloatArray, planned: FloatArray) -> Claim:
    gap = np.abs(exact - planned).max()
    levels = " and ".join(f"({far:.4f}, {near:.4f})" for far, near in exact)
    ours = f"They are {levels}. GCT is within {gap:.0e} of both."
    return Claim("Away from the axes there are two flat regions.", ours, gap < _SAME_NUMBER)


def value_function() -> Findings:
    solution = _solution()
    values = solution.values[: _SHOWN + 1, : _SHOWN + 1]
    figure, axes = figures.new_figure(size=(6.5, 5))
    figure.colorbar(axes.contourf(values.T, levels=15), label="Best expected return λ")
    axes.set(aspect="equal", **_ENERGY_LABELS)
    records = records_of(**_by_node(energy=_GRID), value=values.ravel())
    text = "λ is linear where the contours are straight. Where they are level, the far node's energy is worth nothing."
    units = np.eye(2, dtype=int)
    exact = np.array([[solution.value(e) - solution.value(e - unit) for unit in units] for e in _REGIONS])
    planned = np.array([baselines.plan_gct(solution.scenario, region).slopes for region in _REGIONS])
    claims = [_linearity_claim(exact, planned)]
    return Findings(Section("value", "Two nodes: value", [text], figure, records=records), claims)


def _linearity_claim(exact_slopes: FloatArray, planned_slopes: FloatArray) -> Claim:
    gap = np.abs(exact_slopes - planned_slopes).max()
    ours = f"Its slopes there are within {gap:.0e} of GCT's."
    return Claim("The value is nearly linear in each region.", ours, gap < _SAME_NUMBER)


def directions() -> Findings:
    solution, angles = _solution(), np.linspace(0.05, np.pi / 2 - 0.05, 150)
    scenario = solution.scenario
    energy = np.rint(_RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])).astype(int)
    exact = np.array([solution.thresholds(levels) for levels in energy])
    plans = [baselines.plan_gct(scenario, levels) for levels in energy]
    planned = np.array([plan.thresholds for plan in plans])
    network = Network.connected(scenario, scenario.energy)
    lifetimes = energy / [network.drain(network.rates, network.tails(levels)[0]) for levels in exact]
    figure, (left, right) = figures.new_figure(2)
    for node, (name, colour) in enumerate(zip(_NODES, map(figures.colour, ("gct", "fluid")), strict=True)):
        left.plot(angles, exact[:, node], color=colour, label=f"{name} node, exact")
        left.plot(angles, planned[:, node], color=colour, linestyle=":", label=f"{name} node, GCT")
        right.plot(angles, lifetimes[:, node], color=colour, label=f"{name} node")
    for axes, label in ((left, "Threshold"), (right, "Stationary lifetime, in epochs")):
        axes.set(xlabel="Direction φ, in radians", ylabel=label)
        axes.legend(frameon=False)
    cycled = [angle for angle, plan in zip(angles, plans, strict=True) if plan.cycled]
    records = records_of(phi=angles, **_by_node(exact=exact, gct=planned, lifetime=lifetimes))
    text = (
        f"The batteries are {_RADIUS:,}·(cos φ, sin φ), the far node's first. Lifetimes are under the exact thresholds."
    )
    alternation = f"It alternates for φ from {cycled[0]:.2f} to {cycled[-1]:.2f}." if cycled else "It does here."
    settling = Claim("Algorithm 1 repeats until its thresholds stop changing.", alternation, not cycled)
    claims = [_switch_claim(angles, exact[:, 1], lifetimes), settling]
    return Findings(Section("directions", "Two nodes: direction", [text], figure, records=records), claims)


def _switch_claim(angles: FloatArray, thresholds: FloatArray, lifetimes: FloatArray) -> Claim:
    halfway = (thresholds[0] + thresholds[-1]) / 2
    switch = angles[np.abs(thresholds - halfway).argmin()]
    crossing = angles[np.abs(lifetimes[:, 0] - lifetimes[:, 1]).argmin()]
    ours = f"They are halfway at φ = {switch:.2f}; the lifetimes cross at {crossing:.2f}."
    return Claim("Thresholds switch where the lifetimes cross.", ours, abs(switch - crossing) < _SAME_ANGLE)
