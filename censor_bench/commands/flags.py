"""The libraries' messages name Python keywords. On the command line they must name flags."""

import inspect
import json
import re
import shlex
from collections.abc import Callable

# What the libraries' messages say where a flag is not simply the keyword, with the parameter of that flag.
_OTHER_NAMES = {
    "from_positions()": "positions",
    "from_links()": "links",
    "from_graph()": "graph",
    "with_irradiance()": "irradiance",
    "with_power()": "power",
    "with_sampling()": "sampling_seconds",
    "physical_units(energy=)": "energy",
    "physical_units(unit=)": "unit",
    "the trace's column=": "harvest_column",
    "the trace's unit=": "trace_unit",
    "step_seconds=": "trace_step",
}
_TEXT = r'"(?:[^"\\]|\\.)*"'
_PAIR = rf"{_TEXT}: (?:{_TEXT}|\d+)"
_MENTION = re.compile(
    rf"""
    (?<!\w) (?: '(?:[^'\\]|\\.)*' | {_TEXT} ) (?!\w)  # Quoted text is the user's own.
    | (?<![^\s(]) (?P<name> {"|".join(map(re.escape, _OTHER_NAMES))} | [a-z_]+= )
      (?P<value> True | {_TEXT} | -?\d+(?:\.\d+)?(?:e[-+]\d+)? | \{{(?-x:{_PAIR}(?:, {_PAIR})*)\}} )?
      (?= [.,;:)]* (?:\s|$) )  # Anything else would make it part of a path or of a longer word.
    """,
    re.VERBOSE,
)


def flag(parameter: str) -> str:
    """The flag of a command's parameter."""
    return "--" + parameter.replace("_", "-")


def keywords_as_flags(message: str, command: Callable[..., object]) -> str:
    """Rewrite the keywords in a message as the flags of a command. Those that it has no flag for stay as they are.

    Args:
        message: An error, a warning or a note. Whatever it has in quotes is left alone.
        command: The function of the running command, whose parameters give its flags.

    Example:
        >>> keywords_as_flags('give layout="wide", flat=True or column=', lambda layout, flat: None)
        'give --layout wide, --flat or column='
    """
    parameters = inspect.signature(command).parameters

    def as_flag(mention: re.Match[str]) -> str:
        name = mention["name"] or ""
        parameter = _OTHER_NAMES.get(name, name.removesuffix("="))
        if parameter not in parameters:
            return mention[0]
        return flag(parameter) + _as_argument(mention["value"])

    return _MENTION.sub(as_flag, message)


def _as_argument(literal: str | None) -> str:
    """What follows the flag, as it is typed in a shell."""
    if literal in (None, "True"):
        return ""
    try:
        value = json.loads(literal) if literal[0] in '{"' else literal
    except json.JSONDecodeError:  # A backslash that escapes nothing, as in a Windows path
        value = literal.strip('"')
    text = ",".join(f"{key}={item}" for key, item in value.items()) if isinstance(value, dict) else value
    return ("=" if text.startswith("-") else " ") + shlex.quote(text)
