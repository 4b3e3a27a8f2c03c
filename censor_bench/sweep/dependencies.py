"""The files that a user's Python file depends on, found without running it."""

import ast
import importlib.util
from collections.abc import Collection, Iterable, Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from typing import TypeGuard

from censor_env import InputError
from censor_env.files import read_bytes

from ..clashes import OUR_PACKAGES, PACKAGES_FOLDER

SETTINGS = (".toml", ".yaml", ".yml", ".ini", ".cfg", ".gin")
WEIGHTS = (".pt", ".pth", ".ckpt", ".safetensors", ".onnx", ".zip", ".pkl", ".joblib", ".npy", ".npz", ".json", ".csv")


def dependencies(scripts: Iterable[Path], root: Path, suffixes: Collection[str], package: str = "") -> set[Path]:
    """The scripts, the modules under `root` that they import, and the files with these suffixes that those name.

    With a `package`, imports from outside it are not followed.
    """
    found = set(unread := list(scripts))
    while unread:
        file = unread.pop()
        for node in _syntax_nodes(file):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = {module for module in _imported(node, file, root) if module.is_relative_to(root / package)}
                unread += modules - found
                found |= modules
            elif isinstance(node, ast.Constant) and _is_file_name(text := node.value, suffixes):
                found.update(path.resolve() for path in (file.parent / text, Path(text)) if path.is_file())
    return found


def module_dependencies(name: str, folder: Path, suffixes: Collection[str]) -> set[Path]:
    """The same for the files that importing a module would run. It is looked for in `folder` last."""
    top = name.partition(".")[0]
    spec = top.isidentifier() and (importlib.util.find_spec(top) or PathFinder.find_spec(top, [str(folder)]))
    if not spec:
        raise InputError(f"there is no module {name}")
    places = spec.submodule_search_locations or [spec.origin or top]
    root = Path(next(iter(places))).resolve().parent
    package = "" if root == folder else top  # Not all that is installed beside it
    return dependencies(_module_files(root, name.split(".")), root, suffixes, package)


def _syntax_nodes(file: Path) -> Iterator[ast.AST]:
    try:
        return ast.walk(ast.parse(read_bytes(file)))
    except (SyntaxError, ValueError, RecursionError):  # Loading it will say so, if it comes to that.
        return iter(())


def _imported(node: ast.Import | ast.ImportFrom, file: Path, root: Path) -> Iterator[Path]:
    if isinstance(node, ast.Import):
        start, names = root, [alias.name for alias in node.names]
    else:
        start = file.parents[min(node.level, len(file.parents)) - 1] if node.level else root
        names = [f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names]
    for parts in (name.split(".") for name in names):
        if not (start == PACKAGES_FOLDER.resolve() and parts[0] in OUR_PACKAGES):
            yield from _module_files(start, parts)


def _module_files(folder: Path, parts: list[str]) -> Iterator[Path]:
    for part in parts:
        yield from filter(Path.is_file, [folder / f"{part}.py", folder / part / "__init__.py"])
        folder /= part


def _is_file_name(text: object, suffixes: Collection[str]) -> TypeGuard[str]:
    return isinstance(text, str) and len(text) < 256 and text.isprintable() and Path(text).suffix in suffixes
