// Which part of the network the map shows, and where each element lies on its canvas.

const PADDING = 30;

/** A subclass gives it `draw`, which begins with `project`. */
class Viewport {
  constructor(canvas) {
    Object.assign(this, { canvas, zoom: 1, centre: this.size.map((length) => length / 2) });
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  /** Changes some properties, and draws. */
  update(changes) {
    Object.assign(this, changes);
    this.draw();
  }

  /** Works out the pixels `x` and `y` of the nodes, and returns the nodes that are in view. */
  project() {
    const scale = this.scale;
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    this.x = nodes.x.values.map((x) => this.width / 2 + (x - this.centre[0]) * scale);
    this.y = nodes.y.values.map((y) => this.height / 2 - (y - this.centre[1]) * scale);
    return range(this.x.length).filter((node) => this.inView(this.x[node], this.y[node]));
  }

  /** The width and the height of the network, in the units of its coordinates. */
  get size() {
    return [nodes.x, nodes.y].map((axis) => extent(axis.values)[1]);
  }

  showAll() {
    this.update({ zoom: 1, centre: this.size.map((length) => length / 2) });
  }

  /** Pixels for one unit of the coordinates. */
  get scale() {
    const room = [this.canvas.clientWidth, this.canvas.clientHeight].map((pixels) => pixels - 2 * PADDING);
    const size = this.size;
    return this.zoom * Math.min(...room.map((pixels, axis) => Math.max(pixels, 1) / (size[axis] || 1e-3)));
  }

  pan(right, down) {
    const scale = this.scale;
    this.update({ centre: [this.centre[0] - right / scale, this.centre[1] + down / scale] });
  }

  /** Zooms about a pixel, by default the middle. */
  zoomBy(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const zoom = Math.min(this.zoom * factor, 5000);
    if (zoom <= 1) return this.showAll();
    const growth = zoom / this.zoom - 1;
    this.zoom = zoom;
    this.pan((this.canvas.clientWidth / 2 - x) * growth, (this.canvas.clientHeight / 2 - y) * growth);
  }

  /** Brings an element into view, if zooming has left it outside. */
  reveal(key) {
    const [x, y] = this.pointOf(key);
    if (!this.inView(x, y)) this.pan(this.canvas.clientWidth / 2 - x, this.canvas.clientHeight / 2 - y);
  }

  inView(x, y) {
    return x >= 0 && y >= 0 && x <= this.width && y <= this.height;
  }

  endsOf(branch) {
    const [from, to] = [branches.from.values[branch], branches.to.values[branch]];
    return [this.x[from], this.y[from], this.x[to], this.y[to]];
  }

  pointOf(key) {
    const [group, index] = parseKey(placeOf(key));
    if (group === "node") return [this.x[index], this.y[index]];
    const [x0, y0, x1, y1] = this.endsOf(index);
    return [(x0 + x1) / 2, (y0 + y1) / 2];
  }
}
