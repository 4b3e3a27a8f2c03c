"""The packages that only training needs."""

import importlib

PACKAGES = ("torch", "stable_baselines3", "tensorboard")


def require_extra() -> None:
    """Import them, or say what to install."""
    for package in PACKAGES:
        try:
            importlib.import_module(package)
        except ModuleNotFoundError as error:
            raise ModuleNotFoundError(
                f"training needs {error.name or package}, which the extra 'train' brings: "
                "pip install 'censor-env[train]' (in a checkout: pip install '.[train]')"
            ) from None
