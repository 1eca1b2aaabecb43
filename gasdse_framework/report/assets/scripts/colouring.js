// The ways to colour the map. All but `moment` keep their scales for all times, so that the slider shows real change.

// Neither red nor orange, which are kept for the suspects.
const RAMP = [[58, 20, 110], [52, 86, 160], [30, 140, 150], [70, 182, 112], [178, 208, 48]];
const NO_VALUE = "#c9d0d8";
const SHADES = range(64).map((shade) => {
  const along = (shade / 63) * (RAMP.length - 1);
  const stop = Math.min(Math.floor(along), RAMP.length - 2);
  const mixed = RAMP[stop].map((value, part) => value + (along - stop) * (RAMP[stop + 1][part] - value));
  return `rgb(${mixed.map(Math.round).join(",")})`;
});

const levelCount = () => extent(nodes.level.values)[1] + 1;
/** How much wider than usual the pipes of a pressure level are drawn. Level 0 is the highest. */
const weightOf = (level, levels) => 1 + (1.2 * (levels - 1 - level)) / Math.max(levels - 1, 1);

/** The range of values that the shades are spread over. */
class Ramp {
  constructor(values, { share, unit, prefix = "", weight = 1 }) {
    const sorted = Float32Array.from(values).filter(Number.isFinite).sort();
    // The top is left out, where one feeder or the first scan would take the whole scale.
    [this.low, this.high] = [sorted[0], sorted[Math.ceil(share * (sorted.length - 1))]];
    const decimals = decimalsFor(this.high - this.low || Math.abs(this.high), 2);
    const beyond = sorted.at(-1) > this.high ? "≥ " : "";
    this.labels = sorted.length
      ? [prefix + format(this.low, decimals), `${beyond}${format(this.high, decimals)} ${unit}`]
      : ["", "No pipe is covered"];
    this.weight = weight;
  }

  /** Where a value lies, from 0 to 1; NaN without one. */
  along(value) {
    return Math.min(Math.max((value - this.low) / (this.high - this.low || 1), 0), 1);
  }

  /** Its line of the legend. The bar is as much thicker as the pipes that it stands for. */
  legend() {
    const [low, high] = this.labels.map((textContent) => create("span", { textContent }));
    const bar = document.createElement("i");
    bar.style.background = `linear-gradient(to right, ${SHADES.join(",")})`;
    bar.style.height = `${(levelCount() > 1 ? 5 : 10) * this.weight}px`;
    return [low, bar, high];
  }
}

class Colouring {
  /** `ofNodes` and `ofBranches` give the places along the `ramps` at a `Moment`. */
  constructor({ ramps, ofNodes, ofBranches }) {
    Object.assign(this, { ramps, ofNodes, ofBranches });
  }

  /** The colour of each node and of each branch. */
  at(moment) {
    const atNodes = this.ofNodes(moment);
    const mean = (branch) => (atNodes[branches.from.values[branch]] + atNodes[branches.to.values[branch]]) / 2;
    const atBranches = this.ofBranches?.() ?? range(branches.names.length).map(mean);
    const shade = (along) => SHADES[Math.round(along * (SHADES.length - 1))] ?? NO_VALUE;
    return [atNodes, atBranches].map((places) => places.map(shade));
  }
}

/** Gives each pressure level a ramp of its own, or a feed would leave the grid behind it in one colour. */
function byNodeValue(field, options) {
  const grids = [frames[field], ...(forecast && options.withForecast ? [forecast[field]] : [])];
  const { moment } = options;
  const valuesOf = (node) =>
    moment ? [moment.source[field].at(moment.row, node)] : grids.flatMap((grid) => grid.column(node));
  const levels = nodes.level.values;
  const ramps = range(levelCount()).map((level) => {
    const members = range(levels.length).filter((node) => levels[node] === level);
    return new Ramp(members.flatMap(valuesOf), { ...options, weight: weightOf(level, levelCount()) });
  });
  const ofNodes = ({ source, row }) => source[field].row(row).map((value, node) => ramps[levels[node]].along(value));
  return new Colouring({ ramps, ofNodes });
}

function byCoverage() {
  const ramp = new Ramp(branches.coverage.values, { share: 0.95, unit: `${units.flow}; grey is not covered` });
  return new Colouring({
    ramps: [ramp],
    ofNodes: () => nodes.names.map(() => NaN),
    ofBranches: () => branches.coverage.row().map((rate) => ramp.along(rate)),
  });
}

const COLOURINGS = {
  pressure: () => byNodeValue("pressure", { share: 0.98, unit: units.pressure, withForecast: true }),
  moment: (moment) => byNodeValue("pressure", { share: 0.98, unit: units.pressure, moment }),
  uncertainty: () => byNodeValue("pressureBand", { share: 0.98, unit: units.difference, prefix: "± " }),
  coverage: byCoverage,
};
