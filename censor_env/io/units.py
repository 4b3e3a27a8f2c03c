"""Batteries and radio costs in physical units, as whole units of energy."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError
from ..files import blame, check_known
from ..scenario import checks

Amounts: TypeAlias = str | float | Sequence[str | float]  # As in "20 J": one for all nodes, or one a node

TOLERANCE = 0.01
_JOULES = {"kJ": 1e3, "J": 1.0, "mJ": 1e-3, "uJ": 1e-6, "nJ": 1e-9, "Wh": 3600.0, "mWh": 3.6}
_COULOMBS = {"Ah": 3600.0, "mAh": 3.6, "uAh": 3.6e-3, "mC": 1e-3, "uC": 1e-6}
_AMOUNT = re.compile(r"\s*([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]*)\s*")


def joules_text(joules: float) -> str:
    symbol = next((symbol for symbol in ("kJ", "J", "mJ", "uJ") if joules >= _JOULES[symbol]), "nJ")
    return f"{joules / _JOULES[symbol]:.6g} {symbol}"


def _joules(amount: object, volts: float | None, unit_joules: float | None) -> float:
    match = _AMOUNT.fullmatch(str(amount))
    if not match:
        raise InputError(f"{amount!r:.40} is not an amount such as '2400 mAh', '20 J' or '0.5 mJ'")
    number, symbol = float(match[1]), re.sub("[\u00b5\u03bc]", "u", match[2])
    if not 0 <= number < 1e100:
        raise InputError(f"{amount!r} must be non-negative and finite")
    if not symbol:
        if number and unit_joules is None:
            raise InputError(f"{amount!r} needs a unit, such as J, mJ or mAh")
        return number * (unit_joules or 0.0)
    if symbol.endswith(("W", "A")):
        raise InputError(f"{amount!r} is a rate; multiply it by the seconds it lasts, an epoch's for the idle cost")
    check_known([symbol], [*_JOULES, *_COULOMBS], "unit")
    if symbol in _JOULES:
        return number * _JOULES[symbol]
    if volts is None:
        raise InputError(f"{amount!r} is a charge; give the volts too")
    return number * _COULOMBS[symbol] * volts


def _rounding_error(joules: FloatArray, unit: float) -> float:
    """The relative error of the amount that whole units fit worst."""
    exact = joules[joules > 0] / unit
    errors = np.append(np.round(exact) / exact - 1, 0.0)
    return round(float(errors[np.abs(errors).argmax()]), 12) + 0.0


def _coarsest_unit(amounts: FloatArray) -> float:
    """Small numbers keep the exact solution affordable. The last candidate is always within the tolerance."""
    if not amounts.any():
        raise InputError("every amount of energy is 0")
    candidates = amounts[amounts > 0].min() / np.arange(1, round(0.5 / TOLERANCE) + 1)
    return next(unit for unit in candidates if abs(_rounding_error(amounts, unit)) <= TOLERANCE)


class Conversion(dict[str, Any]):
    """Keywords for any `Scenario` constructor. `errors` has each amount's relative rounding error."""

    def __init__(self, joules: Mapping[str, FloatArray], unit: float) -> None:
        super().__init__(unit_joules=unit)
        self._joules = joules
        self.errors = {key: _rounding_error(amounts, unit) for key, amounts in joules.items()}
        for key, amounts in joules.items():
            with blame(f"with a unit of {joules_text(unit)}"):
                self[key] = checks.units(key, np.round(amounts / unit)).tolist()
                if self.errors[key] == -1:
                    raise InputError(f"{key} rounds to 0; choose a smaller unit")

    def __str__(self) -> str:
        lines = [f"1 unit = {joules_text(self['unit_joules'])}"]
        for key, amounts in self._joules.items():
            given = " to ".join(map(joules_text, np.unique([amounts.min(), amounts.max()])))
            units = " to ".join(f"{count:,}" for count in np.unique([np.min(self[key]), np.max(self[key])]))
            lines.append(f"  {key:<9}{given:>12} = {units:>13} units, rounding error {self.errors[key]:+.2%}")
        return "\n".join(lines)


def physical_units(
    *,
    energy: Amounts | None = None,
    sense: Amounts | None = None,
    receive: Amounts | None = None,
    transmit: Amounts | None = None,
    overhear: Amounts | None = None,
    idle: Amounts | None = None,
    volts: float | None = None,
    unit: str | None = None,
    epoch_seconds: float | None = None,
) -> Conversion:
    """Convert amounts such as "2400 mAh", "20 J" and "0.5 mJ" to keywords for a `Scenario`.

    Args:
        energy, sense, receive, transmit, overhear, idle: One amount for all nodes, or a list of one for each. `idle`
            is an epoch's. The first four are needed unless `unit` is given.
        volts: The voltage, for charges such as mAh.
        unit: The size of one unit. By default it is the largest whole fraction of the smallest amount that rounds
            every amount within 1%. With it, amounts may be bare numbers of units.
        epoch_seconds: The length of an epoch, which gives lifetimes in days.

    Returns:
        A dictionary of the amounts in whole units, and `unit_joules`. Printed, it shows each rounding error.

    Example:
        >>> units = physical_units(energy="2 J", sense="0.1 mJ", receive="0.5 mJ", transmit="0.6 mJ")
        >>> dict(units)
        {'unit_joules': 0.0001, 'energy': 20000, 'sense': 1, 'receive': 5, 'transmit': 6}
        >>> Scenario.line(2, **units).energy
        array([20000, 20000])
    """
    volts = None if volts is None else checks.positive("volts", volts)
    with blame("unit"):
        size = None if unit is None else checks.positive("its size", _joules(unit, volts, None))
    needed = {"energy": energy, "sense": sense, "receive": receive, "transmit": transmit}
    if size is None and (absent := [key for key, amount in needed.items() if amount is None]):
        raise InputError(f"with physical units, also give {', '.join(absent)}, or else the size of one unit")
    joules = {}
    for key, given in {**needed, "overhear": overhear, "idle": idle}.items():
        if given is not None:
            with blame(key):
                amounts = np.asarray(given, object)
                joules[key] = np.reshape([_joules(amount, volts, size) for amount in amounts.flat], amounts.shape)
    size = size or _coarsest_unit(np.concatenate([amounts.ravel() for amounts in joules.values()]))
    conversion = Conversion(joules, float(f"{size:.15g}"))
    if coarse := [f"{key} by {error:+.1%}" for key, error in conversion.errors.items() if abs(error) > TOLERANCE]:
        warnings.warn(f"rounding to whole units changes {', '.join(coarse)}; choose a smaller unit", stacklevel=2)
    if epoch_seconds is not None:
        conversion["epoch_seconds"] = checks.positive("epoch_seconds", epoch_seconds)
    return conversion
