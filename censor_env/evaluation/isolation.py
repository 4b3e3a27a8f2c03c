"""`isolated`: using a user's objects without a trace."""

import contextlib
import functools
import sys
import threading
from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from .snapshot import Undo, global_generators, reachable, undoing

# The attributes by which wrappers stop learning, write no log, and let an episode begin in the middle of another
_FROZEN = {
    "update_running_mean": False,
    "_update_running_mean": False,
    "results_writer": None,
    "allow_early_resets": True,
}
_ONE_AT_A_TIME = threading.RLock()  # A second thread would save the frozen state, and restore that.


@contextlib.contextmanager
def isolated(*given: object, seed: int = 0) -> Iterator[None]:
    """Freeze the statistics in these objects, and afterwards restore them and the global random generators.

    Args:
        seed: For the spaces that have none yet, so that a policy that samples its action space does so repeatably.
    """
    with _ONE_AT_A_TIME, restored(*given) as (items, undos):
        for number, item in enumerate(items):
            _freeze(item, seed + number, undos)
        yield


@contextlib.contextmanager
def restored(*given: object) -> Iterator[tuple[list[Any], list[Undo]]]:
    """Afterwards restore these objects and the global random generators. Gives all that they hold, and the undos."""
    items = reachable([*given, *global_generators()])
    undos = [undo for item in items for undo in undoing(item)]
    try:
        yield items, undos
    finally:
        try:
            _run(undos)
        except KeyboardInterrupt:
            _run(undos)
            raise


def _run(undos: list[Undo]) -> None:
    for undo in undos:
        undo()


def _freeze(item: Any, seed: int, undos: list[Undo]) -> None:
    attributes = getattr(item, "__dict__", None)
    if not isinstance(attributes, dict):
        return
    attributes.update({name: value for name, value in _FROZEN.items() if name in attributes})
    is_normaliser = "training" in attributes and not {"obs_rms", "ret_rms"}.isdisjoint(attributes)
    if is_normaliser or is_torch_module(item):
        undos.append(functools.partial(setattr, item, "training", item.training))  # TorchScript keeps it elsewhere.
        item.training = False
    if hasattr(type(item), "learn_from") and hasattr(type(item), "share_charged"):  # The prices of a PricedEnv
        attributes["learn_from"] = lambda *_: None
    if isinstance(item, gym.Space) and attributes.get("_np_random") is None:
        gym.Space.seed(item, seed)  # Not its subspaces, which may have a seed


def is_torch_module(policy: object) -> bool:
    torch = sys.modules.get("torch")  # Whoever has a module has imported it.
    return torch is not None and isinstance(policy, torch.nn.Module)
