"""`streamd import`: give meters and zones their history."""

import typer

from streamd.admin.sender import sender_to
from streamd.channels import label
from streamd.cli.export import Export
from streamd.cli.files import Inputs, reads_files
from streamd.cli.options import note
from streamd.cli.terminal import run
from streamd.ingest.names import for_terminal


@reads_files
def command(inputs: Inputs) -> None:
    """Give a deployment's meters and zones their history to learn from. It raises no alerts."""
    export = Export(inputs)
    zones = run(_import(export))
    typer.echo(f"Sent as history: {export.summary()}.")
    typer.echo("A meter that is reporting learns it now; any other, with its first reading.")
    for zone, lacking in zones.items():
        if lacking:
            names = ", ".join(map(label, lacking))
            note(f"warning: zone {zone} learns nothing, as the files lack {names}")
        else:
            typer.echo(f"Zone {for_terminal(zone)} learns its balance from it.")


async def _import(export: Export) -> dict[str, list[str]]:
    async with sender_to(export.settings, "control") as out:
        return await out.history(export.batches("Importing"), export.units)
