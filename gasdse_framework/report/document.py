"""Joins the words, the numbers, the scripts and Plotly into one page."""

import json
from base64 import b64encode
from collections.abc import Mapping, Sequence
from hashlib import sha256
from importlib.resources import files

from gasdse_framework.report.assessment.outcome import Outcome
from gasdse_framework.report.drawing.payload import payload
from gasdse_framework.report.drawing.placement import place
from gasdse_framework.report.notation.wording import count, title
from gasdse_framework.report.tallies.journal import KEPT
from gasdse_framework.report.text import figures, tables
from gasdse_framework.report.text.bygones import bygones
from gasdse_framework.report.text.findings import findings

_SCRIPTS = (
    "data.js",
    "charts.js",
    "colouring.js",
    "symbols.js",
    "map.js",
    "gestures.js",
    "detail.js",
    "tables.js",
    "page.js",
)


def render(run: Outcome, notes: Sequence[str], record: Mapping[str, object]) -> str:
    """Return the page for a run, its notes and the content of its `run.json`."""
    # Both are slow to import, and a run without a report needs neither.
    from jinja2 import Environment, StrictUndefined
    from plotly.offline import get_plotlyjs

    scripts = [get_plotlyjs().replace("\r\n", "\n"), "\n".join(map(_asset, _SCRIPTS))]
    placement = place(run.network)
    # With no "<" left in it, no name can close the script element that holds the data.
    data = json.dumps(payload(run, placement), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    templates = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    templates.filters.update(counted=count, titled=title)
    return templates.from_string(_asset("report.html.j2")).render(
        run=run,
        current=findings(run),
        over=bygones(run),
        figures=figures,
        tables=tables,
        placement=placement,
        notes=list(dict.fromkeys((*run.network.notes, *notes))),
        record=record,
        events_kept=KEPT,
        policy=_policy(scripts),
        style=_asset("report.css"),
        data=data,
        scripts=scripts,
    )


def _asset(name: str) -> str:
    return (files("gasdse_framework.report") / "assets" / name).read_text(encoding="utf-8")


def _policy(scripts: Sequence[str]) -> str:
    """Return a Content-Security-Policy under which nothing is fetched and only these scripts run."""
    hashes = " ".join(f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'" for text in scripts)
    return (
        f"default-src 'none'; script-src {hashes}; style-src 'unsafe-inline'; img-src data: blob:; "
        "base-uri 'none'; form-action 'none'"
    )
