"""`censor-bench scenario`: from a deployment's files to a scenario file."""

from pathlib import Path
from typing import Any

from typer import Argument, Option

from censor_env import InputError
from censor_env.core import Conversion, collected_notes

from ..deployment.building import ScenarioOptions, harvest_of
from ..deployment.option_values import parse_share
from ..deployment.summary import summarise
from ..output.terminal import say
from .flags import keywords_as_flags

_NETWORK, _LINKS, _ENERGY, _TRAFFIC = "Network (give one)", "Sinks, names and links", "Energy", "Traffic"
_READINGS, _HARVEST, _FILES = "Readings", "Harvest", "Files"


def _option(panel: str, metavar: str | None, text: str, *flags: str) -> Any:
    return Option(None, *flags, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def scenario(
    base: str | None = Argument(None, metavar="[SCENARIO]", help="A scenario's name or file, to vary."),
    positions: Path | None = _option(_NETWORK, "FILE", "A table of coordinates, GeoJSON or Cooja."),
    links: Path | None = _option(_NETWORK, "FILE", "A table of measured links, a matrix or a K7 trace."),
    graph: Path | None = _option(_NETWORK, "FILE", "A GraphML or GML file."),
    line: int | None = _option(_NETWORK, "N", "N nodes in a row, the farthest from the sink first."),
    parents: str | None = _option(_NETWORK, "LIST", "Each node's parent, counted from 0; -1 is the sink, -2 a second."),
    sink: list[str] | None = _option(_LINKS, "NAME|X,Y", "A node, or a point among positions. Repeat for several."),
    radio_range: float | None = _option(
        _LINKS, "RANGE", "How far a link reaches, in the positions' unit; in metres among degrees."
    ),
    coordinates: str | None = _option(
        _LINKS, "KIND", "lat,lon or lon,lat, a code like EPSG:3857, or x,y for distances."
    ),
    columns: list[str] | None = _option(
        _LINKS, "ROLE=HEADING,...", "Roles: name, x, y, z, lat, lon; sender, receiver, quality, sent, received, lost."
    ),
    quality: str | None = _option(
        _LINKS, "KIND", "probability, percent, loss, loss-percent, etx or etx128 (by the heading)."
    ),
    both_ways: bool | None = _option(_LINKS, None, "A link measured one way is as good the other way.", "--both-ways"),
    drop_unreachable: bool | None = _option(
        _LINKS, None, "Leave out nodes that cannot reach a sink.", "--drop-unreachable"
    ),
    names: str | None = _option(_LINKS, "LIST", "The nodes' names, in order."),
    delivery: str | None = _option(_LINKS, "P", "The chance that a transmission arrives; replaces measured ones."),
    retries: int | None = _option(_LINKS, "N", "Further tries before a message is lost (3)."),
    reroute: bool | None = _option(_LINKS, None, "Route again whenever a node dies.", "--reroute"),
    energy: str | None = _option(_ENERGY, "AMOUNT", "The battery (10000)."),
    sense: str | None = _option(_ENERGY, "AMOUNT", "To generate a message (1)."),
    receive: str | None = _option(_ENERGY, "AMOUNT", "To receive one (5)."),
    transmit: str | None = _option(_ENERGY, "AMOUNT", "To transmit once (5)."),
    overhear: str | None = _option(_ENERGY, "AMOUNT", "To hear a transmission meant for another (0)."),
    idle: str | None = _option(_ENERGY, "AMOUNT", "For each epoch (0)."),
    volts: float | None = _option(_ENERGY, "V", "The voltage, for amounts in mAh."),
    unit: str | None = _option(_ENERGY, "AMOUNT", "The size of one unit (chosen to round within 1%)."),
    sampling_seconds: str | None = _option(
        _TRAFFIC, "S", "The time between two messages of one node. Gives lifetimes in days."
    ),
    epoch_seconds: float | None = _option(_TRAFFIC, "S", "Or the time between two messages of the whole network."),
    source_probability: str | None = _option(_TRAFFIC, "P", "The chance that a node is an epoch's source (equal)."),
    importance: str | None = _option(
        _TRAFFIC, "KIND", "As in gamma:shape=2,scale=1 or 'discrete:values=1 10' (exponential)."
    ),
    readings: Path | None = _option(_READINGS, "FILE", "Take importance from recorded readings."),
    rule: str | None = _option(_READINGS, "NAME", "value, deviation or change (value)."),
    window: int | None = _option(_READINGS, "N", "Readings in the running mean of deviation (20)."),
    replay: bool | None = _option(_READINGS, None, "Play the readings in order, not as random draws.", "--replay"),
    column: str | None = _option(_READINGS, "HEADING", "The column that holds the readings."),
    node_column: str | None = _option(_READINGS, "HEADING", "The column of nodes, or none."),
    event_column: str | None = _option(_READINGS, "HEADING", "The column that labels events."),
    where: list[str] | None = _option(_READINGS, "HEADING=VALUE", "Take only these rows. Repeat for several."),
    layout: str | None = _option(
        _READINGS, "FORM", "long (a row a reading), wide (a column a node) or rows (a row a node)."
    ),
    irradiance: Path | None = _option(_HARVEST, "FILE", "A PVGIS, TMY3 or EPW file, or a table."),
    panel_area: str | None = _option(_HARVEST, "AREA", "As in 25cm2 or 55x70mm."),
    efficiency: str | None = _option(_HARVEST, "SHARE", "From light to battery, as in 0.15 or 15%."),
    power: Path | None = _option(_HARVEST, "FILE", "Or a table of harvested power."),
    harvest_scale: str | None = _option(_HARVEST, "FACTOR", "For nodes in the shade, or without a panel (1)."),
    days: float | None = _option(_HARVEST, "N", "In an episode (14)."),
    slot_seconds: float | None = _option(_HARVEST, "S", "The time between two gains (3600)."),
    gaps: str | None = _option(_HARVEST, "FILLING", "For gaps of over two hours: typical or zero."),
    harvest_column: str | None = _option(_HARVEST, "HEADING", "The column of irradiance or power."),
    trace_unit: str | None = _option(_HARVEST, "UNIT", "As in mW or Wh/m2 (by the heading)."),
    trace_step: float | None = _option(_HARVEST, "S", "The time between two rows, if they have none."),
    scoring_out: Path | None = _option(_HARVEST, "FILE", "Write days for scoring here, and only the others to --out."),
    scoring_share: str | None = _option(_HARVEST, "SHARE", "Of the days, for scoring (0.25)."),
    missing: list[str] | None = _option(_FILES, "LIST", "Further codes for a missing value; none to guess no number."),
    time_column: str | None = _option(_FILES, "HEADING", "The column of times; none to keep the file's order."),
    time_format: str | None = _option(_FILES, "FORMAT", "dmy, mdy, ymd, or a pattern such as '%d.%m.%Y %H:%M'."),
    sheet: str | None = _option(_FILES, "NAME", "A workbook's sheet. For several, write FILE#SHEET."),
    encoding: str | None = _option(_FILES, "NAME", "The tables' encoding, such as cp1251."),
    out: Path = Option(Path("scenario.toml"), metavar="FILE", help="The scenario file to write."),
    overwrite: bool = Option(False, "--overwrite", help="Replace that file if it exists."),
    name: str | None = Option(None, metavar="TEXT", help="The scenario's name in reports.", show_default=False),
) -> None:
    """Build a scenario file from positions, measured links or a graph, recorded readings and weather.

    An AMOUNT is in whole units, or physical: 2400mAh, 20J, 0.5mJ.

    An AMOUNT or P is one value, or one for each node with commas between. So are sampling periods and
    factors, which may also go by name: 600,shed=60.

    A HEADING may be a column's number, from 1. Defaults are in brackets.

    Example: censor-bench scenario --positions motes.txt --sink 20.5,15.5 --radio-range 7 --out lab.toml
    """
    options = ScenarioOptions(locals())
    paths = [out] if scoring_out is None else [out, scoring_out]
    taken = [path.resolve() for path in options.input_files()]
    for path in paths:
        if path.resolve() in taken:
            raise InputError(f"{path} is given for another file too; choose another path to write to")
        taken.append(path.resolve())
    with collected_notes() as understood:
        built, energies = options.build()
    parts = [built]
    if scoring_out is not None:
        harvests = harvest_of(built, "--scoring-out").split(parse_share(scoring_share or "0.25"))
        parts = [built.replace(harvest=harvest) for harvest in harvests]
    # Files that exist come first, so that a refusal to replace one leaves no half of a pair.
    for path, part in sorted(zip(paths, parts, strict=True), key=lambda pair: not pair[0].exists()):
        part.save(path, overwrite=overwrite)
    say(*summarise(built, [keywords_as_flags(note, scenario) for note in understood]))
    if isinstance(energies, Conversion):
        say(*str(energies).splitlines())
    for path, part, use in zip(paths, parts, ("training", "scoring"), strict=False):
        harvest = part.harvest if scoring_out else None
        days_kept = f", with {len(harvest.first_rows):,} starting days for {use}" if harvest else ""
        say(f"Wrote {path}{days_kept}")
