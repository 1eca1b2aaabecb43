// The map. It is a plain canvas, because thousands of coloured pipes must follow the slider without WebGL.

const INK = "#1c2530";
const LEAK = "#c4161c";
const FLAGGED = "#e8590c";
const SUSPECTED = "#d98200";
const MOVED = "#b5179e";
const CUT_OFF = "#f6c9cb";
const LOW = "#fde3e4";
// Gradients are slow, and pay only where pipes are long on the screen.
const MOST_GRADED = 300;
// In pixels. Each square of this size gets one arrow, on its largest flow, and none on a shorter pipe.
const ARROW_SPACING = 36;
const SHORTEST_WITH_ARROW = 3;

class NetworkMap extends Viewport {
  // What it shows. `update` changes these.
  colouring = null;
  moment = null;
  selected = "";
  showSensors = true;

  pen = this.canvas.getContext("2d");

  /** Whether the view is too crowded for marks on the nodes. */
  get isCrowded() {
    return this.radius <= 2;
  }

  /** Whether a branch has its symbol drawn. A town has hundreds of valves, which show once it is zoomed. */
  hasSymbol(branch) {
    const kind = branches.kinds[branch];
    if (kind !== "Valve" || !this.isCrowded) return kind in MAP_SYMBOLS;
    return this.moment.moved.has(branch) || this.moment.closed.includes(branch) || this.selected === `branch:${branch}`;
  }

  /** The keys of the elements within `reach` pixels of a point, the likeliest to be meant first. */
  near(x, y, reach) {
    const distances = new Map();
    const consider = (key, distance) => distance < (distances.get(key) ?? reach) && distances.set(key, distance);
    const away = (key) => Math.hypot(...this.pointOf(key).map((pixel, axis) => pixel - [x, y][axis]));
    // Among crowded nodes one with a sensor is preferred, and a symbol is preferred to the nodes that it covers.
    for (const place of this.showSensors ? sensorsAt.keys() : []) consider(place, away(place) - 4);
    this.x.forEach((px, node) => consider(`node:${node}`, Math.hypot(px - x, this.y[node] - y)));
    for (const branch of range(branches.names.length)) {
      const [x0, y0, x1, y1] = this.endsOf(branch);
      const [dx, dy, key] = [x1 - x0, y1 - y0, `branch:${branch}`];
      const along = Math.min(Math.max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy), 0), 1);
      consider(key, Math.hypot(x0 + along * dx - x, y0 + along * dy - y) + 6);
      if (this.hasSymbol(branch)) consider(key, away(key) - 5);
    }
    return [...distances.keys()].sort((one, other) => distances.get(one) - distances.get(other));
  }

  /** The branches that get an arrow, and its direction: 1 along the branch, -1 against it. */
  get arrows() {
    const { source, row } = this.moment;
    const squares = new Map();
    for (const branch of source.flow ? range(branches.names.length) : []) {
      const flow = source.flow.at(row, branch);
      // A flow whose band includes zero has no known direction.
      if (branches.kinds[branch] in MAP_SYMBOLS || !(Math.abs(flow) > source.flowBand.at(row, branch))) continue;
      const [x0, y0, x1, y1] = this.endsOf(branch);
      const [x, y] = [(x0 + x1) / 2, (y0 + y1) / 2];
      const shortest = this.isCrowded ? SHORTEST_WITH_ARROW : 2 * this.radius + 12;
      if (!this.inView(x, y) || Math.hypot(x1 - x0, y1 - y0) < shortest) continue;
      const square = `${Math.floor(x / ARROW_SPACING)},${Math.floor(y / ARROW_SPACING)}`;
      if (Math.abs(flow) > Math.abs(squares.get(square)?.flow ?? 0)) squares.set(square, { branch, flow });
    }
    return [...squares.values()].map(({ branch, flow }) => ({ branch, direction: Math.sign(flow) }));
  }

  draw() {
    if (!this.colouring) return;
    const [{ canvas, pen }, visible] = [this, this.project()];
    canvas.width = this.width * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.lineCap = pen.lineJoin = "round";
    // Marks shrink as the view gets crowded.
    this.radius = Math.min(Math.max(Math.sqrt((this.width * this.height) / (visible.length || 1)) / 10, 1.2), 5.5);

    this.drawCutOff();
    this.drawLow();
    this.drawHighlights();
    this.drawNetwork(visible);
    this.drawSensors();
    this.drawSymbols();
    this.drawSuspects();
    this.labels = writeLabels(this, visible);
  }

  line(branch, colour, width) {
    const [x0, y0, x1, y1] = this.endsOf(branch);
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
    this.pen.beginPath();
    this.pen.moveTo(x0, y0);
    // A branch without length is still drawn, as a dot.
    this.pen.lineTo(x1 + 0.01, y1);
    this.pen.stroke();
  }

  /** The colours along a branch; null if it is too short to show them. */
  gradient(branch, nodeColours, middle) {
    const [x0, y0, x1, y1] = this.endsOf(branch);
    if (Math.hypot(x1 - x0, y1 - y0) < 20 || !(this.inView(x0, y0) || this.inView(x1, y1))) return null;
    const gradient = this.pen.createLinearGradient(x0, y0, x1, y1);
    const stops = [nodeColours[branches.from.values[branch]], middle, nodeColours[branches.to.values[branch]]];
    stops.forEach((colour, index) => gradient.addColorStop(index / 2, colour));
    return gradient;
  }

  disc(x, y, radius, { fill, stroke, width = 1 }) {
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    this.paint(fill, stroke, width);
  }

  paint(fill, stroke, width) {
    const pen = this.pen;
    if (fill) Object.assign(pen, { fillStyle: fill }).fill();
    if (stroke) Object.assign(pen, { strokeStyle: stroke, lineWidth: width }).stroke();
  }

  /** Draws a symbol in the middle of a branch, pointing along it or, with a direction of -1, against it. */
  symbol(name, branch, { direction = 1, size = 1, outline = INK } = {}) {
    const [{ shape, fill }, pen] = [MAP_SYMBOLS[name], this.pen];
    const [x0, y0, x1, y1] = this.endsOf(branch);
    pen.save();
    pen.translate((x0 + x1) / 2, (y0 + y1) / 2);
    pen.rotate(Math.atan2(y1 - y0, x1 - x0));
    pen.scale(direction * size, size);
    Object.assign(pen, { fillStyle: fill, strokeStyle: outline, lineWidth: outline === INK ? 1.5 : 1 });
    pen.fill(shape);
    pen.stroke(shape);
    pen.restore();
  }

  drawSymbols() {
    const [{ moved }, closed] = [this.moment, new Set(this.moment.closed)];
    const size = this.isCrowded ? 0.9 : 1.2;
    for (const { branch, direction } of this.arrows) this.symbol("Flow", branch, { direction, size, outline: "white" });
    for (const [branch, { isFound }] of moved) {
      this.disc(...this.pointOf(`branch:${branch}`), 13, { fill: "white", stroke: MOVED, width: isFound ? 3.5 : 1.5 });
    }
    branches.kinds.forEach((kind, branch) => {
      if (!this.hasSymbol(branch)) return;
      // The valves within a station would bury it, so they shrink with their branches.
      const [x0, y0, x1, y1] = this.endsOf(branch);
      const room = kind === "Valve" && !moved.has(branch) ? Math.hypot(x1 - x0, y1 - y0) / 20 : 1;
      const isClosed = moved.has(branch) ? moved.get(branch).state === "closed" : closed.has(branch);
      this.symbol(isClosed ? "Closed valve" : kind, branch, { size: Math.min(Math.max(room, 0.55), 1) });
    });
  }

  /** The rings come first and their grounds after, so that many low nodes merge into one outlined area. */
  drawLow() {
    for (const [fill, margin] of [[LEAK, 9], [LOW, 7]]) {
      for (const node of this.moment.low.keys()) this.disc(this.x[node], this.y[node], this.radius + margin, { fill });
    }
  }

  drawCutOff() {
    const [cut, width] = [new Set(this.moment.cutOff), 2 * this.radius + 14];
    for (const node of cut) this.disc(this.x[node], this.y[node], width / 2, { fill: CUT_OFF });
    for (const branch of cut.size ? range(branches.names.length) : []) {
      if (cut.has(branches.from.values[branch]) && cut.has(branches.to.values[branch])) this.line(branch, CUT_OFF, width);
    }
  }

  drawHighlights() {
    const glow = "rgba(20, 89, 159, 0.25)";
    if (this.selected.startsWith("branch")) this.line(parseKey(this.selected)[1], glow, 22);
    else if (this.selected) this.disc(...this.pointOf(this.selected), this.radius + 11, { fill: glow });
  }

  drawNetwork(visible) {
    const [nodeColours, branchColours] = this.colouring.at(this.moment);
    const [width, levels] = [Math.max(0.7 * this.radius, 1.4), levelCount()];
    const graded = visible.length <= MOST_GRADED && !this.colouring.ofBranches;
    branchColours.forEach((colour, branch) => {
      const level = Math.max(...[branches.from, branches.to].map((end) => nodes.level.values[end.values[branch]]));
      const paint = (graded && this.gradient(branch, nodeColours, colour)) || colour;
      this.line(branch, paint, width * weightOf(level, levels));
    });
    for (const branch of this.moment.suspected) {
      this.pen.setLineDash([0.1, width + 8]);
      this.line(branch, SUSPECTED, width + 5);
      this.pen.setLineDash([]);
      this.disc(...this.pointOf(`branch:${branch}`), 12, { stroke: SUSPECTED, width: 2 });
    }
    for (const branch of this.moment.leaking) {
      this.line(branch, LEAK, width + 5);
      this.disc(...this.pointOf(`branch:${branch}`), 12, { stroke: LEAK, width: 2 });
    }
    for (const node of visible) {
      // Small dots would only hide the colour of the pipes.
      if (!this.isCrowded) this.disc(this.x[node], this.y[node], this.radius, { fill: nodeColours[node] });
    }
    const side = 2 * this.radius + 9;
    for (const node of visible.filter((node) => nodes.source.values[node])) {
      this.pen.beginPath();
      this.pen.rect(this.x[node] - side / 2, this.y[node] - side / 2, side, side);
      this.paint(null, INK, 2);
    }
  }

  drawSensors() {
    for (const [place, group] of this.showSensors ? sensorsAt : []) {
      const missing = group.some((sensor) => isVerdict(this.moment.verdictOn(sensor), "missing", "excused"));
      this.pen.setLineDash(missing ? [0.1, 4] : []);
      this.disc(...this.pointOf(place), this.radius + (missing ? 4 : 2), { stroke: INK, width: missing ? 2 : 1.1 });
    }
    this.pen.setLineDash([]);
  }

  drawSuspects() {
    for (const place of this.moment.suspects.keys()) {
      const [x, y] = this.pointOf(place);
      this.pen.beginPath();
      for (const [dx, dy] of [[0, -12], [11, 8], [-11, 8]]) this.pen.lineTo(x + dx, y + dy);
      this.pen.closePath();
      this.paint(FLAGGED, "white", 1.5);
    }
  }
}
