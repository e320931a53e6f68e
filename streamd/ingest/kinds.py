"""Whether a meter's values are flows, totals or volumes in each interval, for files and messages.

A message is judged alone, by the setting `reads`, its field and its unit. A file's values are all
known before any is used, so their behaviour may settle what those leave open. In both, behaviour
that speaks against the choice raises a doubt.
"""

from typing import Any, NamedTuple

from streamd.config import MeterSettings
from streamd.config.input import InputSettings
from streamd.config.meter import Kind
from streamd.ingest import headings
from streamd.ingest.headings import Heading, heading
from streamd.ingest.refusal import Refusal, shown
from streamd.ingest.values import is_volume
from streamd.jit import Record

SURE_RISES = 50
"""With so many rises and next to no falls, values that nothing calls a flow are not read as one."""
ODD_RISES = 20
"""So many are odd even in what is called a flow. A morning's rise is seldom as smooth."""
FEW_RISES = 5
"""Enough to point out in a whole file, if nothing calls its values a flow."""
ODD_FALLS = 3
"""More than a glitch and a reset."""
RISES_PER_GLITCH = 50
"""A register rises at least so often for each count that is sent wrong."""
RISES_PER_RESTART = 5
"""A register that starts again each midnight rises at least so often in between."""
LEAST_CHANGE = 0.002
"""Share of their size by which volumes differ in turn. A two-way register moves less."""


class Clues(NamedTuple):
    """What the input says of a meter's values, apart from the values."""

    kind: Kind
    """As they were taken."""
    title: Heading
    """Their column's, field's or tag's."""
    is_open: bool = False
    """Nothing names their kind outright."""
    has_unit: bool = False


def title_of(kind: Kind, paths: InputSettings) -> Heading:
    """A field's path, read as a heading. In that of a total, `m3` is a unit after any word."""
    words = getattr(paths, kind).replace(".", " ")
    return heading(words if kind in ("flow", words) else f"{kind} {words}")


def clues_of(kind: Kind, paths: InputSettings) -> Clues:
    """Those of the values that messages have given, of this kind."""
    title = title_of(kind, paths)
    suits = is_volume(title.unit) != (kind == "flow")
    return Clues(kind, title, has_unit=bool(title.unit) and suits)


def of_field(field: Kind, title: Heading, unit: str | None, meter: MeterSettings) -> Kind:
    """The kind of a message's value, given the standard spelling of any unit that it has."""
    if meter.reads or field != "flow" or title.words & headings.FLOW:
        return meter.reads or field
    if not (is_volume(unit or title.unit) or (not unit and _are_sized_pulses(title, meter))):
        return "flow"
    # Given as the flow, `litres` are those of an interval. A bare value in litres is a register.
    said = title.unit or title.words & (headings.USAGE | headings.PULSES)
    return "volume" if said and not title.words & headings.REGISTER else "total"


def of_series(clues: Clues, moves: Record, peers: Kind | None, meter: MeterSettings) -> Kind:
    """The kind of a file's values. Raises Refusal if they cannot be read rightly.

    `peers` is the kind to go by if they move too little to tell: see `shown_by`.
    """
    if meter.reads or not clues.is_open:
        return meter.reads or clues.kind
    words = clues.title.words
    if clues.kind == "flow" and (clues.has_unit or not _are_sized_pulses(clues.title, meter)):
        if moves["rises"] >= SURE_RISES and RISES_PER_GLITCH * moves["falls"] < moves["rises"]:
            detail = "it only ever rises: give --totals if it is a totalizer, or else --flows"
            raise Refusal("bad_value", detail)
        return "flow"
    for_use = bool(words & (headings.USAGE | headings.PULSES))
    is_sized = clues.has_unit or meter.total_unit or words == {"volume"}
    if is_sized and (for_use or not words & headings.REGISTER):
        kind = shown_by(moves, least_falls=1 if for_use else ODD_FALLS)
        if kind := kind or (None if moves["falls"] >= ODD_FALLS else peers):
            return kind
    if _often_falls(moves, ODD_FALLS) and not meter.reversed:
        detail = (
            "it often falls, unlike a totalizer: give --totals if it is one, --volumes if it has "
            "the volume in each interval, or else --flows and its --unit"
        )
        raise Refusal("bad_value", detail)
    return "total"


def shown_by(moves: Record, least_falls: int = ODD_FALLS) -> Kind | None:
    """Whether amounts of water are totals or volumes, if their moves show it."""
    if like_volumes(moves, least_falls):
        return "volume"
    is_register = moves["rises"] and not _often_falls(moves, 1)
    return "total" if is_register else None


def like_totals(moves: Record, least_rises: int = ODD_RISES) -> Any:
    """Of one meter's moves, or of an array of them."""
    rises, restarts = moves["rises"], moves["restarts"]
    steady = RISES_PER_GLITCH * (moves["falls"] - restarts) < rises
    return (rises >= least_rises) & steady & (RISES_PER_RESTART * restarts <= rises)


def like_volumes(moves: Record, least_falls: int = ODD_FALLS) -> Any:
    """The same. A register that runs backwards falls far more often than it rises."""
    both_ways = _often_falls(moves, least_falls) & (moves["falls"] < 4 * (moves["rises"] + 1))
    return both_ways & (moves["moved"] > LEAST_CHANGE * moves["size"])


def doubt(clues: Clues, moves: Record, meter: MeterSettings) -> str | None:
    """What speaks against the kind that the values are read as, and the setting that settles it."""
    if meter.reads:
        return None
    if clues.kind == "total" and like_volumes(moves):
        return (
            "is read as a total, but often falls, unlike a register: if it has the volume in each "
            'interval, set reads = "volume", or else "flow" or "total"'
        )
    is_still = moves["size"] and not moves["moved"]
    if clues.kind == "total" and clues.is_open and is_still and clues.title.words & headings.USAGE:
        return (
            "never changes, and is read as a register with no flow: if it has the volume in each "
            'interval, set reads = "volume", or else "total"'
        )
    if clues.kind != "total" and like_totals(moves, FEW_RISES if clues.is_open else ODD_RISES):
        how = "only rises" + (" and restarts" if moves["restarts"] else "")
        return (
            f"is read as a {clues.kind}, but {how}, like a register: if it is a total, "
            f'set reads = "total", or else "{clues.kind}"'
        )
    return None


def doubt_of_name(clues: Clues, meter: MeterSettings) -> str | None:
    """The same for what their name says of their kind and their unit."""
    title, is_flow = clues.title, clues.kind == "flow"
    if clues.has_unit or (meter.total_unit and not is_flow):
        return None
    unit, setting = (meter.unit, "unit") if is_flow else (meter.volume_unit, "total_unit")
    says_flow = bool(title.words & headings.FLOW)
    if title.words & headings.PULSES and not says_flow and meter.reads != "flow":
        return f'may count pulses, but is read in {unit}: give their size, as total_unit = "10 L"'
    if (
        is_flow
        and not meter.reads
        and (title.unit or (title.words & headings.USAGE and not says_flow))
    ):
        return (
            f"is read as a flow in {unit}, but is named like a volume: if it has the volume in "
            'each interval, set reads = "volume" and total_unit, or else reads = "flow"'
        )
    if odd := title.odd_unit:
        return f"is read in {unit}, as {shown(odd)} is no known unit: if it is one, set {setting}"
    return None


def check_size(title: Heading, meter: MeterSettings) -> None:
    """Raises Refusal rather than take an unknown volume for a litre. A pulse often is one."""
    as_litres = not meter.total_unit and meter.volume_unit == "L"
    is_unsized = headings.is_unsized(title.odd_unit)
    if as_litres and is_unsized and not title.words & (headings.PULSES | headings.FLOW):
        raise no_size(title.odd_unit)


def no_size(unit: str | None) -> Refusal:
    detail = f'the size of {shown(unit)} is not known: give it, as in total_unit = "10 L"'
    return Refusal("bad_unit", detail)


def _often_falls(moves: Record, least: int) -> Any:
    return (moves["falls"] >= least) & (2 * moves["falls"] > moves["rises"])


def _are_sized_pulses(title: Heading, meter: MeterSettings) -> bool:
    return bool(meter.total_unit and title.words & headings.PULSES)
