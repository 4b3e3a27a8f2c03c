"""What observed `Regimes` add to an observation: the key "regime", or a one-hot at the end of a flat form."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Float32Array, IntArray
from ..constructors import Scenario
from ..errors import InputError


def observed_regimes(scenario: Scenario) -> int:
    """How many regimes an observation tells apart; 0 if they are hidden or there are none."""
    regimes = scenario.regimes
    return regimes.count if regimes is not None and regimes.observed else 0


def checked_regime(regime: ArrayLike | None, rows: int, regimes: int) -> IntArray:
    """(rows,): a copy of each row's regime."""
    if regime is None:
        raise InputError("the scenario's regimes are observed, so an observation needs its regime")
    given = np.asarray(regime).reshape(-1)
    if given.shape != (rows,) or (given % 1).any() or given.min() < 0 or given.max() >= regimes:
        raise InputError(f"each of the {rows} observations needs one regime in 0..{regimes - 1}, not {regime!r:.60}")
    return given.astype(np.int64)


def fill_regime(observations: Float32Array, regime: ArrayLike | None, regimes: int) -> None:
    """Write the last `regimes` columns of flat observations."""
    observations[:, -regimes:] = checked_regime(regime, len(observations), regimes)[:, None] == np.arange(regimes)
