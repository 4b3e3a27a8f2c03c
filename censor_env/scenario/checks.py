"""Turning what users pass into read-only arrays, or into an error that names the cause."""

import decimal
import inspect
import math
import numbers
from collections.abc import Mapping, Sequence, Sized
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import FloatArray, IntArray
from ..errors import InputError
from ..files import check_known, check_type

MAX_NODES = 100_000
MAX_LINKS = 5_000_000
MAX_MATRIX_NODES = 2_000
MAX_ENERGY = 10**13  # Sums over all nodes stay within 64 bits.
MAX_RETRIES = 255

_Item = TypeVar("_Item", bound=np.generic)
_Record = TypeVar("_Record")


def frozen(array: NDArray[_Item]) -> NDArray[_Item]:
    array.flags.writeable = False
    return array


def set_fields(record: object, **values: object) -> None:
    """Put checked values in place of those that a frozen dataclass was given."""
    vars(record).update(values)


def from_table(kind: type[_Record], given: object, what: str = "key") -> _Record:
    """A dataclass, from an instance or from a table of its keywords."""
    if isinstance(given, kind):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"must be a {kind.__name__} or a table, not {given!r:.60}")
    keywords = inspect.signature(kind).parameters
    check_known(given, keywords, what)
    for key, keyword in keywords.items():
        if keyword.default is keyword.empty and key not in given:
            raise InputError(f"the {what} {key!r} is missing")
    return kind(**given)


def flag(name: str, value: object) -> bool:
    check_type(name, value, bool | np.bool_, "true or false")
    return bool(value)


def whole_number(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    is_real = type(value) is int or (isinstance(value, numbers.Real) and not isinstance(value, bool))
    if not (is_real and abs(value) < math.inf and value % 1 == 0):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    whole = int(value)
    if whole < low:
        raise InputError(f"{name} must be at least {low:,}, not {_shown(whole)}")
    if whole > high:
        raise InputError(f"{name} is {_shown(whole)}, over the limit of {high:,}")
    return whole


def _shown(whole: int) -> str:
    return f"{whole:,}" if abs(whole) < 10**30 else f"{decimal.Decimal(whole):.1e}"


def seed_bits(seed: object) -> int:
    """The 64 bits that choose a seed's episode. A longer seed is hashed, so that it repeats no smaller one."""
    number = whole_number("seed", seed)
    return number if number < 2**64 else int(np.random.SeedSequence(number).generate_state(1, np.uint64)[0])


def discount(value: object) -> None:
    """Refuse a discount that is not above 0 and at most 1."""
    if not isinstance(value, numbers.Real) or value <= 0 or not value <= 1:
        raise InputError(f"discount must be above 0 and at most 1, not {value!r}")


def node_count(count: object) -> int:
    return whole_number("the number of nodes", count, 1, MAX_NODES)


def finite(name: str, value: object) -> FloatArray:
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "iufO" or value is None:
            raise TypeError
        array = given.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number or an evenly shaped list of numbers, not {value!r:.60}") from None
    require(name, array, ~np.isnan(array), "a number, not NaN")
    require(name, array, np.isfinite(array), "finite")
    return array


def as_list(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | bytes) or not np.iterable(values):
        raise InputError(f"{name} must be a list, not {values!r:.60}")
    return list(values)


def length(name: str, values: Any) -> int:
    """Of a list, so that one past a limit can be refused before it is copied."""
    if isinstance(values, str | bytes) or not isinstance(values, Sized) or not np.iterable(values):
        raise InputError(f"{name} must be a list, not {values!r:.60}")
    return len(values)


def number(name: str, value: object) -> float:
    if (array := finite(name, value)).ndim:
        raise InputError(f"{name} must be one number, not {value!r:.60}")
    return float(array)


def positive(name: str, value: object) -> float:
    array = finite(name, value)
    if array.ndim or array <= 0:
        raise InputError(f"{name} must be one positive number, not {value!r}")
    return float(array)


def require(name: str, array: NDArray, holds: ArrayLike, demand: str) -> None:
    if not np.all(holds):
        index = tuple(np.argwhere(~np.asarray(holds))[0])
        place = "".join(f"[{position}]" for position in index)
        raise InputError(f"{name}{place} is {array[index]:.12g}, but must be {demand}")


def non_negative(name: str, value: object) -> FloatArray:
    array = finite(name, value)
    require(name, array, array >= 0, "non-negative")
    return array


def units(name: str, value: object) -> IntArray:
    """Amounts of energy."""
    array = non_negative(name, value)
    require(name, array, array == np.floor(array), "a whole number of energy units (an integer), not fractional")
    require(name, array, array <= MAX_ENERGY, f"within the limit of {MAX_ENERGY:.0e}")
    return array.astype(np.int64)


def probabilities(name: str, value: object) -> FloatArray:
    array = finite(name, value)
    require(name, array, (array >= 0) & (array <= 1), "a probability, between 0 and 1")
    return array


def per_node(name: str, array: NDArray[_Item], count: int) -> NDArray[_Item]:
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} needs one value, or one for each of the {count} nodes; its shape is {array.shape}")
    return frozen(np.full(count, array))


def source_probabilities(value: object, count: int) -> FloatArray:
    array = per_node("source_probability", probabilities("source_probability", value), count)
    if array.sum() > 1 + 1e-9:
        raise InputError(f"source_probability sums to {array.sum():.10g} over the nodes, which is more than 1")
    return array


def battery_levels(energy: object, count: int) -> IntArray:
    return per_node("energy", units("energy", energy), count)


def distinct_names(what: str, names: Sequence[object]) -> tuple[str, ...]:
    texts = tuple(map(str, as_list(what, names)))
    seen: set[str] = set()
    for text in texts:
        if not text.strip() or text in seen:
            raise InputError(f"{what} must be distinct and not blank, but {text!r} is not")
        seen.add(text)
    return texts


def listed(names: Sequence[str], most: int = 50) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more
