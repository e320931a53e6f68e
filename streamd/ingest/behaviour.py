"""How a meter's values move from one to the next, which tells a register from anything else.

The same count is kept of a file, of a live meter, and of the messages that `check` samples.
"""

import numpy as np

from streamd.jit import Record, part

MOVES = np.dtype(
    [
        ("last", "<f8"),
        ("moved", "<f4"),  # the sum of all rises and falls
        ("size", "<f4"),  # the sum of the values that they led to
        ("rises", "<i4"),
        ("falls", "<i4"),
        ("restarts", "<i4"),  # those of the falls that end near zero
        ("begun", "?"),
    ],
    align=True,
)
RESTART_SHARE = 0.25
"""A register that falls to this share of its count, or lower, has begun again from zero."""
REMEMBERED_MOVES = 100
"""Fewer are never forgotten, so that a meter which seldom moves can still be judged."""


@part
def count(moves: Record, value: float) -> None:
    if moves.begun:
        moves.rises += value > moves.last
        moves.falls += value < moves.last
        moves.restarts += is_restart(moves.last, value)
        moves.moved += abs(value - moves.last)
        moves.size += abs(value)
    moves.last, moves.begun = value, True


@part
def is_restart(before: float, after: float) -> bool:
    return before > 0 and 0 <= after <= RESTART_SHARE * before


@part
def fade(moves: Record) -> None:
    """Halve what is known, as a live meter does daily: its producer may have been changed."""
    if moves.rises + moves.falls > REMEMBERED_MOVES:
        moves.rises, moves.falls = moves.rises // 2, moves.falls // 2
        moves.restarts, moves.moved, moves.size = (
            moves.restarts // 2,
            moves.moved / 2,
            moves.size / 2,
        )


@part
def clear(moves: Record) -> None:
    moves.rises = moves.falls = moves.restarts = 0
    moves.moved, moves.size, moves.begun = 0.0, 0.0, False
