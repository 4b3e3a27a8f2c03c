"""Saving the state of a user's objects, to put it back in place.

Copies would not do: a function goes on using the originals that it closes over, and open files cannot be copied.
"""

import contextlib
import functools
import operator
import random
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from ..constructors import Scenario

Undo: TypeAlias = Callable[[], object]

_CONTAINERS = (dict, list, tuple, set, deque, bytearray, np.ndarray)
_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator, np.random.BitGenerator)
# The objects of other libraries, such as loggers and progress bars, may stand for files and threads.
_LIBRARIES = frozenset({
    "agents", "baselines", "censor_env", "gymnasium", "pettingzoo", "sb3_contrib", "stable_baselines3", "supersuit",
    "torch",
})  # fmt: skip
# Playing changes none of these, or only their caches.
_LEFT_ALONE = (
    "censor_env._numba", "censor_env.rendering", "stable_baselines3.common.buffers", "stable_baselines3.common.logger",
    "torch.optim", "torch.utils",
)  # fmt: skip
# The suite's budget must go on counting the epochs played.
_NEVER_LIBRARIES = sys.stdlib_module_names | {"censor_bench"}
# Anything larger is taken for a replay buffer.
_MOST_ITEMS, _MOST_BYTES = 20_000, 2**28


def reachable(roots: Iterable[object]) -> list[Any]:
    """The roots and all that they hold.

    From a function or a class it follows the variables that hold objects, such as a network. It leaves out those that
    hold plain data, so that a policy can keep a log in a list of the script's.
    """
    found: dict[int, object] = {}
    libraries, waiting = set(_LIBRARIES), list(roots)
    while waiting:
        item = waiting.pop()
        module = type(item).__module__ or ""
        if id(item) in found or isinstance(item, Scenario) or module.startswith(_LEFT_ALONE):
            continue
        library = module.partition(".")[0]
        is_policy_or_env = hasattr(type(item), "predict") or hasattr(type(item), "step")
        if is_policy_or_env and library not in _NEVER_LIBRARIES:
            libraries.add(library)
        is_entered = is_policy_or_env or library in libraries or is_users_module(module)
        if isinstance(item, FunctionType | MethodType | functools.partial | type):
            found[id(item)] = item
            waiting += [value for value in _variables(item) if not isinstance(value, _CONTAINERS)]
        elif is_entered or isinstance(item, (*_CONTAINERS, *_GENERATORS, SimpleNamespace)):
            found[id(item)] = item
            waiting += _parts(item)
    return list(found.values())


@functools.cache
def is_users_module(module: str) -> bool:
    """Whether a module is neither installed nor Python's own, nor ours."""
    package = module.partition(".")[0]
    if package in _LIBRARIES or package in _NEVER_LIBRARIES:
        return False
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return "site-packages" not in file and "dist-packages" not in file


def _variables(code: FunctionType | MethodType | functools.partial[Any] | type) -> Iterator[object]:
    if isinstance(code, MethodType):
        yield from (code.__self__, code.__func__)
    elif isinstance(code, functools.partial):
        yield from (code.func, *code.args, *code.keywords.values())
    elif isinstance(code, type):
        yield from (*code.__bases__, *vars(code).values()) if is_users_module(code.__module__) else ()
    else:
        yield from (*(code.__defaults__ or ()), *(code.__kwdefaults__ or {}).values())
        for cell in code.__closure__ or ():
            with contextlib.suppress(ValueError):  # The variable has no value yet.
                yield cell.cell_contents
        if is_users_module(code.__globals__.get("__name__", "__main__")):
            yield from map(code.__globals__.get, _names_in(code.__code__))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _parts(item: Any) -> Iterator[object]:
    if isinstance(item, dict | list | tuple | set | deque) and len(item) <= _MOST_ITEMS:
        yield from item.values() if isinstance(item, dict) else item
    if isinstance(item, np.random.Generator):
        yield item.bit_generator
    yield from (type(item), getattr(item, "__dict__", None), *_slots(item).values())


def _slots(item: object) -> dict[MemberDescriptorType, object]:
    """The attributes that are set, of a class with `__slots__`."""
    members = (member for kind in type(item).__mro__ if "__slots__" in vars(kind) for member in vars(kind).values())
    slots = (member for member in members if isinstance(member, MemberDescriptorType))
    return {slot: slot.__get__(item) for slot in slots if hasattr(item, slot.__name__)}


def undoing(item: Any) -> Iterator[Undo]:
    """Calls that bring one object back to its present state, without the objects that it holds."""
    torch = sys.modules.get("torch")  # Whoever has a tensor has imported it.
    for slot, value in _slots(item).items():
        yield functools.partial(slot.__set__, item, value)
    if isinstance(item, dict):
        yield functools.partial(_restore_dict, item, dict(item))
    elif isinstance(item, list | set | deque | bytearray):
        yield functools.partial(_restore_items, item, list(item))
    elif isinstance(item, np.ndarray) and item.flags.writeable and item.nbytes <= _MOST_BYTES:
        yield functools.partial(np.copyto, item, item.copy())
    elif isinstance(item, np.random.BitGenerator):
        yield functools.partial(setattr, item, "state", item.state)
    elif isinstance(item, np.random.RandomState):
        yield functools.partial(item.set_state, item.get_state(legacy=False))
    elif isinstance(item, random.Random) and not isinstance(item, random.SystemRandom):
        yield functools.partial(item.setstate, item.getstate())
    elif torch and isinstance(item, torch.Generator):
        yield functools.partial(item.set_state, item.get_state())
    elif torch and isinstance(item, torch.Tensor):
        is_dense = item.layout == torch.strided and not torch.nn.parameter.is_lazy(item)
        if is_dense and item.nbytes <= _MOST_BYTES:
            yield functools.partial(_restore_tensor, item, item.detach().clone())


def _is_unchanged(now: Any, saved: Any) -> bool:
    return len(now) == len(saved) and all(map(operator.is_, now, saved))


def _restore_dict(mapping: dict[Any, Any], saved: dict[Any, Any]) -> None:
    if not (_is_unchanged(mapping, saved) and _is_unchanged(mapping.values(), saved.values())):
        mapping.clear()
        mapping.update(saved)


def _restore_items(container: Any, saved: list[Any]) -> None:
    if not _is_unchanged(container, saved):
        container.clear()
        refill = container.update if isinstance(container, set) else container.extend
        refill(saved)


def _restore_tensor(tensor: Any, saved: Any) -> None:
    if not tensor.equal(saved):
        with sys.modules["torch"].inference_mode(tensor.is_inference()):
            tensor.data.copy_(saved)


def global_generators() -> list[object]:
    """The random generators behind the functions of `random`, NumPy and torch."""
    generators = [method.__self__ for method in (random.getstate, np.random.get_state)]  # type: ignore[union-attr]
    if torch := sys.modules.get("torch"):
        generators += [torch.default_generator, *torch.cuda.default_generators]
    return generators
