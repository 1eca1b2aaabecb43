"""Reads the record of what stands out of a store, for the page, the API, the export and a restart."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from gasdse_framework.interfaces import Alarm, Event, EventKind, seconds
from gasdse_framework.live.clock import EARLIEST, LATEST, SECOND, Instant
from gasdse_framework.live.store import Store
from gasdse_framework.tracking.alarms import FOLLOWED, AlarmRecord, carried_event, forecast_alarms
from gasdse_framework.tracking.alarms.reported import raised
from gasdse_framework.tracking.forecast import Forecast
from gasdse_framework.tracking.snapshot import Snapshot

OF_FEED = "The feed "
"""How the events of a lost feed begin. They share their kinds with those of a lost link."""

_RECENT_EVENTS = 1000


def snapshots(store: Store, start: Instant, end: Instant = LATEST) -> Iterator[Snapshot]:
    """Yield the scans of a span with their alarms, which a store of format 1 has only as events."""
    first = store.scan_times(start, end, first=1)
    if first and next(store.snapshots(first[0], first[0])).alarms is None:
        return (each for time, each in reconstructed(store, end) if time >= start)
    return store.snapshots(start, end)


def reconstructed(store: Store, end: Instant = LATEST) -> Iterator[tuple[Instant, Snapshot]]:
    """Yield every scan up to `end`, with the alarms that its verdicts, pressures and events come to."""
    times, outlook = store.scan_times(end=end), store.outlook()
    minimum = outlook.forecast.minimum if outlook and outlook.forecast else None
    record = AlarmRecord(store.network, store.sensors, minimum)
    # Events go with their scans when those are pruned.
    record.restore(each for each in noted_alarms(store) if times and _instant(each.start) < times[0])
    stored = (each for each in store.events(end=end) if not _is_of_feed(each[1]))
    events = {time: [event for _, event in group] for time, group in groupby(stored, lambda each: each[0])}
    for time, snapshot in zip(times, store.snapshots(EARLIEST, end), strict=False):
        yield time, replace(record.complete(replace(snapshot, events=events.get(time, ()))), events=())


def noted_alarms(store: Store) -> list[Alarm]:
    """Return what stood when a service of format 1 last ran. That kept the latest event of each alarm."""
    noted = store.fact("alarms", {}).get("standing", {}).values()
    return [raised(Event(*event), time / SECOND) for time, event in noted]


def earlier_events(store: Store, time: Instant, first: Snapshot) -> list[tuple[Instant, Event]]:
    """Return the events that raised what stands at the `first` scan of a span, at `time`, and came before it.

    An alarm whose events have been pruned is told anew, with its own time.
    """
    alarms = [each for each in first.alarms or () if _instant(each.start) < time]
    stored = store.events(min((_instant(each.start) for each in alarms), default=time), time)
    told: list[tuple[Instant, Event]] = []
    for alarm in alarms:
        since = _instant(alarm.start)
        own = [(at, event) for at, event in stored if at >= since and _tells_of(event, alarm)]
        if not own or (alarm.kind in FOLLOWED and own[0][0] > since):
            own = [*((since, event) for event in carried_event(alarm, first.time)), *own]
        told += [each for each in own if each[0] < time and each not in told]
    return sorted(told, key=lambda each: each[0])


def outside_alarms(
    events: Sequence[tuple[Instant, Event]], last: Snapshot, forecast: Forecast | None
) -> list[Alarm]:
    """Return the alarms that no scan holds: of the forecast, and of each loss of the feed among `events`."""
    losses: list[Alarm] = []
    for time, event in (each for each in events if _is_of_feed(each[1])):
        is_lost = bool(losses) and losses[-1].end is None
        if event.kind == EventKind.LINK_LOST and not is_lost:
            losses.append(
                Alarm(kind=EventKind.FEED_LOST, element="", start=time / SECOND, message=event.message)
            )
        elif event.kind == EventKind.LINK_RESTORED and is_lost:
            losses[-1] = replace(losses[-1], message=event.message, end=time / SECOND, ending=event.kind)
    return [*forecast_alarms(forecast, last), *losses]


def lost_feed(store: Store, last: Snapshot) -> list[Alarm]:
    """Return the alarm of a feed that is lost at present, if it is."""
    if not store.fact("feed_lost", False):
        return []
    standing = [a for a in outside_alarms(store.events(last=_RECENT_EVENTS), last, None) if a.end is None]
    message = f"{OF_FEED}is lost."
    return standing or [
        Alarm(kind=EventKind.FEED_LOST, element="", start=seconds(last.time), message=message)
    ]


def _is_of_feed(event: Event) -> bool:
    return event.kind in (EventKind.LINK_LOST, EventKind.LINK_RESTORED) and event.message.startswith(OF_FEED)


def _tells_of(event: Event, alarm: Alarm) -> bool:
    """A leak may have been placed on other pipes before, so all leaks' events count, with their ends."""
    known = EventKind.named(event.kind)
    if known and known.subject == "sensor" and known.urgency != "over":
        return event.element == alarm.element and not _is_of_feed(event)
    is_of_kind = alarm.kind in (event.kind, known and known.ends)
    return is_of_kind and (alarm.kind != EventKind.VALVE or event.element == alarm.element)


def _instant(time: float) -> Instant:
    return round(time * SECOND)
