"""Packed days come back bit for bit, and their form is the one that the module describes."""

import numpy as np
import pytest

from streamd.series import packing

ODD = np.array([np.nan, np.inf, -np.inf, -0.0, 1e-40, 3e38, -3e38, 2**30, 1e-7], np.float32)


def slow_unpack(packed):
    stream = int.from_bytes(packed, "little")

    def take(bits):
        nonlocal stream
        stream, value = stream >> bits, stream % (1 << bits)
        return value

    count, flow = take(16), []
    while len(flow) < count:
        decimals, width = take(3), take(5)
        last, unit = flow[-1] if flow else np.float32(0), float(f"1e-{decimals}")
        scaled = float(last) / unit
        whole = int(np.floor(scaled + 0.5)) if abs(scaled) < 2**30 else 0
        whole = int(last.view(np.uint32)) if decimals == 7 else whole
        for _ in range(min(20, count - len(flow))):
            code = take(32 if width == 31 else width)
            whole += -(code + 1) // 2 if code % 2 else code // 2
            raw = np.uint32(whole % 2**32).view(np.float32)
            flow.append(raw if decimals == 7 else np.float32(whole * unit))
    return np.array(flow, np.float32)


@pytest.mark.parametrize("seed", range(40))
def test_any_day_comes_back_bit_for_bit(seed):
    rng = np.random.default_rng(seed)
    size = rng.choice([0, 1, 19, 24, 96, 1500])
    flow = rng.normal(rng.choice([0, 50]), 10.0 ** rng.integers(-3, 9), size)
    flow = flow.round(rng.integers(0, 9)).astype(np.float32)
    if seed % 2:
        flow = np.where(rng.random(size) < 0.03, rng.choice(ODD, size), flow)
    packed = packing.pack(flow)
    assert packing.unpack(packed).tobytes() == slow_unpack(packed).tobytes() == flow.tobytes()


def test_a_meters_two_decimals_take_under_half_the_room():
    flow = np.random.default_rng(0).normal(300, 10, 1440).round(2).astype(np.float32)
    assert len(packing.pack(flow)) < 0.45 * flow.nbytes
