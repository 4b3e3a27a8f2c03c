"""The rules of docs/contributing.md that a program can check."""

import importlib
import inspect
import re
import sys
import tomllib
import typing
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path

import grimp
import networkx as nx
import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("censor_env", "baselines", "agents", "censor_bench")
PUBLIC_MODULES = (*PACKAGES, "censor_env.importance", "censor_env.multiagent")
ENTRY_MODULES = {
    *PUBLIC_MODULES,
    *("censor_env.core", "censor_env.arrays", "censor_env.files"),
    *("censor_env.rendering.drawing", "censor_env.simulator.api"),
    *("baselines.regret", "baselines.core"),
    *("agents.core", "agents.storage.saved_models"),
}
COMES_WITH = {"PIL": "pillow", "llvmlite": "numba", "pandas": "pvlib"}


def package_of(module):
    return module.partition(".")[0]


@pytest.fixture(scope="module")
def imports():
    """Every import among our modules, including those inside functions and under TYPE_CHECKING."""
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    return nx.DiGraph({module: graph.find_modules_directly_imported_by(module) for module in graph.modules})


def test_there_is_no_import_circle(imports):
    assert [sorted(circle) for circle in nx.strongly_connected_components(imports) if len(circle) > 1] == []


def test_packages_enter_each_other_by_their_entry_modules(imports):
    crossings = [(user, used) for user, used in imports.edges if package_of(user) != package_of(used)]
    assert crossings and sorted(crossing for crossing in crossings if crossing[1] not in ENTRY_MODULES) == []


def test_few_private_names_are_reached_into_and_each_with_its_reason():
    """Ruff refuses the others."""
    exceptions = re.findall(r"#.*noqa(?:$|:.*SLF.*)", "\n".join(sources().values()), re.MULTILINE)
    assert 0 < len(exceptions) <= 10
    assert [line for line in exceptions if not re.search(r"SLF001 \(.+\)", line)] == []


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [needs for name, needs in project["optional-dependencies"].items() if name != "dev"]
    declared = {re.match(r"[\w-]+", line)[0].replace("-", "_") for line in sum(extras, project["dependencies"])}
    graph = grimp.build_graph(*PACKAGES, include_external_packages=True, cache_dir=None)
    libraries = set(map(package_of, graph.modules)) - {*PACKAGES, *sys.stdlib_module_names}
    assert {COMES_WITH.get(library, library) for library in libraries} - declared == set()


def public_functions():
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            member = getattr(module, name)
            parts = {name: member}
            if inspect.isclass(member):
                parts = {f"{name}.{part}": value for part, value in inspect.getmembers(member) if is_public(part)}
            for label, part in parts.items():
                function = getattr(part, "fget", None) or getattr(part, "func", part)  # Of a property
                if package_of(getattr(function, "__module__", None) or "") in PACKAGES and callable(function):
                    yield label, function


def is_public(name):
    return not name.startswith("_") or name in ("__init__", "__call__")


def hides_any(annotation):
    """Other libraries' generic types, and documents such as Gymnasium's `info`, may hold anything."""
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    is_document = origin in (dict, Mapping) and parts == (str, typing.Any)
    if is_document or package_of(getattr(origin, "__module__", "")) in ("gymnasium", "numpy"):
        return False
    if origin is Callable:  # A user's own function may take anything.
        parts = parts[-1:]
    return annotation in (typing.Any, "Any") or any(map(hides_any, parts))


def test_no_public_signature_says_any():
    functions = dict(public_functions())
    assert {"evaluate", "Scenario.line", "make"} <= set(functions)
    vague = [
        f"{label}: {name}"
        for label, function in functions.items()
        for name, annotation in inspect.get_annotations(function).items()
        if hides_any(annotation)
    ]
    assert vague == []


def test_the_contributors_page_names_only_what_exists():
    page = (ROOT / "docs" / "contributing.md").read_text("utf-8")
    places = re.findall(r"`([\w.]+/[\w./]*)(?::(\w+))?`", page)
    assert len(places) > 30
    for path, name in places:
        assert (ROOT / path).exists(), path
        assert not name or re.search(rf"(def|class) {name}\b|\b{name}\b[\w, ]* = ", (ROOT / path).read_text("utf-8")), (
            name
        )


def sources():
    return {path: path.read_text("utf-8") for package in PACKAGES for path in (ROOT / package).rglob("*.py")}


def test_no_two_classes_share_a_name():
    names = Counter(re.findall(r"^class ([A-Z]\w*)", "\n".join(sources().values()), re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_library_names_no_flag_of_the_command_line():
    library = {path: text for path, text in sources().items() if path.is_relative_to(ROOT / "censor_env")}
    assert [path.name for path, text in library.items() if re.search(r"(?<![\w-])--[a-z]{2}", text)] == []


def test_every_public_name_has_an_example():
    modules = map(importlib.import_module, PUBLIC_MODULES)
    members = {name: getattr(module, name) for module in modules for name in module.__all__}
    assert [name for name, member in members.items() if callable(member) and ">>>" not in (member.__doc__ or "")] == []
