"""Write the API reference: the docstrings of the names in each public module's `__all__`."""

import ast
import importlib
import inspect
import re
import textwrap
import warnings
from pathlib import Path

from pdoc import doc, render

FOLDER = Path("build/reference")
MODULES = ("censor_env", "censor_env.importance", "censor_env.multiagent", "baselines", "agents", "censor_bench")
# What users meet, though no `__all__` lists it
OTHER_NAMES = {
    "agents": ["CensoringVecEnv", "PricedVecEnv"],
    "censor_env.envs.decisions": ["CensoringEnv"],
    "censor_env.envs.thresholds": ["ThresholdEnv"],
    "censor_env.evaluation.protocols": ["Baseline", "Model"],
}
COMMENTED_FIELD = re.compile(r"^    (\w+)(?::| =) .*?  # (?!type:|noqa)(.*)", re.MULTILINE)


class Written(str):
    """An annotation as its source has it. pdoc would spell out every alias, which takes five lines for `ArrayLike`."""

    __repr__ = str.__str__


def annotations_in(source: str) -> dict[str, Written]:
    """Of a function's parameters and its "return", or of a class's fields."""
    pairs: list[tuple[str, ast.expr | None]] = []
    match ast.parse(textwrap.dedent(source)).body:
        case [ast.FunctionDef(args=parameters, returns=returns)]:
            pairs = [(node.arg, node.annotation) for node in ast.walk(parameters) if isinstance(node, ast.arg)]
            pairs.append(("return", returns))
        case [ast.ClassDef(body=body)]:
            pairs = [(ast.unparse(node.target), node.annotation) for node in body if isinstance(node, ast.AnnAssign)]
    return {name: Written(ast.unparse(annotation).strip("'")) for name, annotation in pairs if annotation}


def make_readable(owner: doc.Namespace) -> None:
    fields: dict[str, Written] = {}
    comments: dict[str, str] = {}
    for base in reversed(getattr(owner.obj, "__mro__", ())):
        if base.__module__.startswith(MODULES):
            source = inspect.getsource(base)
            fields |= annotations_in(source)
            comments |= dict(COMMENTED_FIELD.findall(source))
    for member in owner.members.values():
        if isinstance(member, doc.Class):
            make_readable(member)
            member.bases = [base for base in member.bases if "[" not in base[2]]  # Generic ones take lines.
            # What it inherits from a private class of ours has no other page to stand on.
            member.own_members = [part for part in member.members.values() if part.taken_from[0].startswith(MODULES)]
        elif isinstance(member, doc.Function):
            member.signature = _as_written(member.signature, annotations_in(member.source) or fields)
        elif isinstance(member, doc.Variable):
            member.docstring = member.docstring or comments.get(member.name, "")
            shown = fields.get(member.name) or member.annotation_str.removeprefix(": ")
            shown = shown.replace("numpy.ndarray[typing.Any, typing.Any]", "Array")
            member.annotation_str = shown and f": {shown}"


def _as_written(signature: inspect.Signature, written: dict[str, Written]) -> inspect.Signature:
    parameters = [each.replace(annotation=written.get(name, each.empty)) for name, each in signature.parameters.items()]
    returns = signature.return_annotation
    if returns is not signature.empty:
        returns = written.get("return", returns)
    return signature.replace(parameters=parameters, return_annotation=returns)


def load(name: str) -> doc.Module:
    module = importlib.import_module(name)
    names = [*getattr(module, "__all__", ()), *OTHER_NAMES.get(name, ())]
    # pdoc does not see names that are imported when first used.
    vars(module).update({each: getattr(module, each) for each in names}, __all__=names)
    return doc.Module(module)


if __name__ == "__main__":
    warnings.filterwarnings("error", "Found .* does not resolve")
    render.configure(docformat="google", show_source=False)
    modules = {name: load(name) for name in (*MODULES, *OTHER_NAMES)}
    for module in modules.values():
        make_readable(module)
    pages = {f"{name.replace('.', '/')}.html": render.html_module(module, modules) for name, module in modules.items()}
    pages |= {"index.html": render.html_index(modules), "search.js": render.search_index(modules)}
    for name, text in pages.items():
        (FOLDER / name).parent.mkdir(parents=True, exist_ok=True)
        (FOLDER / name).write_text(text, "utf-8")
    print(FOLDER / "index.html")
