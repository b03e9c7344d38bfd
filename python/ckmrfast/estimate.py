"""A number with its interval."""

from dataclasses import dataclass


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


def number(value: float) -> str:
    """Write a value for people: whole from 100 up, three significant digits below."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
