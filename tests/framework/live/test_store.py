"""What goes into the store comes out again, and its folder is never taken for what it is not."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from gasdse_framework import InputError, Tracker
from gasdse_framework.inputs import read_readings, read_sensors
from gasdse_framework.interfaces import Alarm, Event
from gasdse_framework.live.clock import EARLIEST, LATEST, Clock
from gasdse_framework.live.store import Entry, Store, naming
from gasdse_framework.live.store.packing import pack_arrays, shortened, unpack_arrays


@pytest.fixture(scope="module")
def estimated(network, sensors, readings):
    """A scan and its snapshot."""
    tracker = Tracker(network=network, sensors=sensors)
    (scan,) = read_readings(readings(1), tracker.sensors)
    return scan, tracker.assimilate(scan)


@pytest.fixture
def opened(tmp_path, network, sensors):
    """Returns a function that opens a store to write, with some cells of the table of sensors changed."""

    def open_store(folder=tmp_path / "store", row=0, **cells):
        table = sensors.copy()
        table.loc[row, list(cells)] = list(cells.values())
        store = Store.to_write(folder, network, read_sensors(table, network))
        store.set_clock(Clock(None))
        return store

    return open_store


def test_a_snapshot_comes_back_with_exact_means_and_its_offsets(opened, estimated):
    scan, snapshot = estimated
    with opened() as store:
        store.add_scan(0, scan, snapshot)
        (ours,), (our_scan,) = store.snapshots(0), store.scans(0)
    for name in ("pressure", "offtake", "flow_from", "flow_to", "linepack", "readings", "expected"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(snapshot, name))
    for name in ("pressure_std", "offtake_std", "flow_std", "linepack_std", "expected_std"):
        np.testing.assert_allclose(getattr(ours, name), getattr(snapshot, name), rtol=2e-7)
    np.testing.assert_array_equal(our_scan.values, scan.values)
    assert ours.offsets == snapshot.offsets != {}
    assert ours.status == tuple(snapshot.status)
    assert list(ours.parameters) == list(snapshot.parameters) != []
    for name, (value, std) in snapshot.parameters.items():
        assert ours.parameters[name] == (value, pytest.approx(std, rel=2e-7))


def test_single_precision_changes_no_digit_that_the_files_show():
    deviations = np.append(10 ** np.random.default_rng(0).uniform(-12, 8, 50_000), [0, np.nan, np.inf])

    def shown(numbers):
        return [f"{number:.5g}" for number in numbers.tolist()]

    assert shown(deviations.astype(np.float32)) != shown(deviations)
    assert shortened(deviations).dtype == np.float32
    for numbers in (deviations, np.array([1e-60, 1.0]), np.array([1e60]), np.zeros(0)):
        assert shown(unpack_arrays(pack_arrays(shortened(numbers)))[0]) == shown(numbers)


def test_alarms_come_back_as_they_were_and_can_be_filled_in(opened, estimated):
    scan, snapshot = estimated
    low = Alarm(
        kind="low_pressure", element="town", start=1.0, message="Low.", members={"town": 1.0, "tee": 2.5}
    )
    leak = replace(low, kind="leak", value=0.0, figures={"kg": 2.0}, members={"PT-in": 1.0}, end=3.0)
    with opened() as store:
        for time, alarms in enumerate([None, (), (low, leak)]):
            store.add_scan(time, scan, replace(snapshot, alarms=alarms))
        assert [each.alarms for each in store.snapshots(0)] == [None, (), (low, leak)]
        store.set_alarms([(0, [low]), (2, ())])
        assert [each.alarms for each in store.snapshots(0)] == [(low,), (), ()]
        assert list(next(store.snapshots(0)).alarms[0].members) == ["town", "tee"]


def test_spans_give_their_first_or_their_last(opened, estimated):
    with opened() as store:
        for time in range(5):
            store.add_scan(time, *estimated)
            store.add_events(time, [Event("outlier", name, "") for name in "ab"])
            store.add_checkpoint(time, {"count": np.array([time])}, kept=3)
        assert (store.scan_times(1, first=2), store.scan_times(1, 3, last=2)) == ([1, 2], [2, 3])
        assert [(t, e.element) for t, e in store.events(1, first=3)] == [(1, "a"), (1, "b"), (2, "a")]
        assert [(t, e.element) for t, e in store.events(last=3)] == [(3, "b"), (4, "a"), (4, "b")]
        assert len(list(store.scans(1, 3))) == 3
        assert store.checkpoint_times() == [2, 3, 4]
        assert (store.checkpoint_at(3), store.checkpoint_at(5)) == ({"count": [3]}, None)


def test_history_keeps_its_meaning_when_a_unit_is_changed(opened, estimated, network):
    scan, snapshot = estimated
    with opened() as store:
        store.add_scan(0, scan, snapshot)
        store.add_reading(Entry(1, 0, 40.0, True), used=True)
    with opened(unit="kPag") as store:
        air, (ours,) = network.ambient[0] / 1000, store.snapshots(0)
        assert store.readings(EARLIEST, LATEST) == [Entry(1, 0, pytest.approx(4000 - air), True)]
        assert not store.add_reading(Entry(1, 0, 3900.0, True), used=True)
        assert ours.readings[0] == pytest.approx(100 * snapshot.readings[0] - air)
        assert ours.expected[0] == pytest.approx(100 * snapshot.expected[0] - air)
        assert ours.expected_std[0] == pytest.approx(100 * snapshot.expected_std[0])
        assert ours.offsets["PT-in"] == pytest.approx(100 * np.array(snapshot.offsets["PT-in"]))
        np.testing.assert_array_equal(next(store.scans(0)).values, scan.values)
    with opened() as store:
        assert next(store.snapshots(0)).readings[0] == snapshot.readings[0]


@pytest.mark.parametrize("cells", [{"element": "tee"}, {"quantity": "supply", "unit": "kg/s"}])
def test_a_name_that_measures_something_else_has_no_history(opened, estimated, cells):
    with opened() as store:
        store.add_scan(0, *estimated)
        store.add_reading(Entry(1, 0, 40.0, True), used=True)
    with opened(**cells) as store:
        (ours,) = store.snapshots(0)
        assert (ours.status[:2], store.readings(EARLIEST, LATEST)) == (("missing", "ok"), [])
        assert np.isnan([ours.readings[0], next(store.scans(0)).values[0]]).all()
        assert "PT-in" not in ours.offsets
    with opened() as store:
        assert next(store.snapshots(0)).status[0] == "ok"


def test_a_counter_is_not_the_meter_that_had_its_name(tmp_path, network, sensors):
    meter = read_sensors(sensors, network)[5]
    with Store.to_write(tmp_path, network, [meter]) as store:
        store.add_reading(Entry(1, 0, 6.0, True), used=True)
    with Store.to_write(tmp_path, network, [meter], [replace(meter, total_of="offtake")]) as store:
        assert store.readings(EARLIEST, LATEST) == []


def test_pruning_gives_the_space_back_while_the_store_is_open(opened, estimated):
    scan, snapshot = estimated
    names, random = list(map(str, range(2000))), np.random.default_rng(0)
    with opened() as store:
        with store.together():
            for time in range(300):
                learnt = dict(zip(names, random.random((2000, 2)).tolist(), strict=True))
                store.add_scan(time, scan, replace(snapshot, parameters=learnt))
        full = (store.folder / "store.sqlite").stat().st_size
        for _ in range(3):
            store.prune(290, spared=5)
        assert store.scan_times() == list(range(290, 300))
        assert sum(path.stat().st_size for path in store.folder.iterdir()) < full / 3


def test_a_store_in_use_or_of_another_network_is_refused(network, sensors, tmp_path):
    listed = read_sensors(sensors, network)
    with Store.to_write(tmp_path, network, listed), pytest.raises(InputError, match="another service"):
        Store.to_write(tmp_path, network, listed)
    with pytest.raises(InputError, match=r"another network.*'south'"):
        Store.to_write(tmp_path, replace(network, branches=network.branches[:-1]), listed)
    corrected = replace(network, branches=[replace(network.branches[0], length=9e3), *network.branches[1:]])
    with Store.to_write(tmp_path, corrected, listed) as store:
        assert (store.network, store.sensors) == (corrected, tuple(listed))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "has 0 bytes"),
        (b"my notes, " * 100, "damaged, or is not a store"),
        ("CREATE TABLE mine (x)", "not a store of gasdse"),
        ("PRAGMA application_id = 1734439780; PRAGMA user_version = 3", "format 3.*Use the later gasdse"),
    ],
    ids=["empty", "text", "foreign", "later"],
)
def test_a_file_that_is_no_store_of_ours_is_left_alone(network, tmp_path, content, message):
    path = tmp_path / "store.sqlite"
    if isinstance(content, bytes):
        path.write_bytes(content)
    else:
        with closing(sqlite3.connect(path)) as sql:
            sql.executescript(content)
    before = path.read_bytes()
    for open_it in (lambda: Store.to_write(tmp_path, network, ()), lambda: Store.to_read(tmp_path)):
        with pytest.raises(InputError, match=message):
            open_it()
    assert path.read_bytes() == before


def test_a_store_that_has_gone_from_its_folder_is_not_made_anew(opened, tmp_path):
    opened().close()
    (tmp_path / "store/store.sqlite").unlink()
    for _ in range(2):
        with pytest.raises(InputError, match=r"is missing, but a store was there.*'store.txt'"):
            opened()


def test_the_client_name_stays_with_the_store_and_not_with_a_copy(opened, tmp_path, monkeypatch):
    def name(folder):
        with opened(tmp_path / folder) as store:
            return store.fact("name")

    first = name("a")
    shutil.copytree(tmp_path / "a", tmp_path / "copy")
    assert name("copy") == name("copy") != first == name("a")

    (tmp_path / "a").rename(tmp_path / "moved")
    assert name("moved") == first

    # A backup takes the store's place, and the store itself is set aside.
    shutil.copytree(tmp_path / "moved", tmp_path / "backup")
    (tmp_path / "moved").rename(tmp_path / "aside")
    (tmp_path / "backup").rename(tmp_path / "moved")
    assert name("moved") == first != name("aside")

    monkeypatch.setattr(naming.socket, "gethostname", lambda: "a new container")
    assert name("moved") == first
