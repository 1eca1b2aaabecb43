from types import SimpleNamespace

import numpy as np
import pytest

from gasdse_framework.interfaces import Sensor, Status
from gasdse_framework.tracking.episodes import SensorEpisodes, SuctionEpisodes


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
    episodes = SensorEpisodes([Sensor(name="PT", quantity="pressure", element="a", unit="bar", std=1)])
    found = [episodes.update([Status(each)], np.ones(1), np.zeros(1)) for each in verdicts.split()]
    assert [(scan, event.kind) for scan, new in enumerate(found) for event in new] == events


def test_a_pressure_that_hovers_about_ambient_is_one_episode(network):
    episodes, reported = SuctionEpisodes(), []
    for scan, gauge in enumerate([500, -5, 8, -3, 4, -9, 500, -20]):
        pressure = network.ambient + np.array([900, 900, gauge, 900, 900])
        now = SimpleNamespace(network=network, pressure=pressure, pressure_std=np.full(5, 10.0))
        reported += [(scan, event.element) for event in episodes.update(now)]
    assert reported == [(1, "town"), (7, "town")]
