"""Other code called `agents` or `baselines`: OpenAI's Agents SDK, OpenAI Baselines, or a user's own module."""

import importlib.util
import re
from pathlib import Path

COMMON_NAMES = ("agents", "baselines")
PACKAGES_FOLDER = Path(__file__).parents[1]
_OUR_MARK = re.compile(rb"^from \. import .*\b_compat\b", re.MULTILINE)  # In each of our `__init__.py`


def clash(package: str) -> str | None:
    """The cause and the remedy, if importing this name would not give our package. It imports nothing."""
    ours = PACKAGES_FOLDER / package / "__init__.py"
    if not ours.is_file() or not _OUR_MARK.search(ours.read_bytes()):
        return (
            f"another package called {package!r} has overwritten censor-env's in {ours.parent}; uninstall the other "
            "and run `pip install --force-reinstall --no-deps censor-env`, or give each an environment of its own"
        )
    found = importlib.util.find_spec(package)
    if found is None or found.origin is None or Path(found.origin).resolve() == ours.resolve():
        return None
    return (
        f"{found.origin} hides censor-env's package {package!r}; rename it if it is yours, "
        "or install censor-env in an environment without it"
    )


def require_ours(package: str) -> None:
    """Refuse a clash before the other package's code is run."""
    if message := clash(package):
        from censor_env import InputError

        raise InputError(message)
