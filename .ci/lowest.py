"""Print the lowest version that pyproject.toml allows of each dependency, as requirements for pip."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]

project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
extras = [needs for name, needs in project["optional-dependencies"].items() if name not in ("dev", "docs", "peers")]
for requirement in sum(extras, project["dependencies"]):
    lower_limit = requirement.partition(",")[0]
    if not lower_limit.startswith("torch"):
        print(lower_limit.replace(">=", "=="))
# Each version of torch takes gigabytes, so only the usual one is tried.
print(*(line for line in (ROOT / "constraints.txt").read_text("utf-8").splitlines() if line.startswith("torch==")))
