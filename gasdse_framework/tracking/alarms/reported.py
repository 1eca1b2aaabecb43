"""Follows the alarms that an estimator raises and ends by its events."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from gasdse_framework.interfaces import Alarm, Event, EventKind, FoundLeak, Leak, Status, seconds
from gasdse_framework.network import Network
from gasdse_framework.tracking.snapshot import Snapshot

FOLLOWED = (EventKind.LEAK, EventKind.LEAK_SUSPECTED, EventKind.VALVE, EventKind.LINK_LOST)
"""The kinds of alarm that only the estimator can end."""

# An alarm that no event will end stands for this long: what it asks to have checked is no less wrong a scan
# later. That holds for a mismatch, and for what an earlier run found and this one cannot follow.
_LAPSE = 86_400.0
_LASTING = (*FOLLOWED, EventKind.MODEL_MISMATCH)
_MOMENTARY = (EventKind.RESTART, EventKind.JUMP)
_BACK = re.compile(r"is (open|closed) again\b")
_UNFOLLOWED = " This run's estimator cannot follow it, so the alarm lapses after a day."


class ReportedWatch:
    """Keeps the alarms of leaks, valves, lost links and a mismatch. Any other event stands for one scan."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._standing: list[Alarm] = []

    def restore(self, alarms: Iterable[Alarm]) -> None:
        """Go on with those of these that are ours."""
        self._standing = [each for each in alarms if each.kind in _LASTING]

    def abandon(self, alarms: Collection[Alarm], now: float) -> None:
        """Take note that the estimator has started anew without these, and follows the others."""
        for at, alarm in enumerate(self._standing):
            is_abandoned, figures = alarm in alarms, dict(alarm.figures)
            if alarm.kind in FOLLOWED and is_abandoned != ("lapse_time" in figures):
                if figures.pop("lapse_time", None) is None:
                    figures["lapse_time"] = now + _LAPSE
                message = alarm.message.removesuffix(_UNFOLLOWED) + _UNFOLLOWED * is_abandoned
                self._standing[at] = replace(alarm, message=message, figures=figures)

    def take(
        self, snapshot: Snapshot, leaks: Sequence[Leak], suspected: Leak | None, stuck: Collection[str]
    ) -> tuple[list[Event], list[Alarm]]:
        """Return the events of the alarms that have lapsed, and those that stand or have just ended.

        `stuck` names the sensors that were so on their own before this scan.
        """
        now = seconds(snapshot.time)
        passing = self.hear(now, snapshot.events)
        lapsed = [each for each in self._standing if each.figures.get("lapse_time", now + 1) <= now]
        events = [event for each in lapsed for event in _lapse_event(each)]
        passing += [self._end(each, now, *_lapse_event(each)) for each in lapsed]
        self._renew_leaks(leaks, suspected)
        self._standing = [_with_members(each, snapshot, stuck) for each in self._standing]
        return events, [*self._standing, *passing]

    def hear(self, now: float, events: Iterable[Event]) -> list[Alarm]:
        """Take events. Return the alarms that they end, and those that stand for this scan only."""
        passing = []
        for event in events:
            known = EventKind.named(event.kind)
            kind = (known and known.ends) or event.kind
            if kind not in _LASTING:
                passing += [raised(event, now)] * (known is None or known in _MOMENTARY)
                continue
            alarm = self._concerned(kind, event)
            if kind != event.kind or (kind == EventKind.VALVE and _is_back(event, alarm)):
                passing += [self._end(alarm, now, event)] if alarm else []
            elif alarm:
                self._standing[self._standing.index(alarm)] = replace(raised(event, now), start=alarm.start)
            else:
                self._standing.append(raised(event, now))
                if kind == EventKind.LEAK:
                    passing += [
                        self._end(each, now, event) for each in self._of_kind(EventKind.LEAK_SUSPECTED)
                    ]
        return passing

    @property
    def standing(self) -> tuple[Alarm, ...]:
        """The alarms that last beyond the latest scan."""
        return tuple(self._standing)

    def _of_kind(self, kind: str) -> list[Alarm]:
        return [each for each in self._standing if each.kind == kind]

    def _concerned(self, kind: str, event: Event) -> Alarm | None:
        """Return the standing alarm that an event revises or ends."""
        standing = self._of_kind(kind)
        if same := [each for each in standing if each.element == event.element]:
            return same[0]
        if kind == EventKind.LEAK and event.message.startswith("Revised"):
            # It has moved to another pipe, and the event does not say from which: its rate tells.
            return min(
                standing, key=lambda each: abs((each.value or 0.0) - (event.value or 0.0)), default=None
            )
        return standing[0] if standing and kind not in (EventKind.LEAK, EventKind.VALVE) else None

    def _end(self, alarm: Alarm, now: float, ending: Event | None = None) -> Alarm:
        self._standing.remove(alarm)
        if ending is None:
            return replace(alarm, end=now)
        return replace(alarm, message=ending.message, end=now, ending=ending.kind)

    def _renew_leaks(self, leaks: Sequence[Leak], suspected: Leak | None) -> None:
        """Give each leak's alarm the figures of this scan."""
        network, found = self._network, [each for each in leaks if isinstance(each, FoundLeak)]
        for at, alarm in enumerate(self._standing):
            if alarm.kind == EventKind.LEAK:
                on_pipe = (each for each in found if network.branch_names[each.branch] == alarm.element)
                if leak := min(on_pipe, key=lambda each: abs(each.rate - (alarm.value or 0.0)), default=None):
                    found.remove(leak)
                    self._standing[at] = _renewed(alarm, leak, network, leak.describe(network))
            elif alarm.kind == EventKind.LEAK_SUSPECTED and isinstance(suspected, FoundLeak):
                message = (
                    f"About {suspected.rate:.2g} kg/s may be escaping from pipe "
                    f"{network.branch_names[suspected.branch]} or near it. {suspected.rivals}"
                )
                self._standing[at] = _renewed(alarm, suspected, network, message.rstrip())
            elif alarm.kind == EventKind.LEAK_SUSPECTED and "lapse_time" not in alarm.figures:
                self._standing[at] = replace(alarm, figures={})


def raised(event: Event, now: float) -> Alarm:
    """Return the alarm that an event raises at the time `now`."""
    return Alarm(
        kind=event.kind,
        element=event.element,
        start=now,
        message=event.message,
        value=None if event.value is None else float(event.value),
        unit=event.unit,
        figures={"lapse_time": now + _LAPSE} if event.kind == EventKind.MODEL_MISMATCH else {},
    )


def _renewed(alarm: Alarm, leak: FoundLeak, network: Network, message: str) -> Alarm:
    pipe = network.branch_names[leak.branch]
    return replace(alarm, element=pipe, message=message, value=leak.rate, unit="kg/s", figures=leak.figures)


def _with_members(alarm: Alarm, snapshot: Snapshot, stuck: Collection[str]) -> Alarm:
    """The sensors behind a lost link are those that got stuck when it was reported."""
    if alarm.kind != EventKind.LINK_LOST or alarm.start < seconds(snapshot.time):
        return alarm
    members = {
        sensor.name: alarm.start
        for sensor, verdict in zip(snapshot.sensors, snapshot.status, strict=True)
        if verdict == Status.STUCK and sensor.name not in stuck
    }
    return replace(alarm, members=members)


def _lapse_event(alarm: Alarm) -> list[Event]:
    ending = next((kind for kind in EventKind if kind.ends == alarm.kind), None)
    message = f"This alarm has lapsed, since the estimator could not follow it: {alarm.message}"
    return [Event(ending, alarm.element, message.removesuffix(_UNFOLLOWED))] if ending else []


def _is_back(event: Event, moved: Alarm | None) -> bool:
    """A valve is also back where it stays and its report comes round, which only the message tells."""
    if moved and moved.value != event.value:
        return True
    return bool(_BACK.match(event.message.removeprefix(f"Valve {event.element} ")))
