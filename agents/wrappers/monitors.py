"""Episode monitors add up the rewards that reach them, so one outside a price wrapper would log priced returns.

A wrapper is not told what wraps it. But whatever does is among the callers of its `reset`.
"""

import multiprocessing
import traceback
import warnings
from typing import Any

_MONITORS = {"Monitor", "VecMonitor", "RecordEpisodeStatistics"}  # By name, since two of them would import torch


class KeepsLogsTrue:
    """A base of the price wrappers, which call `_check_monitors` in `reset`."""

    _has_warned = False

    def _check_monitors(self, last_info: dict[str, Any] | None = None, true_return: float = 0.0) -> None:
        """Correct the monitor that Stable-Baselines3 adds by itself, and warn once of any other."""
        callers = [frame.f_locals.get("self") for frame, _ in traceback.walk_stack(None)]
        by_class: dict[str, Any] = {kind.__name__: caller for caller in callers for kind in type(caller).__mro__}
        outside, last_info = by_class.keys() & _MONITORS, last_info or {}
        monitor = by_class.get("Monitor")
        if monitor and monitor.env is self and monitor.results_writer is None and "DummyVecEnv" in by_class:
            # It has written no file, and the VecEnv hands on the last step's info only after this reset.
            outside.remove("Monitor")
            if "terminal_observation" in last_info:
                last_info["episode"]["r"] = monitor.episode_returns[-1] = round(true_return, 6)
        if multiprocessing.parent_process() and "terminal_observation" in last_info and "episode" not in last_info:
            outside.add("VecMonitor")  # A worker of SubprocVecEnv cannot see whether there is one.
        if outside and not self._has_warned:
            self._has_warned = True
            wrapper, name = type(self).__name__, min(outside)
            inner = "Monitor" if name == "VecMonitor" and wrapper == "PricedEnv" else name
            warnings.warn(
                f"a {name} outside {wrapper} logs priced returns, not true ones; put the monitor inside, as in "
                f"{wrapper}({inner}(env)), or add up info['true_reward']",
                stacklevel=3,
            )
