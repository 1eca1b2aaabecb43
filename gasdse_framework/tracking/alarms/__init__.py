"""The one record of what stands.

`record` joins four watches, each of which keeps the alarms of one family from scan to scan: `reported` those
that the estimator's events raise and end, and `sensors`, `pressure` and `supply` those that the estimate
shows. `ahead` gives the alarms of a forecast, and `legacy` those of an earlier run. Pages, files and metrics
only read the result.
"""

from gasdse_framework.tracking.alarms.ahead import forecast_alarms
from gasdse_framework.tracking.alarms.legacy import Legacy
from gasdse_framework.tracking.alarms.record import AlarmRecord, carried_event, gravest_first
from gasdse_framework.tracking.alarms.reported import FOLLOWED
from gasdse_framework.tracking.alarms.sensors import FAULTS

__all__ = ["FAULTS", "FOLLOWED", "AlarmRecord", "Legacy", "carried_event", "forecast_alarms", "gravest_first"]
