// The run's numbers, as packing.py and payload.py wrote them. The scripts are joined into one, this first.
"use strict";

const byId = (id) => document.getElementById(id);
const create = (tag, properties) => Object.assign(document.createElement(tag), properties);
const range = (length) => Array.from({ length }, (_, index) => index);

/** A table with a row for each time and a column for each element. */
class Grid {
  static TYPES = { f4: Float32Array, f8: Float64Array, u1: Uint8Array, u2: Uint16Array, u4: Uint32Array };
  static GAP = 65535;

  constructor({ packed, columns, bytes, low, step }) {
    const text = atob(bytes);
    const raw = new Uint8Array(text.length);
    for (let index = 0; index < text.length; index++) raw[index] = text.charCodeAt(index);
    this.values = new Grid.TYPES[packed](raw.buffer);
    this.rows = columns ? this.values.length / columns : 0;
    Object.assign(this, { columns, low, step });
  }

  at(row, column) {
    const value = this.values[row * this.columns + column];
    if (!this.step) return value;
    return value === Grid.GAP ? NaN : this.low.values[column] + value * this.step.values[column];
  }

  row(row = 0) {
    return range(this.columns).map((column) => this.at(row, column));
  }

  column(column) {
    return range(this.rows).map((row) => this.at(row, column));
  }
}

// A live page reads these anew after each scan. `latest` is the row of the last scan among the frames.
let data, nodes, branches, sensors, frames, samples, forecast, units, verdicts, latest;
/** The sensors of each element, by keys such as "node:3". */
let sensorsAt;

function readData() {
  data = JSON.parse(byId("data").textContent, (_, value) => (value?.packed ? new Grid(value) : value));
  ({ nodes, branches, sensors, frames, samples, forecast, units, verdicts } = data);
  latest = frames.time.columns - 1;
  sensorsAt = new Map();
  sensors.forEach((sensor, index) => {
    sensor.place = `${sensor.onNode ? "node" : "branch"}:${sensor.element}`;
    sensorsAt.set(sensor.place, [...(sensorsAt.get(sensor.place) ?? []), index]);
  });
}

const isVerdict = (code, ...keys) => keys.includes(verdicts[code].key);
const isFlagged = (code) => !isVerdict(code, "ok", "missing");
const VERDICT_COLOURS = {
  ok: "#cfe8da",
  missing: "#aab3bd",
  outlier: "#d6232a",
  biased: "#e8590c",
  drifting: "#c98a00",
  stuck: "#8b3fc6",
  excused: "#6f9fc8",
};
const verdictColour = (code) => VERDICT_COLOURS[verdicts[code].key] ?? "#7a4b2a";

function parseKey(key) {
  const [group, index] = key.split(":");
  return [group, Number(index)];
}

function titleOf(key) {
  const [group, index] = parseKey(key);
  if (group === "sensor") return `Sensor ${sensors[index].name}`;
  return group === "node" ? `Node ${nodes.names[index]}` : `${branches.kinds[index]} ${branches.names[index]}`;
}

/** The key of the node or branch at which an element lies: its own, unless it is a sensor. */
function placeOf(key) {
  const [group, index] = parseKey(key);
  return group === "sensor" ? sensors[index].place : key;
}
