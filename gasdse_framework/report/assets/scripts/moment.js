// The network at one position of the slider, which runs over the frames and on into the forecast.

class Moment {
  constructor(position) {
    this.position = position;
    [this.source, this.row] = position > latest ? [forecast, position - latest - 1] : [frames, position];
    this.time = this.source.time.at(0, this.row);
    // The forecast keeps the verdicts and the valves of the last scan.
    this.frame = Math.min(position, latest);
    this.closed = frames.closed[this.frame];
    this.leaking = this.#going(data.leaks).map(({ branch }) => branch);
    const suspected = this.#going(data.suspicions).map(({ branch }) => branch);
    this.suspected = suspected.filter((each) => !this.leaking.includes(each));
    this.cutOff = this.#going(data.outages).at(-1)?.nodes ?? [];
    this.moved = this.#movedValves();
    this.low = this.#lowNodes();
    this.suspects = this.#flaggedSensors();
  }

  verdictOn(sensor) {
    return frames.status.at(this.frame, sensor);
  }

  /** Those of some leaks, valves or outages that go on. */
  #going(courses) {
    return courses.filter(({ first, last }) => first <= this.position && this.position <= (last ?? Infinity));
  }

  /** By place, the sensors whose readings are flagged through their own fault. */
  #flaggedSensors() {
    const isSuspect = (sensor) => !isVerdict(this.verdictOn(sensor), "ok", "missing", "excused");
    const groups = [...sensorsAt].map(([place, group]) => [place, group.filter(isSuspect)]);
    return new Map(groups.filter(([, group]) => group.length));
  }

  /** By branch, the valves that stand otherwise than drawn or reported. `isFound` if nobody reported that. */
  #movedValves() {
    const [closed, drawnClosed] = [new Set(this.closed), new Set(branches.drawnClosed)];
    const moved = [...closed, ...drawnClosed].filter((valve) => closed.has(valve) !== drawnClosed.has(valve));
    return new Map([
      ...moved.map((valve) => [valve, { state: closed.has(valve) ? "closed" : "open", isFound: false }]),
      ...this.#going(data.valves).map(({ branch, found }) => [branch, { state: found, isFound: true }]),
    ]);
  }

  /** By node, the deepest first: `since` when it is too low, its `depth`, and whether the limit `isAir`. */
  #lowNodes() {
    const { node, start, end, limit, isAir, isAhead } = data.shortfalls;
    const isForecast = this.source === forecast;
    // A thinned frame stands for all the scans since the one before, and shows their lowest pressure.
    const pressures = this.source.low ?? this.source.pressure;
    const before = this.source.low && this.row ? frames.time.at(0, this.row - 1) : this.time;
    const isShown = (spell) =>
      Boolean(isAhead.values[spell]) === isForecast && start.values[spell] <= this.time && end.values[spell] > before;
    const lows = range(node.columns).filter(isShown).map((spell) => {
      const depth = limit.values[spell] - pressures.at(this.row, node.values[spell]);
      return [node.values[spell], { since: start.values[spell], depth, isAir: Boolean(isAir.values[spell]) }];
    });
    lows.sort(([, one], [, other]) => other.depth - one.depth);
    // A node may be below both limits, and the deeper shortfall speaks for it.
    return lows.reduce((kept, [index, low]) => (kept.has(index) ? kept : kept.set(index, low)), new Map());
  }
}
