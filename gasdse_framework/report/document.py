"""Joins the words, the numbers, the scripts and Plotly into one page, or gives them to the live one."""

import json
from base64 import b64encode
from collections.abc import Iterable, Sequence
from functools import cache
from hashlib import sha256
from importlib.resources import files
from typing import TYPE_CHECKING, Literal, TypeAlias

from gasdse_framework.report.assessment.outcome import Outcome
from gasdse_framework.report.drawing.payload import payload
from gasdse_framework.report.drawing.placement import place
from gasdse_framework.report.notation.wording import count, title
from gasdse_framework.report.tallies.journal import KEPT
from gasdse_framework.report.text import alarms, calibration, figures, forecast, tables, work_list
from gasdse_framework.report.text.bygones import bygones
from gasdse_framework.report.text.doubts import doubts
from gasdse_framework.report.text.findings import findings

if TYPE_CHECKING:
    from jinja2 import Environment

Tense: TypeAlias = Literal["file", "live", "history"]
"""What the last scan of a page is: the end of a file, the present, or a time in a service's past."""

_SCRIPTS = (
    *("data", "numbers", "clock", "moment", "readout"),
    *("panel", "chart", "detail"),
    *("colouring", "symbols", "viewport", "labels", "map", "gestures"),
    *("tables", "search", "slider", "page"),
)
_STYLES = ("page", "summary", "map", "tables", "print")


def offline_page(run: Outcome) -> str:
    """Return the page as one file, which holds all that it needs."""
    scripts = [libraries(), script()]
    return (
        templates("gasdse_framework.report")
        .get_template("offline.html.j2")
        .render(run=run, policy=_policy(scripts), style=style(), body=body(run, "file"), scripts=scripts)
    )


def body(run: Outcome, tense: Tense) -> str:
    """Return the markup and the data of a page, which `script` then draws."""
    placement = place(run.network)
    # With no "<" left in it, no name can close the script element that holds the data.
    data = json.dumps(payload(run, placement), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return (
        templates("gasdse_framework.report")
        .get_template("body.html.j2")
        .render(
            run=run,
            tense=tense,
            current=findings(run),
            doubts=doubts(run),
            over=bygones(run),
            alarms=alarms,
            calibration=calibration,
            figures=figures,
            forecast=forecast,
            tables=tables,
            work_list=work_list,
            placement=placement,
            events_kept=KEPT,
            data=data,
        )
    )


def libraries() -> str:
    """Return the script of Plotly."""
    # It is slow to import, as is Jinja, and a run without a report needs neither.
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs()).replace("\r\n", "\n")


def script() -> str:
    """Return the page's own script."""
    return joined("gasdse_framework.report", (f"scripts/{name}.js" for name in _SCRIPTS))


def style() -> str:
    """Return the page's style sheet."""
    return joined("gasdse_framework.report", (f"styles/{name}.css" for name in _STYLES))


def joined(package: str, paths: Iterable[str]) -> str:
    """Return some files from the `assets` of a package as one text."""
    return "\n".join((files(package) / "assets" / path).read_text(encoding="utf-8") for path in paths)


@cache
def templates(package: str) -> "Environment":
    """Return the templates in the `assets` of a package. They escape all that is not marked as safe."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(package, "assets/templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(counted=count, titled=title)
    return environment


def _policy(scripts: Sequence[str]) -> str:
    """Return a Content-Security-Policy under which nothing is fetched and only these scripts run."""
    hashes = " ".join(f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'" for text in scripts)
    return (
        f"default-src 'none'; script-src {hashes}; style-src 'unsafe-inline'; img-src data: blob:; "
        "base-uri 'none'; form-action 'none'"
    )
