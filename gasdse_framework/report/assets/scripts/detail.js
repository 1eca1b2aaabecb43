// What the charts show for a sensor, a node, a branch, the linepack and the forecast.

const charts = {
  detail: new Chart("detail-chart"),
  linepack: new Chart("linepack-chart"),
  forecast: new Chart("forecast-chart"),
};

const capital = (text) => text[0].toUpperCase() + text.slice(1);

function sensorSeries(index) {
  const { band, relativeBand, shift } = sensors[index];
  const expected = samples.expected.column(index);
  const noiseAt = (value) => Math.max(band, relativeBand * Math.abs(value - shift));
  return {
    times: samples.time.column(samples.time.columns > 1 ? index : 0),
    reading: samples.reading.column(index),
    status: samples.status.column(index),
    expected,
    noise: expected.map(noiseAt),
    label: (value) => format(value, decimalsFor(noiseAt(value), 2)),
  };
}

function sensorPanels(index) {
  const sensor = sensors[index];
  const { times, reading, status, expected, noise, label } = sensorSeries(index);
  const level = new Panel(capital(sensor.quantity), sensor.unit);
  if (samples.low) level.envelope(times, samples.low.column(index), samples.high.column(index));
  level.estimate(times, expected, samples.band.column(index)).readings(times, reading, status, label);
  // A bias that matters is often too small to see beside the day's swing.
  const errors = reading.map((value, row) => value - expected[row]);
  const difference = new Panel("Difference", sensor.difference)
    .between(times, noise.map((band) => -band), noise, GREY, "Stated noise")
    .readings(times, errors, status, (error) => format(error, decimalsFor(Math.abs(error), 2)));
  return [level, difference];
}

/** Adds the readings of the sensors at `place` for which `signOf` is not 0, times that sign. */
function withReadings(panel, place, signOf) {
  for (const index of sensorsAt.get(place) ?? []) {
    const sign = signOf(sensors[index]);
    if (!sign) continue;
    const { times, reading, status, label } = sensorSeries(index);
    panel.readings(times, reading.map((value) => sign * value), status, label);
  }
  return panel;
}

/** A node's pressure from the frame `first` on, with the forecast. */
function pressurePanel(node, { first = 0, title = "Pressure" } = {}) {
  const times = frames.time.row().slice(first);
  const series = (grid) => grid.column(node).slice(first);
  const [values, bands] = [series(frames.pressure), series(frames.pressureBand)];
  const panel = new Panel(title, units.pressure);
  if (frames.low) panel.envelope(times, series(frames.low), series(frames.high));
  panel.estimate(times, values, bands);
  if (!forecast) return panel;
  const last = { value: values.at(-1), band: bands.at(-1) };
  return panel.forecast(last, forecast.pressure.column(node), forecast.pressureBand.column(node));
}

function nodePanels(node) {
  const place = `node:${node}`;
  const panels = [withReadings(pressurePanel(node), place, ({ quantity }) => Number(quantity === "pressure"))];
  const sign = nodes.source.values[node] ? -1 : 1;
  if (sign < 0 || nodes.load.values[node]) {
    const values = frames.offtake.column(node).map((value) => sign * value);
    const panel = new Panel(sign < 0 ? "Supply" : "Offtake", units.flow);
    panel.estimate(frames.time.row(), values, frames.offtakeBand.column(node));
    panels.push(withReadings(panel, place, ({ quantity }) => ({ offtake: sign, supply: -sign })[quantity]));
  }
  return panels;
}

function branchPanels(branch) {
  const panel = new Panel("Flow at its start", units.flow);
  panel.estimate(frames.time.row(), frames.flow.column(branch), frames.flowBand.column(branch));
  return [withReadings(panel, `branch:${branch}`, ({ quantity, end }) => Number(quantity === "flow" && end === "from"))];
}

function linkTo(key) {
  const link = create("a", { href: "#detail", textContent: titleOf(key) });
  link.dataset.show = key;
  return link;
}

/** Charts an element, with a line at the time `mark` if there is one. */
function showDetail(key, mark) {
  const [group, index] = parseKey(key);
  const related = (sensorsAt.get(key) ?? []).map((sensor) => `sensor:${sensor}`);
  let remark = related.length ? "" : " has no sensor.";
  if (group === "sensor") {
    remark = ` measures ${sensors[index].quantity}.`;
    related.push(sensors[index].place);
  } else if (group === "branch") {
    const [from, to] = [branches.from, branches.to].map((end) => nodes.names[end.values[index]]);
    remark = ` runs from ${from} to ${to}.`;
  }
  const heading = create("strong", { textContent: titleOf(key) });
  byId("detail-title").replaceChildren(heading, remark, ...related.map(linkTo));
  const panels = { sensor: sensorPanels, node: nodePanels, branch: branchPanels }[group](index);
  return charts.detail.draw(panels, { subject: key, mark });
}

function showLinepack() {
  const { time, value, band, low, high } = data.linepack;
  const panel = new Panel("Linepack", units.linepack);
  if (low) panel.envelope(time.row(), low.row(), high.row());
  panel.estimate(time.row(), value.row(), band.row());
  const last = { value: value.values.at(-1), band: band.values.at(-1) };
  if (forecast) panel.forecast(last, forecast.linepack.row(), forecast.linepackBand.row());
  return charts.linepack.draw([panel]);
}

function showForecast() {
  charts.forecast.element.hidden = !forecast;
  if (!forecast) return;
  const times = frames.time.row();
  const [now, end] = [times.at(-1), forecast.time.values.at(-1)];
  // Twice the horizon is enough of the past to judge it by.
  const first = times.findIndex((time) => time >= now - 2 * (end - now));
  const panel = pressurePanel(forecast.node, { first, title: `Node ${nodes.names[forecast.node]}` });
  if (forecast.minimum) panel.limit([times[first], end], forecast.minimum.values[forecast.node], "Minimum");
  const { node, start, isAhead } = data.shortfalls;
  const breach = range(node.columns).find((spell) => isAhead.values[spell] && node.values[spell] === forecast.node);
  const mark = start.values[breach] > now ? start.values[breach] : null;
  return charts.forecast.draw([panel], { subject: panel.title, mark });
}
