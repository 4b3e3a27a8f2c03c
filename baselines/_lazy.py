"""Exports that are imported on first use, since the solvers bring SciPy and many kernels with them."""

import importlib
from collections.abc import Callable, Mapping


def lazy_exports(module: str, homes: Mapping[str, str]) -> Callable[[str], object]:
    """A `__getattr__` for `module` (PEP 562). `homes` gives each name's module, relative to `baselines`."""

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(importlib.import_module(homes[name], "baselines"), name)

    return find
