"""`censor-bench scenario`: from a deployment's files to a scenario file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from censor_env import InputError, Scenario
from censor_env.core import Conversion, collected_notes

from ..deployment import harvest_options
from ..deployment.building import ScenarioOptions
from ..deployment.option_values import given, parse_share
from ..deployment.summary import summarise
from ..output.terminal import say
from .flags import keywords_as_flags

_NETWORK, _LINKS, _ENERGY, _TRAFFIC = "Network (give one)", "Sinks, names and links", "Energy", "Traffic"
_READINGS, _HARVEST, _FILES = "Readings", "Harvest", "Files"


def _option(panel: str, metavar: str | None, text: str, *flags: str) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def scenario(
    base: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="A scenario's name or file, to vary.", show_default=False)
    ] = None,
    positions: Annotated[Path | None, _option(_NETWORK, "FILE", "A table of coordinates, GeoJSON or Cooja.")] = None,
    links: Annotated[
        Path | None, _option(_NETWORK, "FILE", "A table of measured links, a matrix or a K7 trace.")
    ] = None,
    graph: Annotated[Path | None, _option(_NETWORK, "FILE", "A GraphML or GML file.")] = None,
    line: Annotated[int | None, _option(_NETWORK, "N", "N nodes in a row, the farthest from the sink first.")] = None,
    parents: Annotated[
        str | None, _option(_NETWORK, "LIST", "Each node's parent, counted from 0; -1 is the sink, -2 a second.")
    ] = None,
    sink: Annotated[
        list[str] | None, _option(_LINKS, "NAME|X,Y", "A node, or a point among positions. Repeat for several.")
    ] = None,
    radio_range: Annotated[
        float | None,
        _option(_LINKS, "RANGE", "How far a link reaches, in the positions' unit; in metres among degrees."),
    ] = None,
    coordinates: Annotated[
        str | None, _option(_LINKS, "KIND", "lat,lon or lon,lat, a code like EPSG:3857, or x,y for distances.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        _option(
            _LINKS,
            "ROLE=HEADING,...",
            "Roles: name, x, y, z, lat, lon; sender, receiver, quality, sent, received, lost.",
        ),
    ] = None,
    quality: Annotated[
        str | None, _option(_LINKS, "KIND", "probability, percent, loss, loss-percent, etx or etx128 (by the heading).")
    ] = None,
    both_ways: Annotated[
        bool, _option(_LINKS, None, "A link measured one way is as good the other way.", "--both-ways")
    ] = False,
    drop_unreachable: Annotated[
        bool, _option(_LINKS, None, "Leave out nodes that cannot reach a sink.", "--drop-unreachable")
    ] = False,
    names: Annotated[str | None, _option(_LINKS, "LIST", "The nodes' names, in order.")] = None,
    delivery: Annotated[
        str | None, _option(_LINKS, "P", "The chance that a transmission arrives; replaces measured ones.")
    ] = None,
    retries: Annotated[int | None, _option(_LINKS, "N", "Further tries before a message is lost (3).")] = None,
    reroute: Annotated[bool | None, _option(_LINKS, None, "Route again whenever a node dies.", "--reroute")] = None,
    energy: Annotated[str | None, _option(_ENERGY, "AMOUNT", "The battery (10000).")] = None,
    sense: Annotated[str | None, _option(_ENERGY, "AMOUNT", "To generate a message (1).")] = None,
    receive: Annotated[str | None, _option(_ENERGY, "AMOUNT", "To receive one (5).")] = None,
    transmit: Annotated[str | None, _option(_ENERGY, "AMOUNT", "To transmit once (5).")] = None,
    overhear: Annotated[str | None, _option(_ENERGY, "AMOUNT", "To hear a transmission meant for another (0).")] = None,
    idle: Annotated[str | None, _option(_ENERGY, "AMOUNT", "For each epoch (0).")] = None,
    volts: Annotated[float | None, _option(_ENERGY, "V", "The voltage, for amounts in mAh.")] = None,
    unit: Annotated[str | None, _option(_ENERGY, "AMOUNT", "The size of one unit (chosen to round within 1%).")] = None,
    sampling_seconds: Annotated[
        str | None, _option(_TRAFFIC, "S", "The time between two messages of one node. Gives lifetimes in days.")
    ] = None,
    epoch_seconds: Annotated[
        float | None, _option(_TRAFFIC, "S", "Or the time between two messages of the whole network.")
    ] = None,
    source_probability: Annotated[
        str | None, _option(_TRAFFIC, "P", "The chance that a node is an epoch's source (equal).")
    ] = None,
    importance: Annotated[
        str | None,
        _option(_TRAFFIC, "KIND", "As in gamma:shape=2,scale=1 or 'discrete:values=1 10' (exponential)."),
    ] = None,
    readings: Annotated[Path | None, _option(_READINGS, "FILE", "Take importance from recorded readings.")] = None,
    rule: Annotated[str | None, _option(_READINGS, "NAME", "value, deviation or change (value).")] = None,
    window: Annotated[int | None, _option(_READINGS, "N", "Readings in the running mean of deviation (20).")] = None,
    replay: Annotated[
        bool, _option(_READINGS, None, "Play the readings in order, not as random draws.", "--replay")
    ] = False,
    column: Annotated[str | None, _option(_READINGS, "HEADING", "The column that holds the readings.")] = None,
    node_column: Annotated[str | None, _option(_READINGS, "HEADING", "The column of nodes, or none.")] = None,
    event_column: Annotated[str | None, _option(_READINGS, "HEADING", "The column that labels events.")] = None,
    where: Annotated[
        list[str] | None, _option(_READINGS, "HEADING=VALUE", "Take only these rows. Repeat for several.")
    ] = None,
    layout: Annotated[
        str | None, _option(_READINGS, "FORM", "long (a row a reading), wide (a column a node) or rows (a row a node).")
    ] = None,
    irradiance: Annotated[Path | None, _option(_HARVEST, "FILE", "A PVGIS, TMY3 or EPW file, or a table.")] = None,
    panel_area: Annotated[str | None, _option(_HARVEST, "AREA", "As in 25cm2 or 55x70mm.")] = None,
    efficiency: Annotated[str | None, _option(_HARVEST, "SHARE", "From light to battery, as in 0.15 or 15%.")] = None,
    power: Annotated[Path | None, _option(_HARVEST, "FILE", "Or a table of harvested power.")] = None,
    harvest_scale: Annotated[
        str | None, _option(_HARVEST, "FACTOR", "For nodes in the shade, or without a panel (1).")
    ] = None,
    days: Annotated[float | None, _option(_HARVEST, "N", "In an episode (14).")] = None,
    slot_seconds: Annotated[float | None, _option(_HARVEST, "S", "The time between two gains (3600).")] = None,
    gaps: Annotated[str | None, _option(_HARVEST, "FILLING", "For gaps of over two hours: typical or zero.")] = None,
    harvest_column: Annotated[str | None, _option(_HARVEST, "HEADING", "The column of irradiance or power.")] = None,
    trace_unit: Annotated[str | None, _option(_HARVEST, "UNIT", "As in mW or Wh/m2 (by the heading).")] = None,
    trace_step: Annotated[float | None, _option(_HARVEST, "S", "The time between two rows, if they have none.")] = None,
    scoring_out: Annotated[
        Path | None, _option(_HARVEST, "FILE", "Write days for scoring here, and only the others to --out.")
    ] = None,
    scoring_share: Annotated[str | None, _option(_HARVEST, "SHARE", "Of the days, for scoring (0.25).")] = None,
    missing: Annotated[
        list[str] | None, _option(_FILES, "LIST", "Further codes for a missing value; none to guess no number.")
    ] = None,
    time_column: Annotated[
        str | None, _option(_FILES, "HEADING", "The column of times; none to keep the file's order.")
    ] = None,
    time_format: Annotated[
        str | None, _option(_FILES, "FORMAT", "dmy, mdy, ymd, or a pattern such as '%d.%m.%Y %H:%M'.")
    ] = None,
    sheet: Annotated[str | None, _option(_FILES, "NAME", "A workbook's sheet. For several, write FILE#SHEET.")] = None,
    encoding: Annotated[str | None, _option(_FILES, "NAME", "The tables' encoding, such as cp1251.")] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The scenario file to write.")] = Path("scenario.toml"),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
    name: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The scenario's name in reports.", show_default=False)
    ] = None,
) -> None:
    """Build a scenario file from positions, measured links or a graph, recorded readings and weather.

    An AMOUNT is in whole units, or physical: 2400mAh, 20J, 0.5mJ.

    An AMOUNT or P is one value, or one for each node with commas between. So are sampling periods and
    factors, which may also go by name: 600,shed=60.

    A HEADING may be a column's number, from 1. Defaults are in brackets.

    Example: censor-bench scenario --positions motes.txt --sink 20.5,15.5 --radio-range 7 --out lab.toml
    """
    options = ScenarioOptions(given(locals()))
    paths = [out] if scoring_out is None else [out, scoring_out]
    _require_distinct(paths, options.input_files())
    with collected_notes() as understood:
        built, energies = options.build()
    parts = [built] if scoring_out is None else harvest_options.split(built, parse_share(scoring_share or "0.25"))
    _save_all(dict(zip(paths, parts, strict=True)), overwrite)
    say(*summarise(built, [keywords_as_flags(note, scenario) for note in understood]))
    if built.harvest is not None:
        say(*harvest_options.describe_harvest(built, built.harvest))
    if isinstance(energies, Conversion):
        say(*str(energies).splitlines())
    for path, part, use in zip(paths, parts, ("training", "scoring"), strict=False):
        harvest = part.harvest if scoring_out else None
        days_kept = f", with {len(harvest.first_rows):,} starting days for {use}" if harvest else ""
        say(f"Wrote {path}{days_kept}")


def _require_distinct(outputs: list[Path], inputs: list[Path]) -> None:
    taken = [path.resolve() for path in inputs]
    for path in outputs:
        if path.resolve() in taken:
            raise InputError(f"{path} is given for another file too; choose another path to write to")
        taken.append(path.resolve())


def _save_all(scenarios: dict[Path, Scenario], overwrite: bool) -> None:
    """Files that exist come first, so that a refusal to replace one leaves no half of a pair."""
    for path in sorted(scenarios, key=lambda path: not path.exists()):
        scenarios[path].save(path, overwrite=overwrite)
