"""Irradiance from the formats that pvlib reads: PVGIS, TMY3 and EPW."""

import io
import re
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError
from ...scenario import checks
from ..formats import TEXT, Source
from ..notes import note
from ..tables.delimiters import MAX_LINES
from .power_traces import Samples

if TYPE_CHECKING:
    from pandas import DataFrame

_OPENINGS = {
    "PVGIS": r'Latitude \(decimal degrees\):[\s\d.-]+\n|\s*\{\s*"inputs"',
    "TMY3": r"[^\n]*\nDate \(MM/DD/YYYY\),Time \(HH:MM\),",
    "EPW": r"LOCATION,",
}
_PVGIS_ROW, _HOURS_A_YEAR = re.compile(rb"\n\d{8}:"), 8_760
_GLOBAL = ("G(i)", "G(h)", "GHI (W/m^2)", "ghi")
_ON_A_PLANE = ["Gb(i)", "Gd(i)", "Gr(i)"]  # Beam, diffuse and reflected
_MOST_CHARACTERS = 64 * 2**20  # pandas takes many times as much memory.


def weather_format(source: Source) -> str | None:
    if source.format not in (TEXT, "JSON"):
        return None
    head = source.content[:4096].decode("ascii", "ignore").replace("\0", "").replace("\r\n", "\n")
    if head.startswith("Latitude") and not re.search(r"\ntime(?:\(UTC\))?,\S", head):
        return None  # Saved again with other separators
    if "\nmonth,year" in head and len(_PVGIS_ROW.findall(source.content, 0, 2**22)) != _HOURS_A_YEAR:
        return None  # pvlib reads only whole years, and a part of one is a plain table.
    return next((name for name, opening in _OPENINGS.items() if re.match(opening, head)), None)


def _frame(kind: str, text: str) -> "DataFrame":
    try:
        from pvlib import iotools
    except ImportError:
        raise ImportError(f"{kind} files need pvlib: pip install 'censor-env[weather]'") from None

    if kind == "EPW":
        return iotools.read_epw(io.StringIO(text))[0]
    if kind == "TMY3":
        return iotools.read_tmy3(io.StringIO(text), map_variables=False)[0]
    form = "json" if text.lstrip().startswith("{") else "csv"
    if "tmy_hourly" in text or "\nmonth,year" in text:
        return iotools.read_pvgis_tmy(io.BytesIO(text.encode()), form, map_variables=False)[0]
    return iotools.read_pvgis_hourly(io.StringIO(text), form, map_variables=False)[0]


def _seconds(kind: str, frame: "DataFrame") -> FloatArray:
    """When each row's period begins, by the file's own clock."""
    import pandas

    if kind != "TMY3":
        return frame.index.tz_localize(None).to_numpy("datetime64[s]").astype(float)
    # It stamps the end of each hour, and pvlib moves the end of a leap year's 28 February by a day.
    days = pandas.to_datetime(frame["Date (MM/DD/YYYY)"], format="%m/%d/%Y").to_numpy("datetime64[s]").astype(float)
    return days + 3600 * (frame["Time (HH:MM)"].str.split(":").str[0].to_numpy(float) - 1)


def _columns(headings: list[str], chosen: str | int | None) -> list[str]:
    options = [[str(chosen)]] if chosen is not None else [*([heading] for heading in _GLOBAL), _ON_A_PLANE]
    for columns in options:
        if set(columns) <= set(headings):
            return columns
    if chosen is not None:
        raise InputError(f"no column is headed {str(chosen)!r}; there are {checks.listed(headings)}")
    raise InputError(f"name the column of irradiance (the trace's column=), one of {checks.listed(headings)}")


def read_weather_file(source: Source, kind: str, column: str | int | None) -> Samples:
    """In W/m²: global irradiance on the panel's plane if the file has that, and else on the horizontal."""
    text = source.text()
    if len(text) > _MOST_CHARACTERS or text.count("\n") > MAX_LINES:
        raise InputError(f"{source.path}: larger than the limit of {_MOST_CHARACTERS // 2**20} MiB for {kind} files")
    try:
        frame = _frame(kind, text)
        seconds = _seconds(kind, frame)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        cause = str(error).splitlines()[0][:120] if str(error) else type(error).__name__
        advice = "if it was cut or edited, keep only its header and rows"
        raise InputError(f"{source.path}: not a whole {kind} file ({cause}); {advice}") from None
    try:
        columns = _columns([str(heading) for heading in frame.columns], column)
        values = frame[columns].to_numpy(float).sum(axis=1)
    except ValueError as error:
        raise InputError(f"{source.path}: {error}") from None
    note(f"Weather: {kind}, {len(values):,} rows of {' + '.join(map(repr, columns))}")
    return Samples(source.path, seconds, np.reshape(values, (-1, 1)), "W/m2")
