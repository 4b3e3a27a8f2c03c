"""From the options of `censor-bench scenario`, under their parameters' names, to a `Scenario`."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from censor_env import Harvest, InputError, Scenario
from censor_env.core import storage

from ..commands.flags import flag
from . import option_values as values

_NETWORKS = ("base", "positions", "links", "graph", "line", "parents")
_MEASURED = ("positions", "links", "graph")
_TRACES = ("irradiance", "power")
_TABLES = ("positions", "links", "readings", *_TRACES)
_OF_TRACES = {"harvest_column": "column", "trace_unit": "unit", "trace_step": "step_seconds"}
_OF_TRACES |= {key: key for key in ("days", "slot_seconds", "gaps")}
_OF_READINGS = ("rule", "window", "replay", "column", "node_column", "event_column", "layout", "where")
# An option means nothing without one of these.
_NEEDS = {
    **dict.fromkeys(_OF_READINGS, ("readings",)),
    **dict.fromkeys(("time_column", "time_format", "missing"), ("readings", *_TRACES)),
    **dict.fromkeys(_OF_TRACES, _TRACES),
    **dict.fromkeys(("panel_area", "efficiency"), ("irradiance",)),
    "scoring_share": ("scoring_out",),
    **dict.fromkeys(_MEASURED, ("sink",)),
    "coordinates": ("positions",),
    "columns": _MEASURED,
    "quality": ("links", "graph"),
    "both_ways": ("links",),
    "sheet": _TABLES,
}
_RIVALS = [
    ("importance", "readings"),
    _TRACES,
    ("epoch_seconds", "sampling_seconds"),
    ("source_probability", "sampling_seconds"),
]
_WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def harvest_of(scenario: Scenario, option: str) -> Harvest:
    if scenario.harvest is None:
        raise InputError(f"{option} needs a harvest: give --irradiance or --power, or a scenario that has one")
    return scenario.harvest


def _keeping_power(original: Scenario, varied: Scenario) -> Scenario:
    """The harvest counts in units and epochs, so it must follow when their sizes change."""
    if (harvest := original.harvest) is None:
        return varied
    if original.epoch_seconds not in (None, varied.epoch_seconds):
        raise InputError("the harvest's slots count in epochs; for a new epoch, give --irradiance or --power again")
    if not original.unit_joules or not varied.unit_joules or original.unit_joules == varied.unit_joules:
        return varied
    factor = original.unit_joules / varied.unit_joules
    rescaled = dataclasses.replace(harvest, gains=harvest.gains * factor, mean=harvest.mean * factor)
    return varied.replace(harvest=rescaled)


class ScenarioOptions:
    """The options that were given. Any that contradict each other, or lack another, are refused."""

    def __init__(self, all_options: Mapping[str, Any]) -> None:
        given = {key: value for key, value in all_options.items() if value not in (None, "", [], ())}
        self.options = options = {key: value for key, value in given.items() if value is not False}  # A 0 is given.
        if len(self._picked(*_NETWORKS)) != 1:
            raise InputError("give exactly one of SCENARIO, --positions, --links, --graph, --line and --parents")
        for key, needed in _NEEDS.items():
            if key in options and not self._picked(*needed):
                raise InputError(f"{flag(key)} needs {' or '.join(map(flag, needed))}")
        for one, other in _RIVALS:
            if one in options and other in options:
                raise InputError(f"give either {flag(one)} or {flag(other)}")
        if "irradiance" in options and len(self._picked("panel_area", "efficiency")) < 2:
            raise InputError("--irradiance needs --panel-area and --efficiency")
        if "base" in options and "sink" in options:
            raise InputError("--sink cannot move a scenario's sink; build it again from its positions, links or graph")
        if "window" in options and options.get("rule") != "deviation":
            raise InputError("--window needs --rule deviation")
        if ("positions" in options) != ("radio_range" in options):
            raise InputError("--positions and --radio-range go together")

    def _picked(self, *keys: str) -> dict[str, Any]:
        return {key: self.options[key] for key in keys if key in self.options}

    def input_files(self) -> list[Path]:
        return [values.split_sheet(path)[0] for path in self._picked(*_TABLES, "graph").values()]

    def _table(self, key: str) -> dict[str, Any]:
        """The keywords that say how to open a table."""
        path, sheet = values.split_sheet(self.options[key])
        workbooks = [file for file in self.input_files() if file.suffix.lower() in _WORKBOOK_ENDINGS]
        if sheet is None and (path in workbooks or not workbooks):
            sheet = self.options.get("sheet")
        return {"path": path, "sheet": sheet, **self._picked("encoding")}

    def build(self) -> tuple[Scenario, dict[str, Any]]:
        """The scenario, and its amounts of energy as they were converted."""
        original = Scenario.load(self.options["base"]) if "base" in self.options else None
        energies = self._energies(original)
        settings = {**energies, **self._settings()}
        built = self._network(settings) if original is None else original.replace(**settings)
        sampling = self.options.get("sampling_seconds")
        periods = None if sampling is None else values.by_node("sampling_seconds", sampling, built)
        if "readings" in self.options:
            if isinstance(periods, list) and 0 in periods:  # The reader must know which nodes only relay.
                built = built.replace(source_probability=built.with_sampling(periods).source_probability)
            built = self._with_readings(built)
        if periods is not None:
            built = built.with_sampling(periods)
        if self._picked(*_TRACES):
            built = self._with_weather(built)
        elif original is not None:
            built = _keeping_power(original, built)
        if "harvest_scale" in self.options:
            scale = values.by_node("harvest_scale", self.options["harvest_scale"], built, usual=1.0)
            built = built.replace(harvest=dataclasses.replace(harvest_of(built, "--harvest-scale"), scale=scale))
        return built, energies

    def _energies(self, original: Scenario | None) -> dict[str, Any]:
        amounts, unit = self._picked(*storage.AMOUNTS), self.options.get("unit")
        if original is not None and original.unit_joules is not None:
            if unit is not None and original.censor is not None:
                raise InputError("--unit cannot change the unit of a scenario with cost matrices")
            for key in storage.AMOUNTS if unit is not None else ():  # They keep their size under a new unit.
                joules = getattr(original, key) * original.unit_joules
                amounts.setdefault(key, ",".join(f"{amount:.15g} J" for amount in joules))
            unit = unit or f"{original.unit_joules!r} J"
        return values.parse_energies(amounts, self.options.get("volts"), unit)

    def _settings(self) -> dict[str, Any]:
        settings = self._picked("name", "retries", "reroute", "epoch_seconds")
        for key, text in self._picked("delivery", "source_probability").items():
            settings[key] = values.parse_numbers(key, text)
        for key, parse in {"names": values.split_list, "importance": values.parse_distribution}.items():
            if key in self.options:
                settings[key] = parse(self.options[key])
        return settings

    def _network(self, settings: dict[str, Any]) -> Scenario:
        if not self._picked(*_MEASURED):
            return self._given_tree(settings)
        settings |= self._picked("sink", "drop_unreachable", "radio_range", "coordinates", "quality", "both_ways")
        if "columns" in self.options:
            settings["columns"] = values.parse_pairs("columns", self.options["columns"], "x=East,y=North")
        if "graph" in self.options:
            return Scenario.from_graph(self.options["graph"], **settings)
        if "links" in self.options:
            return Scenario.from_links(**self._table("links"), **settings)
        table = self._table("positions")
        return Scenario.from_positions(table.pop("path"), **table, **settings)

    def _given_tree(self, settings: dict[str, Any]) -> Scenario:
        if "sink" in self.options:
            settings["sinks"] = self.options["sink"]
        if "line" in self.options:
            built = Scenario.line(self.options["line"], **settings)
        else:
            parents = np.atleast_1d(values.parse_numbers("parents", self.options["parents"]))
            # Only as many sinks as are used, so that a slip such as -12 is still refused.
            if (count := len(np.unique(parents[parents < 0]))) > 1:
                settings.setdefault("sinks", [f"sink{number + 1}" for number in range(count)])
            built = Scenario.tree(parents, **settings)
        if set(self.options.get("sink", ())) & set(built.names):
            raise InputError("with --line or --parents, --sink only names the sink, so it cannot be a node's name")
        return built

    def _with_readings(self, built: Scenario) -> Scenario:
        keywords = self._picked(*_OF_READINGS, "time_column", "time_format")
        keywords["where"] = values.parse_selection(self.options.get("where", ()))
        return built.with_readings(**self._table("readings"), **keywords, missing=self._missing_codes())

    def _with_weather(self, built: Scenario) -> Scenario:
        (kind,) = self._picked(*_TRACES)
        keywords = {**self._table(kind), "missing": self._missing_codes()}
        keywords |= {_OF_TRACES[key]: value for key, value in self._picked(*_OF_TRACES).items()}
        if "readings" not in self.options:  # Or they speak of the readings.
            keywords |= self._picked("time_column", "time_format")
        if kind == "power":
            return built.with_power(**keywords)
        area, efficiency = values.parse_area(self.options["panel_area"]), values.parse_share(self.options["efficiency"])
        return built.with_irradiance(panel_area=area, efficiency=efficiency, **keywords)

    def _missing_codes(self) -> list[str]:
        return [code for text in self.options.get("missing", ()) for code in values.split_codes(text)]
