// Ties the controls to the map and the charts, and draws the page. A live page calls `showRun` after each scan.

let map, slider;

const markedTime = () => (map.moment.position === latest ? null : map.moment.time);

function showReadout() {
  const facts = factsOf(map.moment, placeOf(map.selected));
  byId("readout").textContent = `At ${timeText(map.moment.time)}: ${facts.join(" · ")}`;
}

function choose(key) {
  map.update({ selected: key });
  map.reveal(key);
  byId("element").value = key;
  if (byId("element").value !== key) listElements(key);
  showReadout();
  return showDetail(key, markedTime());
}

/** Draws the map at a moment, in the colours that are chosen. */
function showMap(moment = map.moment) {
  const colouring = COLOURINGS[byId("colour-by").value](moment);
  byId("ramp").replaceChildren(...colouring.ramps.flatMap((ramp) => ramp.legend()));
  map.update({ moment, colouring });
}

function followSlider() {
  const moment = slider.take();
  if (byId("colour-by").value === "moment") showMap(moment);
  else map.update({ moment });
  showReadout();
}

function attachControls() {
  slider.input.addEventListener("input", followSlider);
  slider.input.addEventListener("change", () => charts.detail.mark(markedTime()));
  byId("colour-by").addEventListener("change", () => showMap());
  byId("show-sensors").addEventListener("change", ({ target }) => map.update({ showSensors: target.checked }));
  byId("element").addEventListener("change", ({ target }) => choose(target.value));
  byId("search").addEventListener("input", ({ target }) => {
    const [first] = listElements(map.selected);
    target.classList.toggle("unmatched", !first);
    if (first && target.value.trim()) choose(first);
  });
  // Links come and go on a live page, so the document listens for them.
  document.addEventListener("click", (event) => {
    const link = event.target.closest("a");
    if (link?.dataset.show) choose(link.dataset.show);
    if (link?.id === "show-coverage") {
      byId("colour-by").value = "coverage";
      showMap();
    }
    if (link?.id === "go-find") {
      event.preventDefault();
      byId("find").scrollIntoView();
      byId("search").focus({ preventScroll: true });
    }
  });
  attachGestures(map, choose);
  attachTables();
}

/** What the first screen names first, else the node with the lowest pressure. */
function firstChoice() {
  const pressures = frames.pressure.row(latest);
  const lowest = Math.max(pressures.indexOf(extent(pressures)[0]), 0);
  return document.querySelector("#now [data-show]")?.dataset.show ?? `node:${lowest}`;
}

/** The key that an element has now, given the sensors from `before`: a service may be restarted with others. */
function keyNow(key, before) {
  const [group, index] = parseKey(key);
  if (group !== "sensor") return key;
  const moved = sensors.findIndex(({ name }) => name === before[index].name);
  return moved < 0 ? "" : `sensor:${moved}`;
}

/** Draws the data that the document holds. Whatever the reader has chosen stays. */
async function showRun() {
  const before = sensors;
  readData();
  if (!map) {
    [map, slider] = [new NetworkMap(byId("map")), new Slider(byId("time"), byId("time-label"))];
    attachControls();
  }
  map.selected = keyNow(map.selected, before) || firstChoice();
  if (String(before?.map(({ name }) => name)) !== String(sensors.map(({ name }) => name))) listElements(map.selected);
  byId("symbol-keys").replaceChildren(...symbolKeys());
  showMap(slider.renew());
  showReadout();
  showTables();
  await Promise.all([showDetail(map.selected, markedTime()), showLinepack(), showForecast()]);
  document.body.dataset.ready = "";
}

/** The earliest time that the slider or a zoom holds on to; Infinity if none does. */
function earliestHeld() {
  if (!map) return Infinity;
  return Math.min(slider.held ?? Infinity, ...Object.values(charts).map(({ zoom }) => zoom?.[0] ?? Infinity));
}

/** Lets go of the slider's time and of every zoom, before another span is shown. */
function releaseTime() {
  if (!map) return;
  slider.held = null;
  for (const chart of Object.values(charts)) chart.release();
}

if (byId("data")) showRun();
