"""The alarms of a forecast."""

import numpy as np

from gasdse_framework.interfaces import Alarm, EventKind, seconds
from gasdse_framework.network import BAR
from gasdse_framework.tracking.alarms.reported import raised
from gasdse_framework.tracking.forecast import Forecast, near_miss
from gasdse_framework.tracking.snapshot import Snapshot


def forecast_alarms(forecast: Forecast | None, last: Snapshot) -> list[Alarm]:
    """Return the alarms of a forecast from the scan `last`, but for what that scan's own already say.

    The `members` of a breach are the nodes that fall to the minimum, each with the first step that shows it.
    """
    if forecast is None:
        return []
    now = seconds(last.time)
    events = {each.kind: each for each in forecast.events}
    if forecast.minimum is not None and forecast.breach_node is None:
        events |= {each.kind: each for each in near_miss(forecast, last, forecast.minimum)}
    told = events.pop(EventKind.LOW_PRESSURE, None)
    alarms = [raised(event, now) for event in events.values()]
    if forecast.breach_node is None or forecast.breach_time is None:
        return alarms
    breach = seconds(forecast.breach_time)
    is_past = breach <= now and (forecast.minimum is None or (last.pressure <= forecast.minimum).any())
    if is_past and any(each.kind == EventKind.LOW_PRESSURE for each in last.standing):
        return alarms
    members, figures = dict[str, float](), {"breach_time": breach}
    minimum = -np.inf if forecast.minimum is None else forecast.minimum
    for step in forecast.profiles:
        shortfall = (minimum - step.pressure) / BAR
        for node in np.flatnonzero(shortfall >= 0):
            members.setdefault(step.network.node_names[node], seconds(step.time))
        if shortfall.max() > figures.get("deepest_bar", 0.0):
            figures |= {"deepest_bar": float(shortfall.max()), "deepest_time": seconds(step.time)}
    ahead = Alarm(
        kind=EventKind.LOW_PRESSURE if is_past else EventKind.LOW_PRESSURE_AHEAD,
        element=forecast.breach_node,
        start=now,
        message=told.message if told else f"Node {forecast.breach_node} falls to the minimum pressure.",
        value=told.value if told else None,
        unit=told.unit if told else "",
        figures=figures,
        members=members,
    )
    return [ahead, *alarms]
