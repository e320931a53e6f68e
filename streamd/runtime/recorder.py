"""Whatever happens to a partition beside its readings: applied, journalled, then published."""

import logging
from collections.abc import Sequence

from streamd.channels import label, sensor_of
from streamd.commands import Action, Forget
from streamd.ingest.refusal import Refusal, excerpt
from streamd.kafka.reader import place
from streamd.kafka.writer import Record
from streamd.messages import Rejected
from streamd.runtime import control, faults
from streamd.runtime.control import Import
from streamd.runtime.partition_session import PartitionSession
from streamd.runtime.processor import Content
from streamd.runtime.publisher import Output
from streamd.runtime.state.checkpoints import Checkpoints
from streamd.runtime.state.recovery import Recovered
from streamd.runtime.state.schema import Event, Notices


class EventFailed(Exception):
    """The engine raised on an event, which has been dropped. Its state must be recovered."""


class Recorder:
    """Its methods are for moments when all that the engine has processed is published."""

    def __init__(
        self, session: PartitionSession, recovered: Recovered, checkpoints: Checkpoints
    ) -> None:
        self._session, self._checkpoints = session, checkpoints
        self._processor, self._pending = recovered.processor, recovered.pending
        self._publisher, self._backlog = session.publisher, recovered.processor.backlog

    async def carry_out(self, command: Action | Import) -> None:
        name, offset, history = command.sensor, self._backlog.offset, None
        if isinstance(command, Import):
            try:
                history = await self._session.side_inputs.history(command)
            except Refusal as refusal:
                detail = f"an import was dropped: {refusal.detail}"
                self._session.say(logging.ERROR, detail, sensor=name)
                await self.record(self._notice("bad_control", detail, command, name))
                return
            self._checkpoints.soon()
        elif isinstance(command, Forget):
            progress = self._publisher.progress
            if name not in self._pending.zones:
                progress.met = min(progress.met, offset)
            faults.pardon(progress.faults, offset, name)
        await self.commit([command], await self.apply(command, history))
        fields = {"action": command.__struct_config__.tag, "sensor": label(name), "offset": offset}
        self._session.say(logging.INFO, "carried out", **fields)

    async def record(self, *events: Event, along: Sequence[Record] = ()) -> None:
        """Apply and commit events that need no content."""
        outputs = [output for event in events for output in await self.apply(event, None)]
        await self.commit(events, outputs, along)

    async def apply(self, event: Event, content: Content) -> list[Output]:
        """`commit` must follow."""
        try:
            return await self._session.compute(self._processor.apply, event, content)
        except MemoryError:
            raise
        except Exception as error:
            # In the journal it would fail every recovery too, so a notice takes its place.
            name = getattr(event, "sensor", None)
            detail = "streamd failed on this, and dropped it; its log has the cause"
            if isinstance(error, faults.ZoneFailed):
                name, detail = error.zone, faults.blame_zone(self._publisher.progress.faults, error)
            notice = self._notice("internal_error", detail, event, name)
            await self._publisher.journal([notice], self._pending_changes())
            raise EventFailed(f"the engine failed on {event.__struct_config__.tag}") from error

    async def commit(
        self, events: Sequence[Event], outputs: list[Output], along: Sequence[Record] = ()
    ) -> None:
        """Journal events with what is still pending, and only then publish what they caused."""
        along = [*along, *self._pending_changes()]
        if events or along:
            await self._publisher.journal(events, along)
            await self.publish(outputs)

    async def publish(self, outputs: list[Output]) -> None:
        await self._publisher.publish(outputs, self._backlog.offset, self._backlog.ahead)
        self._session.instance.metrics.read(self._processor.readings)
        self._processor.readings = 0

    def _pending_changes(self) -> list[Record]:
        return [self._session.state.record(*change) for change in self._pending.changes()]

    def _notice(self, reason: str, detail: str, event: Event, name: str | None) -> Notices:
        rejected = Rejected(
            reason=reason,
            detail=detail,
            origin=f"{place(self._session.input)}@{self._backlog.offset}",
            raw=excerpt(control.encode(event)),
            sensor=name and sensor_of(name),
        )
        return Notices([rejected])
