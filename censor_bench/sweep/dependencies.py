"""The files that a user's Python file depends on, found without running it."""

import ast
import importlib.machinery
import importlib.util
from collections.abc import Collection, Iterator
from pathlib import Path

from censor_env import InputError
from censor_env.files import read_bytes

SETTINGS = (".toml", ".yaml", ".yml", ".ini", ".cfg", ".gin")
WEIGHTS = (".pt", ".pth", ".ckpt", ".safetensors", ".onnx", ".zip", ".pkl", ".joblib", ".npy", ".npz", ".json", ".csv")
_OUR_PACKAGES = ("censor_env", "baselines", "agents", "censor_bench")
_OUR_ROOT = Path(__file__).resolve().parents[2]


def dependencies(script: Path, root: Path, suffixes: Collection[str], package: str = "") -> set[Path]:
    """The script, the modules under `root` that it imports, and the files with these suffixes that they name.

    With a `package`, imports from outside it are not followed.
    """
    found, unread = {script}, [script]
    while unread:
        file = unread.pop()
        for node in _syntax_nodes(file):
            modules = {module for module in _imported(node, file, root) if module.is_relative_to(root / package)}
            unread += modules - found
            found |= modules
            found.update(_named_files(node, [file.parent, Path.cwd()], suffixes))
    return found


def locate_module(name: str, folder: Path) -> tuple[list[Path], Path]:
    """The files that importing it would run, and the folder of their top package. `folder` is searched last."""
    top = name.partition(".")[0]
    spec = None
    if top.isidentifier():
        spec = importlib.util.find_spec(top) or importlib.machinery.PathFinder.find_spec(top, [str(folder)])
    if spec is None:
        raise InputError(f"there is no module {name}")
    places = spec.submodule_search_locations or [spec.origin or top]
    root = Path(next(iter(places))).resolve().parent
    return list(_module_files(root, name.split("."))), root


def _syntax_nodes(file: Path) -> Iterator[ast.AST]:
    try:
        return ast.walk(ast.parse(read_bytes(file)))
    except (SyntaxError, ValueError, RecursionError):  # Loading it will say so, if it comes to that.
        return iter(())


def _imported(node: ast.AST, file: Path, root: Path) -> Iterator[Path]:
    if isinstance(node, ast.Import):
        start, names = root, [alias.name for alias in node.names]
    elif isinstance(node, ast.ImportFrom):
        start = file.parents[min(node.level, len(file.parents)) - 1] if node.level else root
        names = [f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names]
    else:
        return
    for parts in (name.split(".") for name in names):
        if not (start == _OUR_ROOT and parts[0] in _OUR_PACKAGES):
            yield from _module_files(start, parts)


def _module_files(folder: Path, parts: list[str]) -> Iterator[Path]:
    for part in parts:
        yield from filter(Path.is_file, [folder / f"{part}.py", folder / part / "__init__.py"])
        folder /= part


def _named_files(node: ast.AST, folders: list[Path], suffixes: Collection[str]) -> Iterator[Path]:
    text = node.value if isinstance(node, ast.Constant) else None
    if isinstance(text, str) and len(text) < 256 and text.isprintable() and Path(text).suffix in suffixes:
        yield from ((folder / text).resolve() for folder in folders if (folder / text).is_file())
