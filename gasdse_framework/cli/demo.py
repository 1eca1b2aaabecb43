"""`gasdse demo`."""

from pathlib import Path

from gasdse_framework.cli import options
from gasdse_framework.cli.summary import summarise
from gasdse_framework.cli.terminal import progress_bar, say, section
from gasdse_framework.runs import demo as example


def demo(out: options.Out = Path("demo")) -> None:
    """Write an example's files, with sensor faults and a leak in them, and estimate from those."""
    with progress_bar("Running the example") as progress:
        done = example.demo(out, progress)
    say("Made up a day of readings on case30, a network of 30 nodes.", "bold")
    section("Hidden in them, and not told to the estimator", done.hidden)
    say()
    summarise(done.run.record, done.run.findings, out, done.files)
    say()
    say("This is the command that ran. Put your own files in it:")
    say(f"  {done.command}", "bold cyan")
