"""Other code called `agents` or `baselines`: OpenAI's Agents SDK, OpenAI Baselines, or a user's own module."""

import importlib.util
import re
from pathlib import Path

COMMON_NAMES = ("agents", "baselines")
OUR_PACKAGES = ("censor_env", "censor_bench", *COMMON_NAMES)
PACKAGES_FOLDER = Path(__file__).parents[1]


def clash(package: str) -> str | None:
    """The cause and the remedy, if importing this name would not give our package. It imports nothing."""
    ours = PACKAGES_FOLDER / package / "__init__.py"
    if not ours.is_file() or b"censor" not in ours.read_bytes().lower():  # Ours name their subject.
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


def note_hidden_modules(error: Exception, folder: Path) -> None:
    """A script in `folder` finds the modules beside it, but under this command our two packages come first."""
    for package in COMMON_NAMES:
        theirs = next((path for path in (folder / f"{package}.py", folder / package) if path.exists()), None)
        if theirs and re.search(rf"\b{package}\b", str(error)) and folder.resolve() != PACKAGES_FOLDER.resolve():
            error.add_note(f"Here {package!r} is censor-env's package, which hides your {theirs}: rename yours.")
