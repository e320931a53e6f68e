"""Bringing a meter stored in format 1 up to date. There, all the detectors shared one record."""

import math
from typing import Any

import numpy as np

from streamd.engine.state import format_1_forecasts

Content = dict[str, Any]

_PLACES = {
    "": "first_slot end_slot next_slot hour_end hour_sum hour_count hour_abnormal look_due "
    "troubled mute_from mute_to",
    "fob": "judged=judged_bits above=above_bits below=below_bits",
    "baseline": "slots_per_tick ticks_per_hour slots_per_hour first_slot first_tick odd_day "
    "intermittent spoiled=nonstop mean_flow peak_flow absorbed expected=normal usual_error=size "
    "leeway hour gathering gathered gathered_flow tick tick_flow error explained inverse lasting",
    "silent": "open=silent heard_ms",
    "stuck": "open=stuck start=same_since flow=same_flow repeats=same_count longest=same_longest "
    "usual=same_usual",
    "nonstop": "open=nonstop start=flowing_since slots=flowing_slots last=flowing_last "
    "hour_sum=flowing_hour least=flowing_least still_slots limit=flowing_limit "
    "longest_slots=longest_flowing zero_slots seen_slots",
    "shift": "open=step_sign start=step_start sign=step_sign is_repair=step_is_repair "
    "ticks=step_ticks size=step_size weight=step_weight offset=step_offset flow=step_flow "
    "total=step_total ebb ebb_since",
    "surge": "slots=surge_slots errors=surge_sizes excess=surge_flow bar=surge_bar",
    "windows": "fit scale limit alarm shift_sum=step_sum shift_count=step_count highest moments",
}
"""Each record's fields, as `new=old` where the name has changed."""
_DETECTORS = {"steps": "shift", "night": "creep"}
_NIGHTS_KEPT = 21


def upgrade(live: Content, model: Content) -> None:
    """Change the contents of a meter's `live` and `model` records to those of format 2."""
    old, learned = live["live"], model.pop("watch")
    parts = {name: _picked(old, fields) for name, fields in _PLACES.items()}
    parts["nonstop"] |= learned["habit"]
    parts["shift"] |= {
        "ended": 1 if old["step_ended"] else 2 * old["step_superseded"],
        "surge": parts.pop("surge"),
        "windows": parts.pop("windows") | learned["calibration"],
    }
    parts["baseline"]["present"] = old["inverse"] > 0
    parts["creep"] = _creep(learned["nights"], live["gauge"])
    bad_days, settling = learned["pattern"]["bad_days"], learned["pattern"]["settling"]
    parts["pattern"] = {"open": bad_days > 0, "bad_days": bad_days, "settling_days": settling}
    live["live"], live["resampler"] = parts.pop("") | parts, live.pop("gauge")
    live |= {"imported": live.pop("primed"), "weekend": "sat-sun", "early": None}
    live["resampler"]["reversed"], model["register"] = False, None
    opened, *rest = live["incidents"]
    live["incidents"] = [{_DETECTORS.get(name, name): i for name, i in opened.items()}, *rest]
    model["baseline"] = {"expected": _expected(learned["normal"]), "draws": learned["routine"]}
    format_1_forecasts.upgrade(live, model["forecaster"])


def _picked(old: Content, fields: str) -> Content:
    return {field.split("=")[0]: old[field.split("=")[-1]] for field in fields.split()}


def _expected(normal: Content) -> Content:
    """A weekday had a whole shape, of which up to half counted. Now it departs from its type's."""
    days, shapes = np.array(normal["weekday_days"]), normal.pop("weekdays")
    known = [days[:5].any(), days[5:].any()]
    types = normal["types"][[kind if known[kind] else 1 - kind for kind in (0, 1)]]
    departures = np.minimum(days / 3, 1)[:, None] / 2 * (shapes - types[[0] * 5 + [1] * 2])
    usual_error = normal.pop("size")
    return normal | {"types": types, "departures": departures, "usual_error": usual_error}


def _creep(nights: Content, resampler: Content) -> Content:
    unused, has_floor = [0.0] * (_NIGHTS_KEPT - len(nights["nights"])), nights["floor"] < math.inf
    return _picked(nights, "open=days_open noise noise_nights=count floor_mean lost days_open") | {
        "start": (nights["floor_ms"] - resampler["phase_ms"]) // resampler["step_ms"],
        "nights": unused + nights["nights"],
        "means": unused + nights["means"],
        "kept": len(nights["nights"]),
        "has_floor": has_floor,
        "floor": nights["floor"] if has_floor else 0.0,
    }
