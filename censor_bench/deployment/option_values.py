"""From the texts of `censor-bench scenario`'s options to the keywords of a `Scenario`."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from censor_env import InputError, Scenario, physical_units
from censor_env.files import blame, check_known

from ..commands.flags import flag


def split_list(text: str) -> list[str]:
    return [item.strip() for item in text.strip().removeprefix("[").removesuffix("]").split(",")]


def one_or_all(items: list[Any]) -> Any:
    return items[0] if len(items) == 1 else items


def parse_numbers(key: str, text: str) -> Any:
    try:
        return one_or_all([float(item) for item in split_list(text)])
    except ValueError:
        raise InputError(f"{flag(key)} must be a number or a list with commas, not {text!r}") from None


def by_node(key: str, text: str, scenario: Scenario, usual: float | None = None) -> Any:
    """One value, one for each node, or one for most and the exceptions by name, as in `600,shed=60`."""
    if "=" not in text:
        return parse_numbers(key, text)
    items = [item.rpartition("=") for item in split_list(text)]
    named = {name.strip(): parse_numbers(key, value) for name, equals, value in items if equals}
    others = [parse_numbers(key, value) for _, equals, value in items if not equals] or [usual]
    with blame(flag(key)):
        check_known(named, dict.fromkeys(scenario.names), "node")
        if len(others) > 1 or (others == [None] and len(named) < scenario.num_nodes):
            raise InputError("beside values by name, give one for all other nodes, as in 600,shed=60")
    return [named.get(name, others[0]) for name in scenario.names]


def _pair(key: str, text: str, example: str) -> tuple[str, str]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals):
        raise InputError(f"write --{key} as in {example}, not {text!r}")
    return name, value


def parse_pairs(key: str, texts: Iterable[str], example: str) -> dict[str, str]:
    """A value may hold commas, as a heading does in `x=East, m,y=North, m`."""
    return dict(_pair(key, item, example) for text in texts for item in re.split(r",(?=\s*\w+\s*=)", text))


def parse_selection(texts: Iterable[str]) -> dict[str, list[str]]:
    selection: dict[str, list[str]] = {}
    for text in texts:
        heading, value = _pair("where", text, "quantity=temperature")
        selection.setdefault(heading, []).append(value)
    return selection


def parse_area(text: str) -> float:
    """In square metres. A bare number is refused, as a small panel's could as well be in cm2."""
    found = re.fullmatch(r"([\d.e+-]+)(?:x([\d.]+))?([cm]?m)(\^?2|²)?", text.replace(" ", "").lower())
    if not found or bool(found[2]) == bool(found[4]):
        raise InputError(f"write --panel-area as in 25cm2, 0.01m2 or 55x70mm, not {text!r}")
    metres = {"m": 1, "cm": 0.01, "mm": 0.001}[found[3]]
    return parse_numbers("panel_area", found[1]) * parse_numbers("panel_area", found[2] or "1") * metres**2


def parse_share(text: str) -> float:
    """From 0.15 or 15%."""
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"write a share as in 0.15 or 15%, not {text!r}") from None


def split_codes(text: str) -> list[str]:
    """Commas separate the codes, unless the text can only be one with a decimal comma, as -99,9 is."""
    return [text] if re.fullmatch(r"-?\d+,\d\d?", text.strip()) else split_list(text)


def split_sheet(given: Path) -> tuple[Path, str | None]:
    """The file and the sheet of `site.xlsx#readings`."""
    path, mark, sheet = str(given).rpartition("#")
    return (Path(path), sheet) if mark and not given.exists() and Path(path).is_file() else (given, None)


def parse_energies(amounts: dict[str, str], volts: float | None, unit: str | None) -> dict[str, Any]:
    for key, text in amounts.items():
        if re.search(r"\d,0\d", text):
            raise InputError(f"--{key} {text}: commas separate the nodes' values; write numbers as 10000 or 0.05")
    if unit is None and volts is None and not any(re.search(r"\d\s*[^\W\deE_]", text) for text in amounts.values()):
        return {key: parse_numbers(key, text) for key, text in amounts.items()}
    listed = {key: one_or_all(split_list(text)) for key, text in amounts.items()}
    return physical_units(**listed, volts=volts, unit=unit)


def parse_distribution(text: str) -> dict[str, Any]:
    """From `kind:key=value,key=value`, where a list's values have spaces between them."""
    kind, _, parameters = text.partition(":")
    distribution: dict[str, Any] = {"kind": kind.strip().lower()}
    with blame(f"--importance {text}"):
        for item in split_list(parameters) if parameters else ():
            key, equals, value = (part.strip() for part in item.partition("="))
            if not equals or "[" in value:
                raise InputError("write it as in gamma:shape=2,scale=1, and a list as in 'discrete:values=1 10'")
            try:
                values = [float(word) for word in value.split()]
            except ValueError:
                raise InputError(f"{key} must be a number, not {value!r}") from None
            distribution[key] = values if key in ("values", "probabilities") else one_or_all(values)
    return distribution
