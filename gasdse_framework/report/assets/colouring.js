// The ways to colour the map. Each keeps one scale for all times, so that the slider shows real change.

// Neither red nor orange, which are kept for the suspects.
const RAMP = [[58, 20, 110], [52, 86, 160], [30, 140, 150], [70, 182, 112], [178, 208, 48]];
const NO_VALUE = "#c9d0d8";
const SHADES = range(64).map((shade) => {
  const along = (shade / 63) * (RAMP.length - 1);
  const stop = Math.min(Math.floor(along), RAMP.length - 2);
  const mixed = RAMP[stop].map((value, part) => value + (along - stop) * (RAMP[stop + 1][part] - value));
  return `rgb(${mixed.map(Math.round).join(",")})`;
});

class Colouring {
  /** `ofNodes` and `ofBranches` give the values at a position of the slider. */
  constructor({ values, share, unit, prefix = "", ofNodes, ofBranches }) {
    const sorted = Float32Array.from(values).filter(Number.isFinite).sort();
    // The top is left out, where one feeder or the first scan would take the whole scale.
    [this.low, this.high] = [sorted[0], sorted[Math.ceil(share * (sorted.length - 1))]];
    const decimals = decimalsFor(this.high - this.low || Math.abs(this.high), 2);
    const beyond = sorted.at(-1) > this.high ? "≥ " : "";
    this.labels = sorted.length
      ? [prefix + format(this.low, decimals), `${beyond}${format(this.high, decimals)} ${unit}`]
      : ["", "No pipe is covered"];
    Object.assign(this, { ofNodes, ofBranches });
  }

  shade(value) {
    if (!Number.isFinite(value)) return NO_VALUE;
    const along = (value - this.low) / (this.high - this.low || 1);
    return SHADES[Math.round(Math.min(Math.max(along, 0), 1) * (SHADES.length - 1))];
  }

  /** The colour of each node and of each branch. */
  at(position) {
    const atNodes = this.ofNodes(position);
    const mean = (branch) => (atNodes[branches.from.values[branch]] + atNodes[branches.to.values[branch]]) / 2;
    const atBranches = this.ofBranches?.() ?? range(branches.names.length).map(mean);
    return [atNodes, atBranches].map((values) => values.map((value) => this.shade(value)));
  }
}

function byNodeValue(field, options) {
  const grids = [frames[field], ...(forecast && options.withForecast ? [forecast[field]] : [])];
  const values = grids.flatMap((grid) => range(grid.rows).flatMap((row) => grid.row(row)));
  const ofNodes = (position) => {
    const [source, row] = momentAt(position);
    return source[field].row(row);
  };
  return new Colouring({ values, ofNodes, ...options });
}

const COLOURINGS = {
  pressure: () => byNodeValue("pressure", { share: 0.98, unit: units.pressure, withForecast: true }),
  uncertainty: () => byNodeValue("pressureBand", { share: 0.98, unit: units.difference, prefix: "± " }),
  coverage: () =>
    new Colouring({
      values: branches.coverage.values,
      share: 0.95,
      unit: `${units.flow}; grey is not covered`,
      ofNodes: () => nodes.names.map(() => NaN),
      ofBranches: () => branches.coverage.row(),
    }),
};
