"""The scenario file: the keywords of `Scenario` as TOML, with a version."""

import json
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import MAX_FILE_BYTES, PathLike, write_file
from .distributions import Importance
from .harvest import Harvest
from .measure import Measure
from .regimes import Regimes
from .traffic import Change

FORMAT_VERSION = 3
AMOUNTS = ("energy", "sense", "receive", "transmit", "overhear", "idle")
_FIRST_VERSIONS = {"measure": 2, "harvest": 2, "regimes": 3}  # Of the keys that version 1 lacks
PER_NODE = {*AMOUNTS, "delivery", "source_probability", "importance"}
_HEADER = "# A censor-env scenario. Nodes are numbered from 0 in the order of `names`; -1 is the sink.\n"
_INDENT = "    "
_NEEDS_ESCAPE = re.compile(r'["\\\x00-\x08\x0a-\x1f\x7f]')
_ONE_WORD = re.compile(r'([-+.\de]+|"[^"\s]*"),')  # Such items of a list share their lines.


def _plain_value(key: str, value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if key in PER_NODE and isinstance(value, list | tuple) and all(item == value[0] for item in value):
        value = value[0]
    if key == "links":
        return [[int(sender), int(receiver), probability] for sender, receiver, probability in value]
    if isinstance(value, Change):
        return plain(value.settings())
    if isinstance(value, Importance | Measure | Harvest | Regimes):
        return value.settings()
    return [_plain_value("", item) for item in value] if isinstance(value, tuple) else value


def plain(settings: Mapping[str, object]) -> dict[str, Any]:
    """The settings as lists and numbers, with one value in place of a list that is the same for every node."""
    values = {key: _plain_value(key, value) for key, value in settings.items() if value is not None}
    return {key: value for key, value in values.items() if value != []}


def document(settings: Mapping[str, object]) -> dict[str, Any]:
    """A file's content, under the lowest version that can hold it, so that older releases read what they can."""
    values = plain(settings)
    return {"version": max(_FIRST_VERSIONS.get(key, 1) for key in values), **values}


def _has_items(value: object) -> bool:
    """Whether it is a list that is not empty, or a table that holds one."""
    if isinstance(value, dict):
        return any(map(_has_items, value.values()))
    return isinstance(value, list | tuple) and bool(value)


def _toml_value(value: object, indent: str = "") -> str:
    if isinstance(value, str):
        return '"' + _NEEDS_ESCAPE.sub(lambda found: json.dumps(found[0])[1:-1], value) + '"'
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml_value(item, indent)}" for key, item in value.items()) + " }"
    if not isinstance(value, list | tuple):
        return str(value).lower()  # A number or a boolean
    lines = [_toml_value(item, indent + _INDENT) + "," for item in value]
    if all(map(_ONE_WORD.fullmatch, lines)):
        joined = " ".join(lines)
        if len(joined) < 90:
            return f"[{joined.removesuffix(',')}]"
        lines = textwrap.wrap(joined, 110, break_long_words=False, break_on_hyphens=False)
    return "[\n" + "".join(f"{indent}{_INDENT}{line}\n" for line in lines) + f"{indent}]"


def _needs_sections(value: object) -> bool:
    """Whether it is a list of tables, of which one does not fit on a line."""
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        return False
    return any(_has_items(table) or len(_toml_value(table)) > 95 for table in value)


def _toml_table(table: Mapping[str, Any], prefix: str = "") -> str:
    """Our keys need no quotes. The layout is that of the released files, since `save` compares bytes."""
    lines, sections = [], []
    for key, value in table.items():
        name = prefix + key
        if isinstance(value, dict):
            sections.append(f"\n[{name}]\n" + _toml_table(value, f"{name}."))
        elif _needs_sections(value):
            sections.extend(f"\n[[{name}]]\n" + _toml_table(item, f"{name}.") for item in value)
        else:
            lines.append(f"{key} = {_toml_value(value)}\n")
    return "".join(lines + sections)


def save(settings: Mapping[str, object], path: PathLike, overwrite: bool) -> None:
    try:
        content = (_HEADER + _toml_table(document(settings))).encode()
    except UnicodeEncodeError as error:
        raise InputError(f"a name holds {error.object[error.start]!r}, which UTF-8 cannot store") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"the scenario's file would be over the limit of {MAX_FILE_BYTES // 2**20} MiB for reading it")
    file = Path(path)
    if not (file.is_file() and file.stat().st_size == len(content) and file.read_bytes() == content):
        write_file(path, content, overwrite=overwrite)
