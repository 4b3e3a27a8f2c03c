"""The label on our spaces. A saved model keeps only its spaces, so they must say what it was trained on."""

from typing import TypeVar

import gymnasium as gym

from ..constructors import Scenario
from ..scenario.facts import mean_importance
from .regime_view import observed_regimes

_Space = TypeVar("_Space", bound=gym.Space)


def labelled(space: _Space, scenario: Scenario, form: str, **details: float | None) -> _Space:
    """Set `space.censor_env`. It is plain data, so that a model loads where this package is not installed."""
    details["regimes"] = observed_regimes(scenario)
    vars(space)["censor_env"] = {
        "form": form,
        "nodes": scenario.num_nodes,
        "scale": float(mean_importance(scenario)),
        "harvest": scenario.harvest is not None,
        **{key: value for key, value in details.items() if value},
    }
    return space
