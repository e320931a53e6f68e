"""What a benchmark reports, and the table that the docs show."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

ROUNDS = 3
"""A shared machine changes its speed from minute to minute, so rates are medians of this many."""


class Figure(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool = True


def at_most(what: str, value: float, limit: float, unit: str, digits: int = 1) -> Figure:
    return Figure(what, f"{value:,.{digits}f}{unit}", f"at most {limit:,}{unit}", value <= limit)


def at_least(what: str, value: float, limit: float, unit: str, digits: int = 1) -> Figure:
    return Figure(what, f"{value:,.{digits}f}{unit}", f"at least {limit:,}{unit}", value >= limit)


def against_release(what: str, both: Sequence[float], unit: str, limit: float) -> list[Figure]:
    """`both` are this tree's figure and the release's, from one run."""
    ours, theirs = both
    return [
        Figure(f"{what}; the release", f"{ours:.1f}{unit}; {theirs:.1f}{unit}"),
        at_most("the same: against the release", ours / theirs, round(limit, 2), "×", 2),
    ]


def table(figures: Iterable[Figure]) -> str:
    rows = [("what", "measured", "target"), ("---", "---:", "---")]
    rows += [(f.what, f.measured, f.target + ("" if f.met else ": **missed**")) for f in figures]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
