"""The commands of `censor-bench`. Each is the function of its name, in the module of its name."""

import ast
from pathlib import Path

COMMANDS = ("train", "compare", "solve", "scenario", "reproduce", "sweep", "suite", "dataset", "speed")


def summary(command: str) -> str:
    """The first sentence of a command's docstring, without its full stop. Importing it would take a second."""
    module = ast.parse(Path(__file__).with_name(f"{command}.py").read_bytes())
    function = next(node for node in module.body if isinstance(node, ast.FunctionDef) and node.name == command)
    text = " ".join((ast.get_docstring(function) or "").split())
    return text.partition(". ")[0].removesuffix(".")
