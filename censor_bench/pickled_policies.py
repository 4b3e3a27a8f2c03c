"""A policy of any kind in one file, `policy.pkl`. Opening one runs its code."""

import contextlib
import io
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import cloudpickle

from censor_env import InputError
from censor_env.core import PolicyLike, is_stable_baselines_model, is_users_module
from censor_env.files import blame, check_version, read_bytes, write_file

FORMAT_VERSION = 1


def write_policy(policy: PolicyLike, path: Path, reducers: Mapping[type, Callable[[Any], tuple[Any, ...]]]) -> None:
    """Pickle it with the code of the user's own classes and functions, so that it opens without their files.

    Args:
        reducers: What stands in for `__reduce__` in some classes.
    """

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            if is_stable_baselines_model(part):
                from agents.storage.saved_models import reduced

                return reduced(part)
            return reducers[type(part)](part) if type(part) in reducers else super().reducer_override(part)

    with users_modules_by_value():
        Pickler(content := io.BytesIO()).dump({"version": FORMAT_VERSION, "policy": policy})
    write_file(path, content.getvalue())


@contextlib.contextmanager
def users_modules_by_value() -> Iterator[None]:
    """Have cloudpickle store the code of the user's own classes and functions, and not only their names."""
    already = cloudpickle.list_registry_pickle_by_value()
    with_files = {name: module for name, module in sys.modules.items() if vars(module or sys).get("__file__")}
    modules = [
        module
        for name, module in with_files.items()
        if name == module.__name__ and name not in already and is_users_module(name)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def read_policy(path: Path) -> PolicyLike:
    """From a file of `write_policy`, or from a plain pickle of a policy."""
    content = read_bytes(path)
    with blame(path):
        try:
            stored = pickle.loads(content)
        except (pickle.UnpicklingError, EOFError):
            raise InputError("it is damaged, cut short, or not a pickle") from None
        except ModuleNotFoundError as error:
            raise InputError(f"it needs the module {error.name}, which is neither installed nor beside it") from None
        if not (isinstance(stored, dict) and "policy" in stored):
            return stored
        check_version(stored.get("version"), FORMAT_VERSION)
    return stored["policy"]
