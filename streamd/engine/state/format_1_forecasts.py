"""The forecaster's part of bringing format 1 up to date."""

import numpy as np

from streamd.forecast.curves import HOURS
from streamd.forecast.model import State
from streamd.forecast.models.profile import corrections
from streamd.jit import Array

_PROFILE_INPUTS = (
    "day_error evening evening_swing hour_error midnight recent last_smooth recent_resting "
    "recent_mean recent_swing restfulness drift kind_smooth kind_detail weekday_smooth "
    "weekday_detail roughness earlier holiday bridge eve warmer wetter"
)


def upgrade(live: State, state: State) -> None:
    """Change a meter's `live` record and its forecaster's state to those of format 2."""
    live["hourly"] = {"chain": live["hourly"], "today": None, "band": None}
    state["hours"] = {"chain": state.pop("chain"), "learned": None}
    name, *ensemble = (state["choice"] or "none").split()
    if name == "profile":
        _profile(state["model"])
    elif ensemble:
        _, *members = ensemble
        for member, learned in zip(members, state["model"]["members"], strict=True):
            if member == "profile":
                _profile(learned)
        for fit in state["model"]["combiner"].get("fits", {}).values():
            fit["gram"] = _triangle(fit["gram"])


def _profile(state: State) -> None:
    shapes, summary = state["shapes"], state["summary"]
    for name in ("last", "recent_kinds"):
        by_slot = shapes.pop(name)
        summary[name] = by_slot.reshape(*by_slot.shape[:-1], HOURS, -1).mean(axis=-1)
    working, resting = summary["days"][0]
    summary |= {"weeks": [working // 5] * 5 + [resting // 2] * 2}
    summary |= {"last_kind": 0, "recent_weekdays": 0}
    state |= {"regression": _regression(state["regression"]), "carryover": None}


def _regression(state: State) -> State:
    """Inputs that remain keep their evidence, and new ones have none. One fit serves all leads."""
    old, new = _PROFILE_INPUTS.split(), corrections.INPUTS.names or ()
    places = np.array([old.index(name) if name in old else -1 for name in new])
    ledger = [
        [day, lead, np.column_stack([np.where(places < 0, 0, rows[:, places]), rows[:, -1]])]
        for day, lead, rows in state["ledger"]["entries"]
        if lead == 1
    ]
    fits = {lead: fit for lead, fit in state["fits"].items() if lead == "1"}
    for fit in fits.values():
        gram = np.pad(fit["gram"] + np.tril(fit["gram"], -1).T, (0, 1))
        fit["gram"] = _triangle(gram[np.ix_(places, places)])
        fit["moment"] = np.append(fit["moment"], 0)[places]
        fit["weights"] = np.where(places < 0, corrections.PRIOR[0], fit["weights"][places])
    return {"fits": fits, "ledger": {"entries": ledger}}


def _triangle(gram: Array) -> Array:
    return gram[np.tril_indices(len(gram))]
