"""A meter's open day, as the kernels see it: what flowed in each slot, beside what was expected."""

import numpy as np

SLOT = np.dtype(
    [
        ("flow", "<f4"),
        ("forecast", "<f4"),
        ("lower", "<f4"),
        ("upper", "<f4"),
        ("quality", "u1"),
        ("doubtful", "?"),  # no evidence: planned work, or a value that has stood too long
    ],
    align=True,
)

FIELDS = [
    ("first_slot", "<i8"),
    ("end_slot", "<i8"),
    ("next_slot", "<i8"),
]
"""The day's place in a meter's live record. `next_slot` is the first that is still to come."""
