// What is known of an element at a moment, in words: for the tooltip, the map's label and the line over the chart.

function bandedAt({ source, row }, field, index, unit, sign = 1) {
  if (!source[field]) return "";
  return `${formatBanded(sign * source[field].at(row, index), source[`${field}Band`].at(row, index))} ${unit}`;
}

/** The pressure of a node or the flow of a branch; empty where the forecast has none. */
function mainValue(moment, place) {
  const [group, index] = parseKey(place);
  const field = group === "node" ? "pressure" : "flow";
  return bandedAt(moment, field, index, units[field]);
}

function shortfallText({ depth, isAir }) {
  const limit = isAir ? "the air's pressure" : "the minimum";
  return depth > 0 ? `${formatAmount(depth, units.difference)} below ${limit}` : `only just above ${limit}`;
}

function nodeFacts(moment, node) {
  const [low, isSource] = [moment.low.get(node), nodes.source.values[node]];
  const flow = (isSource || nodes.load.values[node]) && bandedAt(moment, "offtake", node, units.flow, isSource ? -1 : 1);
  return [
    `Pressure ${mainValue(moment, `node:${node}`)}`,
    flow && `${isSource ? "Supply" : "Offtake"} ${flow}`,
    low && `Too low since ${timeText(low.since)}: ${shortfallText(low)}`,
    moment.cutOff.includes(node) && "Cut off from every held pressure",
  ];
}

function valvePosition(moment, valve) {
  const moved = moment.moved.get(valve);
  if (!moved) return moment.closed.includes(valve) ? "Closed" : "Open";
  if (moved.isFound) return `Found ${moved.state}, against its drawing or report`;
  return `Moved: ${moved.state}, unlike its drawing`;
}

function branchFacts(moment, branch) {
  const [flow, rate] = [mainValue(moment, `branch:${branch}`), branches.coverage?.values[branch]];
  return [
    branches.kinds[branch] === "Valve" && valvePosition(moment, branch),
    flow && `Flow ${flow}`,
    moment.leaking.includes(branch) && "Leaking",
    moment.suspected.includes(branch) && "A leak is suspected",
    rate && `Leaks are detectable from ${formatAmount(rate, units.flow)}`,
  ];
}

const verdictText = (moment, sensor) => verdicts[moment.verdictOn(sensor)].title.toLowerCase();

/** A few short statements about a node or a branch, and about its sensors. */
function factsOf(moment, place) {
  const [group, index] = parseKey(place);
  const own = (group === "node" ? nodeFacts : branchFacts)(moment, index).filter(Boolean);
  const tell = (sensor) => `${sensors[sensor].name}: ${verdictText(moment, sensor)}`;
  return [...own, ...(sensorsAt.get(place) ?? []).map(tell)];
}
