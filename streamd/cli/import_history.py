"""`streamd import`: give meters their history."""

import typer

from streamd.admin.sender import sender_to
from streamd.cli.export import Export
from streamd.cli.files import Inputs, reads_files
from streamd.cli.terminal import run


@reads_files
def command(inputs: Inputs) -> None:
    """Give a deployment's meters their history to learn from. It raises no alerts."""
    export = Export(inputs)
    run(_import(export))
    typer.echo(f"Sent as history: {export.summary()}.")
    typer.echo("A meter that is reporting learns it now; any other, with its first reading.")


async def _import(export: Export) -> None:
    async with sender_to(export.settings, "control") as out:
        await out.history(export.batches("Importing"), export.units)
