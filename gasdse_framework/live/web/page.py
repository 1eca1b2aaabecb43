"""The report's own page, made to follow the scans and to go back through the store.

The report is one file with its scripts inside. Here they are served apart, so that the browser loads them
once, and the scripts in `assets` bring the page up to date in place.
"""

import threading
from collections import deque
from collections.abc import Mapping
from functools import cache, partial
from hashlib import sha256

from gasdse_framework.errors import InputError
from gasdse_framework.interfaces import seconds
from gasdse_framework.live.clock import EARLIEST, LATEST, SECOND, Instant
from gasdse_framework.live.following.follower import View
from gasdse_framework.live.service import Service
from gasdse_framework.live.web.span import Neighbours, Span
from gasdse_framework.report import document
from gasdse_framework.report.assessment.outcome import Outcome
from gasdse_framework.report.text.findings import Finding, findings

POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
)

# A page starts with so many scans. It grows to twice that, which still needs no thinning, and starts afresh.
_MOST_SCANS, _LEAST_SCANS, _NODE_SCANS = 720, 24, 120_000
# The spans from before it started afresh go on for a while, for readers who hold on to a time in them.
_SPANS = 3
_SCRIPTS = ("service", "morph", "banner", "troubles", "follow")


def asset(name: str) -> tuple[str, str]:
    """Return the content and the media type of one of the page's files; no content if there is none."""
    return _assets().get(name, ""), "text/css" if name.endswith(".css") else "text/javascript"


@cache
def _assets() -> dict[str, str]:
    own = partial(document.joined, __package__)
    return {
        "libraries.js": document.libraries(),
        "report.js": document.script(),
        "live.js": own(f"scripts/{name}.js" for name in _SCRIPTS),
        "live.css": document.style() + own(["live.css"]),
    }


@cache
def _version() -> str:
    """Return a mark by which a page that is open across an upgrade knows that its scripts are old."""
    return sha256("".join(_assets().values()).encode()).hexdigest()[:16]


class Page:
    """Renders the latest scans when it is asked and they have changed, or any earlier span of the store."""

    def __init__(self, service: Service) -> None:
        self._service, self._store = service, service.store
        self._length = min(max(_NODE_SCANS // len(self._store.network.nodes), _LEAST_SCANS), _MOST_SCANS)
        # History has a turn of its own, so that nobody who reads it holds up the present.
        self._turn, self._history_turn = threading.Lock(), threading.Lock()
        self._spans: deque[Span] = deque(maxlen=_SPANS)
        self._revision, self._view = "", View()
        self._rendered: dict[Span | None, str] = {}
        self._findings: list[Finding] = []

    def html(self, query: Mapping[str, str]) -> str:
        """Return the page: of the scans up to the time `to`, or else of the latest.

        `keep` is a time in seconds that a reader holds on to, and that the latest should go on including.
        """
        store, clock = self._store, self._store.clock
        end = clock.bound(query.get("to"), "to", LATEST, end=True) if clock else LATEST
        # A time before the store's first scan leads to that scan.
        times = store.scan_times(end=end, last=self._length) or store.scan_times(first=1)
        if end == LATEST or not times or times[-1] == store.last_scan():
            with self._turn:
                return self._latest(_kept(query))
        with self._history_turn:
            span = Span(store, times)
            return span.html(self._service.view.outlook, partial(self._layout, span, "history"), is_past=True)

    def headlines(self) -> dict[str, object]:
        """Return what stands now, in the words of the first screen, for the banner."""
        with self._turn:
            self._latest(LATEST)
            standing = [{"urgency": each.urgency, "headline": each.headline} for each in self._findings]
            return {"revision": self._revision, "findings": standing}

    def _latest(self, keep: Instant) -> str:
        if (revision := self._service.status().revision) != self._revision:
            self._view, self._rendered, self._findings = self._service.view, {}, []
            self._renew_spans()
            self._revision = revision
        reaching = (each for each in reversed(self._spans) if each.first <= keep)
        span = next(reaching, self._spans[0] if self._spans else None)
        if span not in self._rendered:
            self._rendered[span] = self._render(span) if span else self._frame("live", None, "")
        return self._rendered[span]

    def _renew_spans(self) -> None:
        """Begin a new span when the newest is full, and drop those that cannot be brought up to date."""
        store, spans, length = self._store, self._spans, self._length
        if not (times := store.scan_times(end=self._now, last=length)):
            spans.clear()
            return
        if spans and not (spans[-1].last in times and spans[-1].clock == store.clock):
            spans.clear()
        if not spans or spans[-1].scans + sum(time > spans[-1].last for time in times) > 2 * length:
            spans.append(Span(store, times))

    @property
    def _now(self) -> Instant:
        """The view's last scan. The store may be one ahead of it."""
        return round(seconds(self._view.last.time) * SECOND) if self._view.last else EARLIEST

    def _render(self, span: Span) -> str:
        def layout(run: Outcome) -> str:
            self._findings = findings(run)
            return self._layout(span, "live", run)

        span.extend(self._now)
        return span.html(self._view.outlook, layout, is_past=False)

    def _layout(self, span: Span, tense: document.Tense, run: Outcome) -> str:
        return self._frame(tense, span.neighbours(self._length, run.clock), document.body(run, tense))

    def _frame(self, tense: document.Tense, neighbours: Neighbours | None, body: str) -> str:
        return (
            document.templates(__package__)
            .get_template("live.html.j2")
            .render(
                name=self._store.network.name,
                tense=tense,
                revision=self._revision,
                version=_version(),
                span=neighbours,
                body=body,
            )
        )


def _kept(query: Mapping[str, str]) -> Instant:
    try:
        return round(float(query["keep"]) * SECOND) if "keep" in query else LATEST
    except (ValueError, OverflowError):
        raise InputError(f"keep is {query['keep'][:40]!r}; it must be a number of seconds.") from None
