// The words on the map: the chosen element's value, what is amiss, and the nodes' names where there is room.

// More than these would hide the network.
const MOST_NODE_LABELS = 60;
const MOST_OF_A_KIND = 12;
const MOST_LOW_LABELS = 4;
const LONGEST_NAME = 24;

const shortened = (name) => (name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name);

function valueLabel({ moment, selected }) {
  const place = placeOf(selected);
  const [[group, index], value] = [parseKey(place), mainValue(moment, place)];
  const name = shortened((group === "node" ? nodes : branches).names[index]);
  return { place, text: value ? `${name}: ${group === "node" ? "" : "flow "}${value}` : name, colour: "#14599f" };
}

function onBranch(branch, colour, words) {
  return { place: `branch:${branch}`, text: words(shortened(branches.names[branch])), colour };
}

/** Those that were found come before those that were reported. */
function valveLabels({ moved }) {
  const valves = [...moved].sort(([, one], [, other]) => other.isFound - one.isFound);
  return valves.map(([valve, { state, isFound }]) =>
    onBranch(valve, MOVED, (name) => `${name}: ${isFound ? "found " : ""}${state}`),
  );
}

function lowLabels({ low }) {
  return [...low].map(([node, shortfall], rank) => ({
    place: `node:${node}`,
    text: `${shortened(nodes.names[node])}: ${shortfallText(shortfall)}`,
    colour: LEAK,
    canYield: rank > 0,
  }));
}

function suspectLabels(moment) {
  const tell = (sensor) => `${shortened(sensors[sensor].name)}: ${verdictText(moment, sensor)}`;
  return [...moment.suspects].map(([place, group]) => ({ place, text: group.map(tell).join(", "), colour: "#a63c00" }));
}

function troubleLabels(map) {
  const moment = map.moment;
  const few = (labels, most) => labels.filter(({ place }) => map.inView(...map.pointOf(place))).slice(0, most);
  return [
    ...moment.leaking.map((branch) => onBranch(branch, LEAK, (name) => `Leak on ${name}`)),
    ...moment.suspected.map((branch) => onBranch(branch, "#9a5c00", (name) => `Leak suspected on ${name}`)),
    ...few(valveLabels(moment), MOST_OF_A_KIND),
    ...moment.cutOff.slice(0, 1).map((node) => ({ place: `node:${node}`, text: "Cut off", colour: LEAK })),
    ...few(lowLabels(moment), MOST_LOW_LABELS),
    ...few(suspectLabels(moment), MOST_OF_A_KIND),
  ];
}

function nameLabel(node) {
  return { place: `node:${node}`, text: shortened(nodes.names[node]), colour: "#586575", canYield: true };
}

/** Writes the labels, and returns the text of those that found a place. */
function writeLabels(map, visible) {
  const bold = [valueLabel(map), ...troubleLabels(map)].map((each) => ({ ...each, isBold: true }));
  const named = visible.length <= MOST_NODE_LABELS ? visible : [];
  const around = ([x, y], half) => [x - half, y - half, x + half, y + half];
  const taken = [
    ...bold.map(({ place }) => around(map.pointOf(place), 10)),
    ...named.map((node) => around([map.x[node], map.y[node]], map.radius)),
  ];
  return [...bold, ...named.map(nameLabel)].filter((label) => writeLabel(map, label, taken)).map(({ text }) => text);
}

/** Writes a label at the first free spot beside its place, and says whether it did. One that `canYield` may find none. */
function writeLabel(map, { place, text, colour, isBold, canYield }, taken) {
  const [pen, [x, y]] = [map.pen, map.pointOf(place)];
  if (!map.inView(x, y)) return false;
  pen.font = `${isBold ? "bold 12px" : "11px"} ${getComputedStyle(map.canvas).fontFamily}`;
  const [width, gap] = [pen.measureText(text).width, isBold ? 13 : map.radius + 4];
  const centred = Math.max(Math.min(x - width / 2, map.width - width - 2), 2);
  const corners = [y - 19, y + 6].flatMap((top) => [[x + gap, top], [x - gap - width, top]]);
  const upright = (further) => [[centred, y - gap - 14 - further], [centred, y + gap + 1 + further]];
  const spots = isBold ? [...upright(0), ...corners, ...upright(15), ...upright(30)] : [...corners, ...upright(0)];
  const boxes = spots.map(([left, top]) => [left, top, left + width, top + 13]);
  const apart = (a, b) => a[2] <= b[0] || b[2] <= a[0] || a[3] <= b[1] || b[3] <= a[1];
  const fits = (box) => map.inView(box[0], box[1]) && map.inView(box[2], box[3]);
  const box = boxes.find((each) => fits(each) && taken.every((other) => apart(each, other))) ?? (!canYield && boxes[0]);
  if (!box) return false;
  taken.push(box);
  Object.assign(pen, { textBaseline: "top", strokeStyle: "white", lineWidth: isBold ? 5 : 3, fillStyle: colour });
  pen.strokeText(text, box[0], box[1] + 1);
  pen.fillText(text, box[0], box[1] + 1);
  return true;
}
