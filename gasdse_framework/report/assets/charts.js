// Time charts. Plotly reads markup in its labels, so whatever a user may have written goes through plain().

const BLUE = { line: "#14599f", fill: "rgba(20, 89, 159, 0.18)" };
const TEAL = { line: "#0b8a80", fill: "rgba(11, 138, 128, 0.15)" };
const GREY = { line: "#8793a1", fill: "rgba(120, 130, 142, 0.22)" };
const SYMBOLS = { outlier: "x", biased: "diamond", drifting: "triangle-up", stuck: "square" };
const HOVER = "<b>%{text}</b><br>%{x}";

const plain = (text) => text.replace(/[&<>%"]/g, (character) => `&#${character.charCodeAt(0)};`);

// Plotly would take a number for a time in the browser's own zone.
const onAxis = (time) => (DATA.dated ? new Date(time).toISOString().slice(0, -1) : time);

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
    const times = [frames.time.at(0, LATEST), ...forecast.time.row()];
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
      const kept = { ...trace, x: trace.x.filter(keeps), y: trace.y.filter(keeps).map(pin), text: trace.text.filter(keeps) };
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

/** Draws one or two panels over a shared time axis. */
function drawChart(element, panels) {
  const axis = { gridcolor: "#edf0f3", zeroline: false, automargin: true, ticklabelstandoff: 4 };
  const domains = panels.length > 1 ? [[0.42, 1], [0, 0.35]] : [[0, 1]];
  const layout = {
    margin: { l: 56, r: 26, t: 28, b: 24 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#586575" },
    hovermode: "closest",
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { namelength: -1 },
    modebar: { orientation: "v" },
    xaxis: {
      ...axis,
      anchor: panels.length > 1 ? "y2" : "y",
      ...(DATA.dated ? { type: "date", hoverformat: "%-d %b %H:%M" } : { ticksuffix: " s", tickformat: ",~f" }),
    },
  };
  if (DATA.linepack.time.columns === 1 && !forecast) {
    const [now, margin] = [frames.time.at(0, 0), DATA.dated ? 36e5 : 3600];
    layout.xaxis.range = [now - margin, now + margin].map(onAxis);
  }
  const named = new Set();
  const traces = panels.flatMap((panel, index) => {
    const suffix = index ? index + 1 : "";
    const title = { text: plain(panel.title), font: { size: 12 }, standoff: 8 };
    layout[`yaxis${suffix}`] = { ...axis, title, domain: domains[index], tickformat: ",~f" };
    return panel.finished().map((trace) => {
      const showlegend = trace.showlegend !== false && !named.has(trace.name);
      named.add(trace.name);
      return { ...trace, type: "scatter", yaxis: `y${suffix}`, legendgroup: trace.name, showlegend };
    });
  });
  // The buttons are named one by one, because the default set can send a chart to a server.
  const config = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]] };
  return Plotly.react(element, traces, layout, config);
}

/** Marks the slider's time on a chart; null removes the mark. */
function markTime(element, time) {
  const line = { color: "#586575", width: 1, dash: "dot" };
  const at = time === null ? [] : [onAxis(time)];
  Plotly.relayout(element, { shapes: at.map((x) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line })) });
}
