"""Headings and attributes' names, whatever their case, unit and punctuation."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TypeAlias

from ...files import check_known, check_type
from ...scenario import checks
from ..notes import note, warn
from .delimiters import node_name

# For each role, such as "x" or "sender", the heading that has it, or the column's number from 1.
Columns: TypeAlias = Mapping[str, str | int]

UNIT = re.compile(r"\(.{0,200}\)|\[.{0,200}\]")
_MOST_SEARCHED = 2_000  # Cells of a row, for a known heading
_OTHER_NODES = ("station", "entity", "logger", "site", "mote", "sensor", "device", "node", "location", "tag", "host")
NODE = (
    *("node", "nodeid", "nodename", "mote", "moteid", "sensor", "sensorid", "device", "deviceid", "name", "id", "mac"),
    *(word + ending for word in _OTHER_NODES for ending in ("id", "name", "", "no", "nr", "number", "code")),
    *("deveui", "eui", "eui64", "macaddress", "address", "addr", "serial", "serialnumber"),
)
NAME = (*NODE, "label", "title")  # Where each node is listed once
# Words in the heading of a column that would change the network, if it were read.
_NETWORK_WORDS = frozenset({
    "energy", "battery", "capacity", "mah", "range", "radius", "power", "txpower", "role", "type", "sink", "gateway",
    "root", "parent", "floor", "level", "storey", "depth", "status", "active", "enabled", "alive", "period", "interval",
    "directed", "bidirectional", "symmetric",
})  # fmt: skip


def without_unit(heading: str) -> str:
    return UNIT.sub("", node_name(heading)).strip()


def heading_key(heading: str) -> str:
    """A heading without its case, unit and punctuation: "Mote ID" and "mote_id" agree, as do "X (m)" and "x"."""
    return re.sub(r"[\W_]+", "", without_unit(heading).casefold())


def heading_words(heading: str) -> set[str]:
    """Its unit too: "packetLoss_rate (dB)" has packet, loss, rate and db."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z]{2})", " ", node_name(heading))
    return set(re.findall(r"[^\W\d_]+", spaced.casefold()))


def check_roles(columns: Columns, roles: Collection[str]) -> set[str]:
    """Refuse an unknown role, and return the `chosen_headings`."""
    check_type("columns=", columns, Mapping, "a mapping from roles to headings")
    check_known(columns, roles, "role in columns=")
    return chosen_headings(columns.values())


def has_heading(cells: Sequence[str], synonyms: Collection[str]) -> bool:
    return any(heading_key(cell) in synonyms for cell in cells[:_MOST_SEARCHED])


def chosen_headings(choices: Iterable[str | int | None]) -> set[str]:
    """The keys of those of the user's choices that are not columns' numbers."""
    return {
        heading_key(str(choice)) for choice in choices if choice and choice != "none" and not str(choice).isdecimal()
    }


def could_change_network(heading: str) -> bool:
    return bool(heading_words(heading) & _NETWORK_WORDS)


def report_ignored(place: object, what: str, ignored: Sequence[str], also_relevant: Collection[str] = ()) -> None:
    """List what was not read, with a warning for any of it that could have changed the network."""
    if ignored:
        note(f"Ignored {what}: {checks.listed(ignored, 12)}")
    if relevant := [heading for heading in ignored if heading in also_relevant or could_change_network(heading)]:
        warn(f"{place}: these {what} are not read, though they could change the network: {checks.listed(relevant, 12)}")
