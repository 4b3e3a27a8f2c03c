"""A MkDocs hook that adds the pages made from the code and from files outside docs/."""

import ast
import html
import importlib
import inspect
import re
from pathlib import Path

import jupytext
import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from censor_bench.commands import COMMANDS

ROOT = Path(__file__).parents[2]
# Files at the repository's root, and the pages that show them
OUTSIDE = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "LICENSE": "licence.md",
    "CITATION.cff": "citation.md",
}
MODULES = (
    "censor_env", "censor_env.envs", "censor_env.importance", "censor_env.multiagent", "baselines", "agents",
    "censor_bench", "censor_bench.suite",
)  # fmt: skip
# What users meet, though no `__all__` lists it
OTHER_NAMES = {
    "censor_env": ["evaluation.protocols.Baseline", "evaluation.protocols.Predictor"],
    "censor_bench": ["leaderboard.shortfall.Shortfall"],
    "agents": ["CensoringVecEnv", "PricedVecEnv"],
    "censor_env.envs": ["decisions.CensoringEnv", "thresholds.ThresholdEnv"],
}
# In the tutorial, what the code before it printed or drew
OUTPUT = re.compile(r"^```text\n.*?^```\n\n?|^!\[[^\n]*\n\n?", re.DOTALL | re.MULTILINE)
_FLAG_OR_EXAMPLE = re.compile(r"(?<=Example: )censor-bench .*|(?<![`\w])--[a-z][\w-]*")
_API_LINK = re.compile(r"(?<=\]\()api\.md#([\w.]+)")
_LINK = re.compile(r"(?<=\]\()(?!https?:|#)[^)#\s]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    made = {page: _outside_page(name) for name, page in OUTSIDE.items()}
    made |= {f"api/{module}.md": _api_page(module) for module in MODULES}
    made |= {"scripts.md": _scripts_page(), "tutorial.ipynb": notebook()}
    for name, content in made.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    match page.file.src_uri:
        case "commands.md":
            markdown += "".join(map(_command_section, COMMANDS))
        case "api.md":
            markdown += "".join(f"\n- [`{module}`](api/{module}.md): {_summary(module)}" for module in MODULES)
        case "tutorial.md":
            markdown = markdown.replace("`tutorial.ipynb`", "[`tutorial.ipynb`](tutorial.ipynb)", 1)
    markdown = _API_LINK.sub(lambda link: _target_in_api(link[1]), markdown)
    return _LINK.sub(lambda link: _target_in_site(link[0]), markdown)


def on_page_content(content: str, **_: object) -> str:
    """Keep a line from breaking inside a flag, or between a figure and its interval."""
    content = re.sub(r"<code>(?=--[\w-]+</code>)", '<code class="flag">', content)
    return re.sub(r"(?<=[\d%]) ± (?=[\d.]+</td>)", "&nbsp;±&nbsp;", content)


def _target_in_api(name: str) -> str:
    """A link to api.md#baselines.make leads to that name, on its module's page."""
    module = max((module for module in MODULES if name.startswith(module)), key=len)
    return f"api/{module}.md" if name == module else f"api/{module}.md#{name}"


def _target_in_site(target: str) -> str:
    """Links are written for the repository, where the README and the examples are outside docs/."""
    from_root = target.removeprefix("../")
    if target.startswith("../examples/"):
        return "scripts.md"
    return OUTSIDE.get(from_root) or target


def _outside_page(name: str) -> str:
    text = (ROOT / name).read_text("utf-8")
    if not name.endswith(".md"):
        return f"# {name}\n\n```text\n{text}```\n"
    return text.replace("](examples/", "](../examples/").replace("](docs/", "](")


def notebook() -> str:
    """The tutorial without its outputs, and without links, which would lead nowhere from a notebook."""
    text = OUTPUT.sub("", (ROOT / "docs" / "tutorial.md").read_text("utf-8"))
    cells = jupytext.reads(re.sub(r"\[([^][\n]+)\]\([\w./#-]+\)", r"\1", text), "md")
    cells.metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    return jupytext.writes(cells, "ipynb")


def _scripts_page() -> str:
    sections = ["# Example scripts\n\nThese are in the repository's `examples/`. Run them with `python`."]
    for path in sorted((ROOT / "examples").glob("*.py")):
        source = path.read_text("utf-8")
        code = source.split('"""', 2)[2].strip()
        sections.append(f"## {path.name}\n\n{ast.get_docstring(ast.parse(source))}\n\n```python\n{code}\n```")
    return "\n\n".join(sections)


def _summary(module: str) -> str:
    return (inspect.getdoc(importlib.import_module(module)) or "").partition("\n")[0]


def _api_page(module: str) -> str:
    names = [*getattr(importlib.import_module(module), "__all__", ()), *OTHER_NAMES.get(module, ())]
    # The distributions' methods stand once, under their base class.
    options = "\n    options: {inherited_members: false}" if module == "censor_env.importance" else ""
    entries = [f"::: {module}.{name}{options}" for name in names if f"{module}.{name}" not in MODULES]
    return "\n\n".join([f"# {module}", _summary(module), *entries])


def _command_section(name: str) -> str:
    app = typer.Typer(add_completion=False)
    app.command()(getattr(importlib.import_module(f"censor_bench.commands.{name}"), name))
    command = typer.main.get_command(app)
    usage, groups = [f"censor-bench {name}"], {}
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            written = (parameter.metavar or parameter.name).strip("[]").upper() + "..." * (parameter.nargs < 0)
            usage.append(written if parameter.required else f"[{written}]")
        else:
            value = "" if parameter.is_flag else parameter.metavar or "VALUE"
            written = f"{' / '.join([*parameter.opts, *parameter.secondary_opts])} {value}".strip()
        cells = [f"<code>{html.escape(written)}</code>", _meaning(parameter)]
        row = " | ".join(cell.replace("|", "&#124;") for cell in cells)
        groups.setdefault(parameter.rich_help_panel or "Argument or option", []).append(f"| {row} |")
    tables = ["\n".join([f"| {title} | Meaning |", "|---|---|", *rows]) for title, rows in groups.items()]
    parts = [f"## {name}", f"```sh\n{' '.join(usage)} [OPTIONS]\n```", _as_text(command.help), *tables]
    return "\n" + "\n\n".join(parts) + "\n"


def _meaning(parameter: typer.core.TyperArgument | typer.core.TyperOption) -> str:
    default = parameter.show_default if isinstance(parameter.show_default, str) else parameter.default
    text = _as_text(parameter.help or "")
    if parameter.required:
        return f"{text} Required."
    return text if default is None or isinstance(default, bool) else f"{text} Default: {_as_text(str(default))}."


def _as_text(help_text: str) -> str:
    """Help is plain text, in which only flags and examples are set as code."""
    return _FLAG_OR_EXAMPLE.sub(r"`\g<0>`", html.escape(help_text, quote=False))
