// A time chart of one or two panels. It is drawn again in place, and keeps what the reader has done to it.

const AXIS = { gridcolor: "#edf0f3", zeroline: false, automargin: true, ticklabelstandoff: 4 };
const PIXELS_PER_TICK = 80;
// The buttons are named one by one, because the default set can send a chart to a server.
const CHART_CONFIG = {
  responsive: true,
  displaylogo: false,
  doubleClick: "autosize",
  showTips: false,
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d"]],
};
const IS_TOUCHED = matchMedia("(pointer: coarse)").matches;

class Chart {
  #subject = null;

  constructor(id) {
    this.id = id;
  }

  get element() {
    return byId(this.id);
  }

  /** The span of time that the reader has zoomed to, or null. */
  get zoom() {
    return this.#zoomOf("xaxis")?.range.map(fromAxis) ?? null;
  }

  /**
   * Draws the panels over a shared time axis, with a line at the time `mark` if there is one.
   * A zoom in time stays while it shows anything of the run. One in value stays while the `subject` does.
   */
  async draw(panels, { subject = "", mark = null } = {}) {
    const [element, zoom, isFirst] = [this.element, this.zoom, !this.element.layout];
    const [start, end] = [data.start, (forecast ?? frames).time.values.at(-1)];
    const keepsZoom = zoom && zoom[1] >= start && zoom[0] <= end;
    const isSame = subject === this.#subject && (keepsZoom || !zoom);
    const hidden = new Set(element.data?.filter(({ visible }) => visible === "legendonly").map(({ name }) => name));
    const layout = { ...this.#frame(), shapes: markAt(mark) };
    const anchor = panels.length > 1 ? "y2" : "y";
    layout.xaxis = { ...timeAxis(start, end), anchor, ...(keepsZoom && this.#zoomOf("xaxis")) };
    const domains = panels.length > 1 ? [[0.42, 1], [0, 0.35]] : [[0, 1]];
    const named = new Set();
    const traces = panels.flatMap((panel, index) => {
      const suffix = index ? index + 1 : "";
      const title = { text: plain(panel.title), font: { size: 12 }, standoff: 8 };
      const kept = isSame && this.#zoomOf(`yaxis${suffix}`);
      layout[`yaxis${suffix}`] = { ...AXIS, title, domain: domains[index], tickformat: ",~f", ...kept };
      return panel.finished().map((trace) => {
        const showlegend = trace.showlegend !== false && !named.has(trace.name);
        named.add(trace.name);
        const visible = isSame && hidden.has(trace.name) ? "legendonly" : true;
        return { ...trace, type: "scatter", yaxis: `y${suffix}`, legendgroup: trace.name, showlegend, visible };
      });
    });
    this.#subject = subject;
    const drawn = Plotly.react(element, traces, layout, { ...CHART_CONFIG, displayModeBar: IS_TOUCHED || "hover" });
    if (isFirst) element.on("plotly_relayout", () => this.#labelTime());
    await drawn;
    await this.#labelTime();
  }

  /** Moves the line that marks a time; null removes it. */
  mark(time) {
    return Plotly.relayout(this.element, { shapes: markAt(time) });
  }

  /** Gives up the zoom at the next drawing. */
  release() {
    if (this.element.layout) this.element.layout.xaxis.autorange = true;
    this.#subject = null;
  }

  #zoomOf(name) {
    const axis = this.element.layout?.[name];
    return axis?.autorange === false ? { range: [...axis.range], autorange: false } : null;
  }

  #frame() {
    return {
      margin: { l: 56, r: 26, t: 28, b: 40 },
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#586575" },
      hovermode: "closest",
      // A finger scrolls the page, until a tool of the chart is chosen.
      dragmode: this.element.layout?.dragmode ?? (IS_TOUCHED ? false : "zoom"),
      showlegend: true,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
      hoverlabel: { namelength: -1 },
      modebar: { orientation: "v" },
    };
  }

  /** Plotly knows no time zones, so the labels for whatever span it shows are made here. */
  async #labelTime() {
    const { xaxis } = this.element.layout;
    if (!data.dated || !xaxis.range || this.element.hidden) return;
    const count = Math.max((this.element.clientWidth - 80) / PIXELS_PER_TICK, 3);
    const { times, labels } = ticksBetween(...xaxis.range.map(fromAxis), count);
    const tickvals = times.map(onAxis);
    if (String(tickvals) === String(xaxis.tickvals)) return;
    await Plotly.relayout(this.element, { "xaxis.tickvals": tickvals, "xaxis.ticktext": labels });
  }
}

// Plotly cannot draw anew for the width of the paper, so its pictures are scaled for as long as printing lasts.
addEventListener("beforeprint", () => {
  for (const svg of document.querySelectorAll(".main-svg")) {
    svg.setAttribute("viewBox", `0 0 ${svg.getAttribute("width")} ${svg.getAttribute("height")}`);
  }
});
addEventListener("afterprint", () => {
  for (const svg of document.querySelectorAll(".main-svg")) svg.removeAttribute("viewBox");
});

function timeAxis(start, end) {
  // A single scan has no span of its own.
  const margin = data.dated ? HOUR : HOUR / 1e3;
  const span = start === end && { autorangeoptions: { include: [start - margin, end + margin].map(onAxis) } };
  const labels = data.dated ? { type: "date", tickmode: "array", tickangle: 0 } : { ticksuffix: " s", tickformat: ",~f" };
  return { ...AXIS, ...labels, ...span };
}

function markAt(time) {
  const line = { color: "#586575", width: 1, dash: "dot" };
  return time === null ? [] : [{ type: "line", x0: onAxis(time), x1: onAxis(time), yref: "paper", y0: 0, y1: 1, line }];
}
