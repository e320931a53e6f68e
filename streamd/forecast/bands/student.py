"""Student's t distribution, as far as a 90% band needs it."""

_T_95 = (
    6.3138, 2.9200, 2.3534, 2.1318, 2.0150, 1.9432, 1.8946, 1.8595, 1.8331, 1.8125,
    1.7959, 1.7823, 1.7709, 1.7613, 1.7531, 1.7459, 1.7396, 1.7341, 1.7291, 1.7247,
    1.7207, 1.7171, 1.7139, 1.7109, 1.7081, 1.7056, 1.7033, 1.7011, 1.6991, 1.6973,
)  # fmt: skip


def critical_value(degrees_of_freedom: int) -> float:
    """Two-tailed, for α = 0.1. Past 30 degrees it hardly changes, and is that of 30."""
    return _T_95[min(degrees_of_freedom, len(_T_95)) - 1]
