"""The scenario file: the keywords of `Scenario` as TOML, with a version."""

import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import MAX_FILE_BYTES, PathLike, check_version
from .distributions import Importance
from .harvest import Harvest
from .measure import Measure
from .regimes import Regimes
from .traffic import Change

FORMAT_VERSION = 3
_FIRST_VERSIONS = {"measure": 2, "harvest": 2, "regimes": 3}  # Of the keys that version 1 lacks
PER_NODE = {
    "energy",
    "sense",
    "receive",
    "transmit",
    "overhear",
    "idle",
    "delivery",
    "source_probability",
    "importance",
}
_FLAT_LIST = re.compile(r'^( *)(\w+ = |)\[\n((?: +(?:[-+.\de]+|"[^"\s]*"),\n)+) *\]', re.MULTILINE)


def _plain_value(key: str, value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if key in PER_NODE and isinstance(value, list | tuple) and all(item == value[0] for item in value):
        value = value[0]
    if key == "links":
        return [[int(sender), int(receiver), probability] for sender, receiver, probability in value]
    if isinstance(value, Importance | Measure | Harvest | Regimes):
        return value.settings()
    if isinstance(value, Change):
        return plain(vars(value))
    return [_plain_value("", item) for item in value] if isinstance(value, tuple) else value


def plain(settings: Mapping[str, object]) -> dict[str, Any]:
    """The settings as lists and numbers, with one value in place of a list that is the same for every node."""
    values = {key: _plain_value(key, value) for key, value in settings.items() if value is not None}
    return {key: value for key, value in values.items() if value != []}


def document(settings: Mapping[str, object]) -> dict[str, Any]:
    """A file's content, under the lowest version that can hold it, so that older releases read what they can."""
    values = plain(settings)
    return {"version": max(_FIRST_VERSIONS.get(key, 1) for key in values), **values}


def _fold(match: re.Match[str]) -> str:
    indent, key, items = match[1], match[2], " ".join(match[3].split())
    if len(items) < 90:
        return f"{indent}{key}[{items.removesuffix(',')}]"
    lines = textwrap.wrap(items, 110, break_long_words=False, break_on_hyphens=False)
    return f"{indent}{key}[\n" + "".join(f"{indent}    {line}\n" for line in lines) + f"{indent}]"


def to_toml(settings: Mapping[str, object]) -> str:
    import tomli_w

    # tomli-w gives every number a line of its own.
    body = _FLAT_LIST.sub(_fold, tomli_w.dumps(document(settings)))
    text = "# A censor-env scenario. Nodes are numbered from 0 in the order of `names`; -1 is the sink.\n" + body
    if len(text.encode()) > MAX_FILE_BYTES:
        raise InputError(f"the scenario's file would be over the limit of {MAX_FILE_BYTES // 2**20} MiB for reading it")
    return text


def holds(path: PathLike, text: str) -> bool:
    return Path(path).read_bytes() == text.encode()


def settings_from(document: dict[str, Any]) -> dict[str, Any]:
    check_version(document.pop("version", None), FORMAT_VERSION)
    return document
