// The symbols of stations, valves and flow, for the map and its legend. Each points along the x axis.

const BOW_TIE = "M-7 -5L7 5V-5L-7 5Z";
const CIRCLE = "M-8 0A8 8 0 1 0 8 0A8 8 0 1 0 -8 0";
const BOX = "M-7 -7H7V7H-7Z";
/** By the kind of branch, and for what is none. */
const MAP_SYMBOLS = {
  Flow: { path: "M-5 -4L6 0L-5 4L-2.5 0Z", fill: "#1c2530" },
  Compressor: { path: `${CIRCLE}M-4 -7L7.5 -2.5M-4 7L7.5 2.5`, fill: "white" },
  Pump: { path: `${CIRCLE}M0 -8L8 0L0 8`, fill: "white" },
  "Pressure regulator": { path: `${BOX}M-7 -7L7 0L-7 7`, fill: "white" },
  "Flow regulator": { path: `${BOX}M-3 -7V-2M-3 7V2M3 -7V-2M3 7V2`, fill: "white" },
  Valve: { path: BOW_TIE, fill: "white" },
  "Closed valve": { path: BOW_TIE, fill: "#1c2530" },
};
for (const symbol of Object.values(MAP_SYMBOLS)) symbol.shape = new Path2D(symbol.path);

/** The legend's entries for the symbols that this run can show. */
function symbolKeys() {
  const used = new Set(["Flow", ...branches.kinds]);
  if (frames.closed.some((valves) => valves.length)) used.add("Closed valve");
  const names = Object.keys(MAP_SYMBOLS).filter((name) => used.has(name));
  const keys = names.map((name) => {
    const { path, fill } = MAP_SYMBOLS[name];
    const entry = document.createElement("span");
    entry.innerHTML = `<svg class="symbol" viewBox="-10 -10 20 20"><path d="${path}" fill="${fill}"/></svg>`;
    entry.append(name);
    return entry;
  });
  const hasMoved = data.valves.length || frames.closed.some((valves) => String(valves) !== String(branches.drawnClosed));
  const moved = create("span");
  moved.append(create("i", { className: "key moved" }), "Moved valve");
  return hasMoved ? [...keys, moved] : keys;
}
