"""What is known about one parameter, and how a value for it is checked."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, TypeVar

T = TypeVar("T")


class Auto(float):
    """A value that is left to the data, written `auto`. As a number it is what holds where they say nothing."""


@dataclass(frozen=True)
class Declaration:
    default: Any
    help: str
    unit: str
    limits: tuple[float, float] | None
    choices: tuple[Any, ...]
    live: bool  # can change while the node is configured
    only: str | None  # the type of sensor that has this parameter; None for both
    whole: bool  # for an `Auto`, whether a value that is set must be a whole number

    @property
    def allowed(self) -> str:
        """The valid values in words; empty if the type says it all."""
        if self.choices:
            return ", ".join(map(str, self.choices))
        limits = "{:g} to {:g}".format(*self.limits) if self.limits else ""
        return f"{limits}, or auto" if isinstance(self.default, Auto) else limits

    def parse(self, value: Any) -> Any:
        """The value in its declared type. Raises ValueError with what was wanted."""
        if isinstance(self.default, tuple):
            value = _list_in(value)
            if isinstance(value, str | bytes | dict) or not hasattr(value, "__len__"):
                raise ValueError("must be a list, such as [a, b]")
            return tuple(self._scalar(item, float if self.limits else str) for item in value)
        if isinstance(self.default, Auto):
            is_auto = isinstance(value, Auto) or (isinstance(value, str) and value == "auto")
            return self.default if is_auto else self._scalar(value, int if self.whole else float)
        value = self._scalar(value, type(self.default))
        if self.choices and value not in self.choices:
            raise ValueError(f"must be one of {self.allowed}")
        return value

    def _scalar(self, value: Any, kind: type) -> Any:
        if kind in (bool, str):
            if not isinstance(value, kind):
                raise ValueError("must be true or false" if kind is bool else "must be text")
            return value
        number = _number(value)
        if self.limits and not self.limits[0] <= number <= self.limits[1]:
            raise ValueError(f"must be from {self.limits[0]:g} to {self.limits[1]:g} {self.unit}".rstrip())
        if kind is int and not number.is_integer():
            raise ValueError("must be a whole number")
        return kind(number)


def _list_in(value: Any) -> Any:
    """ROS has no empty list, and dumps one as null, which `ros2 param load` sends as the text None.

    `ros2 param set` sends a list of mixed types as text too.
    """
    if value is None or (isinstance(value, str) and value in ("null", "~", "None")):
        return ()
    if isinstance(value, str) and value.startswith("[") and value.endswith("]"):
        return [item.strip(" '\"") for item in value[1:-1].split(",") if item.strip()]
    return value


def _number(value: Any) -> float:
    """YAML and `ros2 param set` both deliver 1e-3 as text, so text is welcome."""
    if isinstance(value, str):
        whole, comma, fraction = value.partition(",")
        if comma and len(fraction) == 3 and whole.strip("+- ") != "0":
            raise ValueError("has a comma that could mark decimals or thousands; write it with a point")
        value = value.replace(",", ".")
    try:
        number = float(value) if isinstance(value, str | Real) and not isinstance(value, bool) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError("must be a finite number")
    return number


def setting(
    default: T,
    help: str,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    *,
    choices: tuple[Any, ...] = (),
    live: bool = False,
    only: str | None = None,
    whole: bool = False,
) -> T:
    """A dataclass field that is also a parameter."""
    declaration = Declaration(default, help, unit, limits, choices, live, only, whole)
    return field(default=default, metadata={"declaration": declaration})
