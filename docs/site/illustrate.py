"""Draw the README's animation, and run the tutorial to renew the outputs and pictures on its page."""

import contextlib
import io
import re
from pathlib import Path
from unittest import mock

from matplotlib import pyplot

import baselines
from censor_env import Scenario, record_video

DOCS = Path(__file__).parents[1]
# A block of code, and after it what it printed and drew
CELL = re.compile(
    r"```python\n(?P<code>.*?)```\n\n```text\n(?P<printed>.*?)```\n(?:\n!\[[^\n]*\]\((?P<picture>\S+)\))?", re.DOTALL
)


def draw_animation(path: Path) -> None:
    tree = Scenario.random_tree(12, seed=3, energy=600)
    record_video(baselines.make("gct", tree), tree, path, frames=48, fps=4, overwrite=True)


def run_tutorial(page: str, folder: Path) -> str:
    """The page with fresh outputs. Its pictures are written under `folder`."""
    variables: dict[str, object] = {}

    def run_cell(cell: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed, mock.patch.object(pyplot, "show"):
            exec(cell["code"], variables)
        if cell["picture"]:
            pyplot.savefig(folder / cell["picture"], dpi=100)
            pyplot.close()
        start, end = cell.span("printed")
        return f"{page[cell.start() : start]}{printed.getvalue().rstrip()}\n{page[end : cell.end()]}"

    return CELL.sub(run_cell, page)


if __name__ == "__main__":
    draw_animation(DOCS / "images" / "network.gif")
    tutorial = DOCS / "tutorial.md"
    tutorial.write_text(run_tutorial(tutorial.read_text("utf-8"), DOCS), "utf-8")
