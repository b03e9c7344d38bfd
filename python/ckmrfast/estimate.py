"""A number with its interval."""

import math
from dataclasses import dataclass

_AT_END = 1e-4  # of the interval's width: an optimiser may stop a hair short of a bound


@dataclass(frozen=True)
class Estimate:
    """A point estimate and its 95% interval.

    Attributes
    ----------
    estimate, lower, upper
        An open end of the interval is infinite here and ``null`` in ``summary.json``.
    """

    estimate: float
    lower: float
    upper: float

    def __str__(self) -> str:
        return f"{number(self.estimate)} ({number(self.lower)} to {number(self.upper)})"


def as_limit(value: Estimate) -> str:
    """Write "at least 0.95" for an estimate at an end of its own interval, as one on a bound is. Otherwise ""."""
    if value.lower < value.upper:
        near = _AT_END * (value.upper - value.lower) if math.isfinite(value.upper - value.lower) else 0
        if value.estimate >= value.upper - near and math.isfinite(value.lower):
            return f"at least {number(value.lower)}"
        if value.estimate <= value.lower + near and math.isfinite(value.upper):
            return f"at most {number(value.upper)}"
    return ""


def shown(value: Estimate | str) -> str:
    """Write an estimate for people, as a limit if it is one."""
    return value if isinstance(value, str) else as_limit(value) or str(value)


def number(value: float) -> str:
    """Write a value for people: whole from 100 up, three significant digits below."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
