"""The order in which the readings of one or more files are handed on."""

import numpy as np

from streamd.ingest.files.intake import Intake, Part
from streamd.ingest.files.tally import Tally
from streamd.ingest.files.wall_clock import settle_autumn
from streamd.jit import Array


def arrange(intake: Intake) -> list[range]:
    """Spans of the spool, in which every meter's readings come as they would have arrived.

    A file's own order is kept where it can be that, late uploads and all. Otherwise, and where
    files overlap in time, everything is sorted.
    """
    must_sort = False
    reaches = []
    for part in intake.parts:
        tally = Tally(intake.spool, [part.span], len(intake.names))
        if part.has_folds:
            settle_autumn(intake.spool, part.span, tally.newest_first())
        must_sort |= _note_order(part, tally, intake.settings.limits.jump * 1000)
        meters = np.flatnonzero(tally.meters["readings"])
        reaches.append((part, meters, tally.meters["first"][meters], tally.meters["last"][meters]))
    reaches.sort(key=lambda reach: int(reach[2].min()) if len(reach[1]) else 0)

    newest = np.zeros(len(intake.names), np.int64)
    for _, meters, first, last in reaches:
        must_sort |= bool((first < newest[meters]).any())
        newest[meters] = last
    spans = [part.span for part, *_ in reaches]
    return intake.spool.sort(spans, _ranks(intake)) if must_sort else spans


def _note_order(part: Part, tally: Tally, jump_ms: int) -> bool:
    """Say what is odd about a file's order, and whether it must be sorted."""
    disordered = tally.disordered()
    if not disordered.any() and not tally.jumbled(jump_ms):
        if back := tally.meters["back"].sum():
            part.notes.append(f"time steps back {back:,}×, kept as late readings")
        return False
    if disordered.any() and tally.newest_first()[disordered].all():
        part.notes.append("newest first, so sorted")
    else:
        guess = (
            ", guessing at the repeated autumn hour" if part.has_folds and disordered.any() else ""
        )
        part.notes.append(f"out of order, so sorted{guess}")
    return True


def _ranks(intake: Intake) -> Array:
    """Each meter's place among readings of one instant, and last that of a rejection."""
    names = intake.names
    order = sorted(range(len(names)), key=lambda m: "" if m in intake.by_column else names[m])
    return np.append(np.argsort(order), -1)
