"""Profiles and scans as the plain numbers that are stored, whatever the format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from gasdse_framework.arrays import Matrix, Vector
from gasdse_framework.interfaces import Alarm, Estimate, FactoredCovariance, Scan, Sensor, Status, Time
from gasdse_framework.live.clock import Instant
from gasdse_framework.live.store.register import Arrangement, Column
from gasdse_framework.network import Network
from gasdse_framework.tracking.snapshot import Profile, Snapshot

# The orders in this module are part of the store's format.
_STATUSES = tuple(map(Status, ("ok", "outlier", "biased", "drifting", "stuck", "bad_quality", "missing")))
_VALUE, _FLAG, _READING, _EXPECTED, _EXPECTED_STD, _STATUS, _OFFSET, _OFFSET_STD = range(8)
ABSENT = (np.nan, 0.0, np.nan, np.nan, np.nan, _STATUSES.index(Status.MISSING), np.nan, np.nan)
"""The rows of `ScanRecord.sensors`, for a sensor that was not there."""


class ProfileRecord(NamedTuple):
    """The numbers of a `Profile`.

    Attributes:
        means: Pressures, offtakes, flows at the branches' starts and at their ends, and the linepack.
        deviations: Of pressures, offtakes, flows and the linepack.
    """

    means: Vector
    deviations: Vector

    @classmethod
    def of(cls, p: Profile) -> Self:
        """Return the numbers of a profile."""
        means = np.concatenate([p.pressure, p.offtake, p.flow_from, p.flow_to, [p.linepack]])
        return cls(means, np.concatenate([p.pressure_std, p.offtake_std, p.flow_std, [p.linepack_std]]))

    def profile(self, network: Network, time: Time) -> Profile:
        """Return the profile that these numbers came from."""
        nodes, branches = len(network.nodes), len(network.branches)
        means = np.split(self.means, np.cumsum([nodes, nodes, branches, branches]))
        deviations = np.split(self.deviations, np.cumsum([nodes, nodes, branches]))
        return Profile(
            network,
            time,
            pressure=means[0],
            pressure_std=deviations[0],
            offtake=means[1],
            offtake_std=deviations[1],
            flow_from=means[2],
            flow_to=means[3],
            flow_std=deviations[2],
            linepack=float(means[4][0]),
            linepack_std=float(deviations[3][0]),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class ScanRecord:
    """A scan and its estimate.

    Attributes:
        time: Of the scan.
        columns: What each column of `sensors` is of.
        sensors: Its rows are the scan's value in SI units and its flag; then, in the column's unit, the
            reading, the estimate and its deviation; the status; and the offset and its deviation.
        judged: Whether the estimator gave the verdicts itself.
        profile: The estimate of the network.
        parameters: The value and deviation of each.
        alarms: As `saved_alarms` gives them.
    """

    time: Instant
    columns: Sequence[Column]
    sensors: Matrix
    judged: bool
    profile: ProfileRecord
    parameters: Mapping[str, tuple[float, float]]
    alarms: list[dict[str, Any]] | None

    @classmethod
    def of(cls, time: Instant, columns: Sequence[Column], scan: Scan, snapshot: Snapshot) -> Self:
        """Return the record of a scan, whose sensors have these columns."""
        offsets = [snapshot.offsets.get(sensor.name, (np.nan, np.nan)) for sensor in snapshot.sensors]
        rows = (
            scan.values,
            scan.bad_quality,
            snapshot.readings,
            snapshot.expected,
            snapshot.expected_std,
            [_STATUSES.index(verdict) for verdict in snapshot.status],
            *np.reshape(offsets, (-1, 2)).T,
        )
        return cls(
            time=time,
            columns=columns,
            sensors=np.array(rows, float),
            judged=snapshot.estimate.status is not None,
            profile=ProfileRecord.of(snapshot),
            parameters=snapshot.parameters,
            alarms=saved_alarms(snapshot.alarms, snapshot.network),
        )

    def arranged(self, columns: Sequence[Column], how: Arrangement) -> Self:
        """Return the record for other sensors, or in other units."""
        rows = np.column_stack([self.sensors, ABSENT])[:, how.positions]
        rows[[_READING, _EXPECTED, _OFFSET]] *= how.gain
        rows[[_READING, _EXPECTED]] += how.shift
        rows[[_EXPECTED_STD, _OFFSET_STD]] *= np.abs(how.gain)
        return replace(self, columns=columns, sensors=rows)

    def scan(self, time: Time) -> Scan:
        """Return the scan as the tracker was given it."""
        return Scan(time, self.sensors[_VALUE].copy(), self.sensors[_FLAG].astype(bool))

    def snapshot(self, time: Time, network: Network, sensors: Sequence[Sensor]) -> Snapshot:
        """Return the estimate, without its events and the estimator's own state."""
        rows, profile = self.sensors, self.profile.profile(network, time)
        status = tuple(_STATUSES[code] for code in rows[_STATUS].astype(int))
        offsets = zip(sensors, rows[_OFFSET].tolist(), rows[_OFFSET_STD].tolist(), strict=True)
        nothing: Vector = np.zeros(0)
        return Snapshot(
            **{field.name: getattr(profile, field.name) for field in fields(profile)},
            sensors=sensors,
            readings=rows[_READING],
            expected=rows[_EXPECTED],
            expected_std=rows[_EXPECTED_STD],
            status=status,
            events=(),
            parameters=self.parameters,
            estimate=Estimate(nothing, FactoredCovariance(nothing[:, None]), status if self.judged else None),
            offsets={sensor.name: (value, std) for sensor, value, std in offsets if not np.isnan(value)},
            alarms=None if self.alarms is None else tuple(_restored(each, network) for each in self.alarms),
        )


def saved_alarms(alarms: Sequence[Alarm] | None, network: Network) -> list[dict[str, Any]] | None:
    """Return alarms ready for JSON."""
    return None if alarms is None else [_saved(alarm, network) for alarm in alarms]


def _saved(alarm: Alarm, network: Network) -> dict[str, Any]:
    """Members that are nodes go as the steps between their positions, since thousands of names are large."""
    saved = alarm.saved()
    if alarm.members:
        positions = {name: position for position, name in enumerate(network.node_names)}
        saved["members"] = dict(alarm.members)
        if alarm.members.keys() <= positions.keys():
            steps = np.diff([positions[name] for name in alarm.members], prepend=0)
            saved["members"] = [steps, list(alarm.members.values())]
    return saved


def _restored(saved: Mapping[str, Any], network: Network) -> Alarm:
    if isinstance(saved.get("members"), list):
        steps, since = saved["members"]
        names = (network.node_names[position] for position in np.cumsum(steps))
        saved = {**saved, "members": dict(zip(names, since, strict=True))}
    return Alarm.restored(saved)
