// The series of a plot. Plotly reads markup in its labels, so whatever a user may have written goes through plain().

const BLUE = { line: "#14599f", fill: "rgba(20, 89, 159, 0.18)" };
const TEAL = { line: "#0b8a80", fill: "rgba(11, 138, 128, 0.15)" };
const GREY = { line: "#8793a1", fill: "rgba(120, 130, 142, 0.22)" };
const SYMBOLS = { outlier: "x", biased: "diamond", drifting: "triangle-up", stuck: "square" };
const HOVER = "<b>%{text}</b><br>%{customdata}";

const plain = (text) => text.replace(/[&<>%"]/g, (character) => `&#${character.charCodeAt(0)};`);

// Plotly would take a number for a time in the browser's own zone. The axis is in UTC, and gets local labels.
const onAxis = (time) => (data.dated ? new Date(time).toISOString().slice(0, -1) : time);
/** The time of a coordinate as Plotly gives it back, which may lack the seconds or all of the hour. */
function fromAxis(coordinate) {
  if (!data.dated) return coordinate;
  const [day, hour = "00:00"] = coordinate.split(/[ T]/);
  return Date.parse(`${day}T${hour.padEnd(5, ":00")}Z`);
}

/** One of a chart's stacked plots, to which series are added. */
class Panel {
  constructor(title, unit) {
    this.title = unit ? `${title} (${unit})` : title;
    this.traces = [];
    this.flagged = [];
  }

  /** Shades the area between two series. */
  between(times, low, high, colours, name) {
    const known = range(times.length).filter((index) => Number.isFinite(low[index] + high[index]));
    const back = [...known].reverse();
    this.traces.push({
      x: [...known, ...back].map((index) => onAxis(times[index])),
      y: [...known.map((index) => low[index]), ...back.map((index) => high[index])],
      name,
      mode: "lines",
      fill: "toself",
      fillcolor: colours.fill,
      line: { width: 0 },
      hoverinfo: "skip",
      showlegend: Boolean(name),
    });
    return this;
  }

  estimate(times, values, bands, { name = "Estimate", colours = BLUE, dash = "solid" } = {}) {
    const [low, high] = [-1, 1].map((sign) => values.map((value, index) => value + sign * bands[index]));
    this.between(times, low, high, colours).traces.push({
      x: times.map(onAxis),
      y: values,
      customdata: times.map(timeText),
      text: values.map((value, index) => formatBanded(value, bands[index])),
      name,
      mode: times.length > 1 ? "lines" : "markers",
      line: { color: colours.line, width: times.length > 500 ? 0.8 : 1.8, dash },
      // A single scan has no area to shade.
      error_y: { array: bands, visible: times.length === 1, color: colours.line },
      hovertemplate: HOVER,
    });
    return this;
  }

  /** Continues the estimate that was added last, from its last point. */
  forecast(last, values, bands) {
    const times = [frames.time.at(0, latest), ...forecast.time.row()];
    const style = { name: "Forecast", colours: TEAL, dash: "dash" };
    return this.estimate(times, [last.value, ...values], [last.band, ...bands], style);
  }

  limit(times, value, name) {
    const line = { color: "#c4161c", width: 1.5, dash: "dot" };
    this.traces.push({ x: times.map(onAxis), y: times.map(() => value), name, mode: "lines", line, hoverinfo: "skip" });
    return this;
  }

  /** Adds a series of markers for each verdict. `label` turns a value into its hover text. */
  readings(times, values, status, label, name = "Reading") {
    verdicts.forEach(({ key, title }, code) => {
      const rows = range(times.length).filter((row) => status[row] === code && Number.isFinite(values[row]));
      if (!rows.length) return;
      const marker = isFlagged(code)
        ? { color: verdictColour(code), size: key === "outlier" && rows.length < 20 ? 9 : 6, symbol: SYMBOLS[key] ?? "cross" }
        : { color: "#1c2530", size: times.length > 300 ? 2.5 : 4, opacity: 0.65 };
      (isFlagged(code) ? this.flagged : this.traces).push({
        x: rows.map((row) => onAxis(times[row])),
        y: rows.map((row) => values[row]),
        customdata: rows.map((row) => timeText(times[row])),
        text: rows.map((row) => label(values[row])),
        name: isFlagged(code) ? title : plain(name),
        mode: "markers",
        marker,
        hovertemplate: HOVER,
      });
    });
    return this;
  }

  /** All series. A wild reading, such as −9999, becomes an arrow at the edge, lest it flatten the rest. */
  finished() {
    const [low, high] = extent(this.traces.filter((trace) => !trace.outer).flatMap((trace) => trace.y));
    const room = 30 * (high - low) || Infinity;
    const pin = (value) => (value > high + room ? 2 * high - low : value < low - room ? 2 * low - high : value);
    const part = (trace, wild) => {
      const keeps = (_, index) => (pin(trace.y[index]) !== trace.y[index]) === wild;
      const [x, y, text, customdata] = [trace.x, trace.y, trace.text, trace.customdata].map((each) => each.filter(keeps));
      const kept = { ...trace, x, y: y.map(pin), text, customdata };
      if (!wild) return kept;
      const symbol = kept.y.map((value) => (value > high ? "arrow-bar-up" : "arrow-bar-down"));
      return { ...kept, name: "Off the scale", marker: { ...trace.marker, symbol, size: 10 } };
    };
    const flagged = this.flagged.flatMap((trace) => [part(trace, false), part(trace, true)]);
    const pinned = (trace) => (trace.outer ? { ...trace, y: trace.y.map(pin) } : trace);
    return [...this.traces.map(pinned), ...flagged.filter((trace) => trace.x.length)];
  }

  /** Shades the whole range of what thinning left out. */
  envelope(times, low, high) {
    this.between(times, low, high, GREY, "Range").traces.at(-1).outer = true;
    return this;
  }
}
