-- Format 2. Times are microseconds since 1970; `facts` has the clock that they are shown on.
-- packing.py describes the two kinds of BLOB: packed arrays and packed JSON.

-- Single things, as JSON: the network, the clock, the counts.
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

-- A name gets a new row when it comes to measure something else. `measures` says what, and `units` lists
-- every unit that it has had, both as JSON.
CREATE TABLE sensors (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    measures TEXT NOT NULL,
    units TEXT NOT NULL,
    latest INTEGER
);

-- `unit` is a position in the sensor's `units`. A reading that is not `used` belongs to no scan.
CREATE TABLE readings (
    time INTEGER NOT NULL,
    sensor INTEGER NOT NULL,
    value REAL,
    good INTEGER NOT NULL,
    used INTEGER NOT NULL,
    unit INTEGER NOT NULL,
    PRIMARY KEY (time, sensor)
) WITHOUT ROWID;

-- What the columns of a scan's arrays stand for, as a JSON list that many scans share: the names of
-- parameters, or for each sensor its id and the position of its unit.
CREATE TABLE layouts (id INTEGER PRIMARY KEY, content TEXT NOT NULL UNIQUE);

-- `alarms` is packed JSON, or NULL where they are not known. The last three are packed arrays.
CREATE TABLE scans (
    time INTEGER PRIMARY KEY,
    sensor_layout INTEGER NOT NULL,
    parameter_layout INTEGER NOT NULL,
    judged INTEGER NOT NULL,
    alarms BLOB,
    sensors BLOB NOT NULL,
    profile BLOB NOT NULL,
    parameters BLOB NOT NULL
);

CREATE TABLE events (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time INTEGER NOT NULL,
    kind TEXT NOT NULL,
    element TEXT NOT NULL,
    message TEXT NOT NULL,
    value REAL,
    unit TEXT NOT NULL
);
CREATE INDEX events_by_time ON events (time);

-- The latest look-ahead, as packed arrays.
CREATE TABLE forecast (time INTEGER PRIMARY KEY, profile BLOB NOT NULL);

-- What a restart after the scan at `time` needs, as packed JSON.
CREATE TABLE checkpoints (time INTEGER PRIMARY KEY, content BLOB NOT NULL);
