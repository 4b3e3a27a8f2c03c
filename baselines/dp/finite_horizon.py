"""Theorem 1 for a harvesting network, by backward induction over the epochs t:

    λ_t(e) = γ·E[λ_t+1(e - c0)] + E[(Q·x - μ_t)⁺],    μ_t = γ·(λ_t+1(e - c0) - E[λ_t+1(e - c1)])

`induction.py` adds the harvested energy between slots.
"""

import numpy as np

from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.simulator.api import compiled

from ..fluid_model.tails import surplus
from .bellman import Tables, choices_at, is_connected, next_energy_vector, sending_terms, successor


@compiled
def step_back(
    tables: Tables,
    distributions: RecordArray,
    atoms: RecordArray,
    capacity: IntArray,
    energy: IntArray,
    earlier: FloatArray,
) -> None:
    """Fill `earlier` with λ one epoch before the table's."""
    energy[:] = 0
    for index in range(len(earlier)):
        here, silence, total = np.uint64(index), 1.0, 0.0
        choices, living = choices_at(tables, energy)
        for source in range(len(energy)):
            choice = choices[source]
            if choice.rate > 0.0 and is_connected(choice, living):
                censored, delivery, price, _ = sending_terms(tables, energy, choice, here, False)
                gain = surplus(distributions[source], atoms, delivery, price, 0.0)[1]
                total += choice.rate * (tables.discount * tables.values[censored] + gain)
                silence -= choice.rate
        idled = successor(tables, energy, 0, here, False)[0]
        earlier[index] = total + silence * tables.discount * tables.values[idled]
        next_energy_vector(energy, capacity)
