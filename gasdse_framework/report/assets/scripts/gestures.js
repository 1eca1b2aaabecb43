// Pointing at the map: hover to read, click to choose, drag to pan, and zoom. A single finger scrolls the page.

// In pixels.
const REACH = { mouse: 12, touch: 22 };
const LONGEST_CLICK = 5;

const reachOf = ({ pointerType }) => REACH[pointerType] ?? REACH.mouse;

function showTooltip(map, event) {
  const { offsetX: x, offsetY: y } = event;
  const [tooltip, [key]] = [byId("tooltip"), map.near(x, y, reachOf(event))];
  map.canvas.classList.toggle("pointing", Boolean(key));
  tooltip.hidden = !key;
  if (!key) return;
  tooltip.textContent = [titleOf(key), ...factsOf(map.moment, key)].join("\n");
  tooltip.style.left = `${Math.max(Math.min(x + 14, map.width - tooltip.offsetWidth), 0)}px`;
  tooltip.style.top = `${y > map.height / 2 ? y - 14 - tooltip.offsetHeight : y + 14}px`;
}

/** What a click means. A valve often lies on top of its two nodes, so each further click takes the next of them. */
function clicked(map, event) {
  const near = map.near(event.offsetX, event.offsetY, reachOf(event));
  if (!near.length) return null;
  const [x, y] = map.pointOf(near[0]);
  const stacked = near.filter((key) => Math.hypot(map.pointOf(key)[0] - x, map.pointOf(key)[1] - y) < LONGEST_CLICK);
  return stacked[(stacked.indexOf(map.selected) + 1) % stacked.length];
}

function attachPointer(map, choose) {
  const canvas = map.canvas;
  let drag = null;
  canvas.addEventListener("pointerdown", (event) => {
    // A second finger makes it a pinch, and no click.
    drag = event.isPrimary ? { x: event.clientX, y: event.clientY, travelled: 0 } : null;
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    const isFinger = event.pointerType === "touch";
    if (!drag) return isFinger || showTooltip(map, event);
    const [right, down] = [event.clientX - drag.x, event.clientY - drag.y];
    drag = { x: event.clientX, y: event.clientY, travelled: drag.travelled + Math.hypot(right, down) };
    byId("tooltip").hidden = true;
    if (map.zoom > 1 && !isFinger) map.pan(right, down);
  });
  canvas.addEventListener("pointerup", (event) => {
    const key = drag?.travelled < LONGEST_CLICK && clicked(map, event);
    drag = null;
    if (key) choose(key);
  });
  canvas.addEventListener("pointercancel", () => (drag = null));
  canvas.addEventListener("pointerleave", () => (byId("tooltip").hidden = true));
}

/** Two fingers zoom and move the map. Only touch events can keep the browser from scrolling meanwhile. */
function attachPinch(map) {
  let last = null;
  const follow = (event) => {
    if (event.targetTouches.length !== 2) return (last = null);
    if (event.cancelable) event.preventDefault();
    const [[one, other], box] = [event.targetTouches, map.canvas.getBoundingClientRect()];
    const now = {
      x: (one.clientX + other.clientX) / 2 - box.left,
      y: (one.clientY + other.clientY) / 2 - box.top,
      spread: Math.max(Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY), 1),
    };
    if (last) map.zoomBy(now.spread / last.spread, last.x, last.y);
    if (last && map.zoom > 1) map.pan(now.x - last.x, now.y - last.y);
    last = now;
  };
  for (const type of ["touchstart", "touchmove", "touchend", "touchcancel"]) {
    map.canvas.addEventListener(type, follow, { passive: false });
  }
}

function attachZoom(map) {
  const canvas = map.canvas;
  canvas.addEventListener("dblclick", (event) => map.zoomBy(2, event.offsetX, event.offsetY));
  const onWheel = (event) => {
    // The bare wheel is left to scroll the page.
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    map.zoomBy(Math.exp(-Math.min(Math.max(event.deltaY, -40), 40) / 100), event.offsetX, event.offsetY);
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });
  byId("zoom-in").addEventListener("click", () => {
    // Towards the chosen element, unless the user has moved away from it.
    const point = map.pointOf(map.selected);
    map.zoomBy(2, ...(map.inView(...point) ? point : []));
  });
  byId("zoom-out").addEventListener("click", () => map.zoomBy(0.5));
  byId("zoom-all").addEventListener("click", () => map.showAll());
}

function attachGestures(map, choose) {
  attachPointer(map, choose);
  attachPinch(map);
  attachZoom(map);
}
