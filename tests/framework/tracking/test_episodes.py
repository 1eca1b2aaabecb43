from types import SimpleNamespace

import numpy as np
import pytest

from gasdse_framework.interfaces import Sensor, Status
from gasdse_framework.tracking.alarms.pressure import PressureWatch
from gasdse_framework.tracking.alarms.sensors import SensorWatch


@pytest.mark.parametrize(
    ("verdicts", "events"),
    [
        ("ok outlier outlier ok outlier ok", [(3, "outlier"), (5, "outlier")]),
        ("outlier outlier biased drifting outlier biased ok", [(2, "biased")]),
        ("stuck missing stuck ok stuck", [(0, "stuck"), (4, "stuck")]),
        ("bad_quality biased bad_quality biased ok", [(0, "bad_quality"), (1, "biased")]),
        ("missing ok missing", []),
    ],
)
def test_an_episode_is_reported_once_and_as_soon_as_its_kind_is_known(verdicts, events):
    episodes = SensorWatch([Sensor(name="PT", quantity="pressure", element="a", unit="bar", std=1)])
    scans = (
        SimpleNamespace(time=0.0, status=[Status(each)], readings=[1], expected=[0])
        for each in verdicts.split()
    )
    found = [episodes.take(scan, ())[0] for scan in scans]
    assert [(scan, event.kind) for scan, new in enumerate(found) for event in new] == events


def test_a_pressure_that_hovers_about_ambient_is_one_episode(network):
    episodes, reported = PressureWatch(network), []
    for scan, gauge in enumerate([500, -5, 8, -3, 4, -9, 500, -20]):
        pressure = network.ambient + np.array([900, 900, gauge, 900, 900])
        now = SimpleNamespace(time=scan, pressure=pressure, pressure_std=np.full(5, 10.0))
        reported += [(scan, event.element) for event in episodes.take(now)[0]]
    assert reported == [(1, "town"), (7, "town")]
