"""`gasdse export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gasdse_framework.cli import options
from gasdse_framework.cli.summary import counted, name_files
from gasdse_framework.cli.terminal import progress_bar, say
from gasdse_framework.live.export import Export
from gasdse_framework.live.store import Store
from gasdse_framework.outputs.folder import save


def export(
    store: Annotated[Path, Argument(metavar="STORE", help="The --store of gasdse serve.")],
    out: options.Out,
    start: Annotated[
        str | None, Option("--from", metavar="TIME", help="The first scan, as 2026-01-12T06:00.")
    ] = None,
    end: Annotated[
        str | None,
        Option("--to", metavar="TIME", help="The last scan. A date alone means the end of that day."),
    ] = None,
    no_report: options.NoReport = False,
) -> None:
    """Run `gasdse export`."""
    with Store.to_read(store) as opened, progress_bar("Exporting") as progress:
        run = Export(opened, start, end, report=not no_report)
        files = save(run, out, progress)
    times = run.record["times"]
    say(f"Exported {counted(times['count'], 'scan')}, from {times['first']} to {times['last']}.", "bold")
    name_files(out, files)
