"""The few lines that end a run."""

from collections.abc import Sequence
from pathlib import Path

from gasdse_framework.cli.terminal import say, section
from gasdse_framework.outputs.folder import REPORT_FILE
from gasdse_framework.outputs.record import Record
from gasdse_framework.report.assessment.departures import has_paper_value
from gasdse_framework.report.notation.wording import BAND
from gasdse_framework.runs.findings import Findings

_MOST_HEADLINES, _MOST_PARAMETERS = 8, 3


def counted(count: int, one: str, many: str = "") -> str:
    """Return a number with its noun."""
    return f"{count:,} {one if count == 1 else many or f'{one}s'}"


def summarise(record: Record, findings: Findings, out: Path, files: Sequence[str]) -> None:
    """Say what was run, what needs attention now, what is over, and where the results are."""
    (_estimated if record["command"] == "estimate" else _simulated)(record)
    section("Needs attention", _first(findings.current()), "bold red")
    section("Over by the last scan", _first(findings.over()))
    section("Furthest from their paper values", [f"{d.subject}: {d.figure}." for d in findings.learnt()])
    section("Notes", record["notes"], "bold yellow")
    say()
    name_files(out, files)


def name_files(out: Path, files: Sequence[str]) -> None:
    """Say where the results are."""
    say(f"Wrote to {out}: {', '.join(files)}")
    if REPORT_FILE in files:
        say(f"Open {out / REPORT_FILE} in a browser.", "bold")


def _first(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_HEADLINES
    return lines if more <= 1 else [*lines[:_MOST_HEADLINES], f"and {more:,} more"]


def _estimated(record: Record) -> None:
    times, estimator = record["times"], record["plugins"]["estimator"]["name"]
    say(f"Estimated {_network(record)} with {estimator} in {record['timings']['total_s']:.1f} s.", "bold")
    scans = f"{counted(times['count'], 'scan')} of {counted(record['sensors'], 'sensor')}"
    say(f"{scans}, from {times['first']} to {times['last']}.")
    for key in ("readings", "events"):
        counts = sorted(record[key].items(), key=lambda pair: -pair[1])
        say(f"{key.capitalize()}: {', '.join(f'{count:,} {kind}' for kind, count in counts) or 'none'}.")
    others = [(name, learnt) for name, learnt in record["parameters"].items() if not has_paper_value(name)]
    for name, learnt in others[:_MOST_PARAMETERS]:
        if None not in learnt.values():
            say(f"Learnt {name}: {learnt['value']:.4g} ± {BAND * learnt['std']:.2g}.")
    if (forecast := record["forecast"]) and forecast["last"]:
        minimum = forecast["minimum_pressure"]
        holds = minimum is not None and forecast["breach_node"] is None
        limit = f"{minimum}{' bar' if str(minimum)[-1].isdigit() else ''}"
        say(f"Forecast to {forecast['last']}{f': no node falls to {limit}' if holds else ''}.")


def _simulated(record: Record) -> None:
    times, lowest = record["times"], record["lowest_pressure"]
    say(f"Simulated {_network(record)} in {record['timings']['total_s']:.1f} s.", "bold")
    steady = times["count"] == 1
    say(
        "The steady state."
        if steady
        else f"{times['count']:,} times, from {times['first']} to {times['last']}."
    )
    when = "" if steady else f", at {lowest['time']}"
    say(f"Lowest pressure: {lowest['pressure_barg']:.5g} barg at node {lowest['node']}{when}.")


def _network(record: Record) -> str:
    network = record["network"]
    size = f"{counted(network['nodes'], 'node')}, {counted(network['branches'], 'branch', 'branches')}"
    return f"{network['name']} ({size})"
