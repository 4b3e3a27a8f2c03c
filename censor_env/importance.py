"""The distributions of importance that a `Scenario` accepts."""

from .scenario.distributions import (
    Discrete,
    Empirical,
    Exponential,
    Gamma,
    Importance,
    LogNormal,
    Pareto,
    Replay,
    Uniform,
)

__all__ = ["Discrete", "Empirical", "Exponential", "Gamma", "Importance", "LogNormal", "Pareto", "Replay", "Uniform"]
