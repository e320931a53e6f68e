"""`streamd send`: publish a file's readings."""

import typer

from streamd.admin import zone_order
from streamd.admin.sender import sender_to
from streamd.cli.export import Export
from streamd.cli.files import Inputs, reads_files
from streamd.cli.terminal import run
from streamd.errors import ConfigError


@reads_files
def command(inputs: Inputs) -> None:
    """Publish the files' readings as if they were live. The daemon will alert on them."""
    export = Export(inputs)
    if not export.settings.input.takes_own_json:
        raise ConfigError(
            "send writes streamd's own JSON, which the [input] settings would reject: "
            "use `streamd import` to give this deployment history"
        )
    run(_send(export))
    typer.echo(f"Sent to {export.settings.topics.readings}: {export.summary()}.")


async def _send(export: Export) -> None:
    async with sender_to(export.settings, "readings") as out:
        for batch, in_order in zone_order.lots(export.settings, export.batches("Sending")):
            await out.readings(batch, export.units)
            if in_order:
                await out.flush()
