"""The report's own page, made to follow the scans.

The report is one file with its scripts inside. Here they are served apart, so that the browser loads them
once, and `assets/live.js` runs them again on each new page.
"""

import re
import threading
from dataclasses import dataclass, replace
from html import escape
from importlib.resources import files

from gasdse_framework.interfaces import seconds
from gasdse_framework.live import recall
from gasdse_framework.live.clock import EARLIEST, SECOND, Clock
from gasdse_framework.live.following.follower import View
from gasdse_framework.live.service import Service
from gasdse_framework.report import Report

POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
)

# The page shows the latest scans: so many, and up to twice that before it starts afresh.
_MOST_SCANS, _LEAST_SCANS, _NODE_SCANS = 720, 24, 150_000
_MOST_EVENTS = 2000
_OWN_POLICY = re.compile(r'<meta http-equiv="Content-Security-Policy"[^>]*>')
_HEAD = '<link rel="stylesheet" href="assets/live.css"><script defer src="assets/live.js"></script></head>'
_BANNER = '<body><div id="live" role="status" data-revision="{revision}"></div>'
_WAITING = (
    '<!doctype html><html lang="en"><head><meta charset="utf-8"><title>{name}</title>'
    '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
    '</head><body><main id="waiting"><h1>{name}</h1><p>There is no scan yet. It will show here.</p></main>'
)


@dataclass(frozen=True)
class _Parts:
    """A report's markup and data, the libraries that it needs, and the script that draws it."""

    markup: str
    libraries: str = ""
    drawing: str = ""

    @classmethod
    def of(cls, report: str) -> "_Parts":
        """Take a report apart. All that comes from users is escaped in it, so only its own tags match."""
        markup, _, rest = report.partition("<script>")
        *libraries, drawing = (each.strip().removeprefix("<script>") for each in rest.split("</script>")[:-1])
        return cls(_OWN_POLICY.sub("", markup, count=1), ";\n".join(libraries), drawing)


class Page:
    """Renders the latest scans in the store, when it is asked and they have changed."""

    def __init__(self, service: Service) -> None:
        self._service, self._store = service, service.store
        self._window = min(max(_NODE_SCANS // len(self._store.network.nodes), _LEAST_SCANS), _MOST_SCANS)
        self._turn = threading.Lock()
        self._report = Report(self._store.network, self._store.sensors)
        self._first = self._last = EARLIEST
        self._count, self._revision = 0, ""
        self._parts = _Parts(_WAITING.format(name=escape(self._store.network.name)))

    def html(self) -> str:
        """Return the page."""
        revision, parts = self._current()
        markup = parts.markup.replace("</head>", _HEAD, 1)
        return markup.replace("<body>", _BANNER.format(revision=escape(revision)), 1) + "</body></html>"

    def asset(self, name: str) -> tuple[str, str]:
        """Return the content and the media type of one of the page's files; no content if there is none."""
        kind = "text/css" if name.endswith(".css") else "text/javascript"
        if name in ("live.js", "live.css"):
            return (files(__package__) / "assets" / name).read_text("utf-8"), kind
        if name not in ("libraries.js", "report.js") or not (parts := self._current()[1]).drawing:
            return "", "text/plain"
        # In a function, so that it can run again. What it returns is the view that the reader has chosen.
        drawing = f"function drawReport() {{\n{parts.drawing}\nreturn map;\n}}\n"
        return (drawing if name == "report.js" else parts.libraries), kind

    def _current(self) -> tuple[str, _Parts]:
        with self._turn:
            revision, view, clock = self._service.status().revision, self._service.view, self._store.clock
            if revision != self._revision and view.last and clock:
                self._catch_up()
                self._parts = _Parts.of(self._render(view, clock))
            self._revision = revision
            return revision, self._parts

    def _catch_up(self) -> None:
        store = self._store
        times = store.scan_times(self._last + 1, last=self._window)
        if not self._count or len(times) == self._window or self._count + len(times) > 2 * self._window:
            times = store.scan_times(last=self._window)
            self._report, self._first, self._count = Report(store.network, store.sensors), times[0], 0
        if times:
            for snapshot in store.snapshots(times[0], times[-1]):
                self._report.add(snapshot)
            self._last, self._count = times[-1], self._count + len(times)

    def _render(self, view: View, clock: Clock) -> str:
        assert view.last is not None
        store, outlook = self._store, view.outlook
        recent = store.events(self._first, last=_MOST_EVENTS)
        # A leak that was found last month is still there.
        older = recall.earlier_events(store, self._first, next(store.snapshots(self._first, self._first)))
        forecast = outlook.forecast if outlook else None
        if forecast:
            # On a large network the look-ahead may be some scans old.
            ahead = [each for each in forecast.profiles if seconds(each.time) * SECOND > self._last]
            forecast = replace(forecast, profiles=ahead)
        return self._report.html(
            events=[(clock.time(time), event) for time, event in (*older, *recent)],
            alarms=recall.outside_alarms(recent, view.last, forecast),
            forecast=forecast,
            leak_coverage=outlook.leak_coverage if outlook else None,
            notes=store.notes(forecast),
            run=store.fact("record"),
        )
