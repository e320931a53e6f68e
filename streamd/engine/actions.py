"""An operator's actions. The `sensor` of one is the name of a channel or a zone."""

from streamd import commands
from streamd.engine.meter import Meter
from streamd.engine.roster import Roster
from streamd.messages import Message


def carry_out(action: commands.Action, roster: Roster) -> list[Message]:
    if action.sensor not in roster.rows:
        # Work may be planned on a meter that is yet to be heard.
        if not isinstance(action, commands.Mute) or not roster.room:
            return []
        roster.add(action.sensor)
    own = roster.touch(action.sensor)
    monitor, at = own.monitor, own.at
    match action:
        case commands.Acknowledge(id=id):
            monitor.incidents.acknowledge(id, at)
        case commands.Mute(start=start, end=end):
            own.mute(start, end)
        case commands.Unmute():
            own.live["mute_to"] = min(own.live["mute_to"], own.live["next_slot"])
        case commands.Accept():
            monitor.accept(at)
        case commands.Repaired(id=id):
            monitor.register.repaired(id, at)
        case commands.Dismiss(id=id):
            monitor.register.dismiss(id, at)
        case commands.Forget():
            monitor.forget(at)
    if isinstance(own, Meter):
        own.model_changed = True
    if isinstance(action, commands.Forget):
        messages = own.monitor.drain()
        roster.remove(own)
        return messages
    return own.drain()
