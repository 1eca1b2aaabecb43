// The tables are written by the template. This adds their filter and buttons, and each sensor's strip of verdicts.

function drawStrip(canvas) {
  const status = samples.status.column(Number(canvas.dataset.sensor));
  const pen = canvas.getContext("2d");
  const step = canvas.width / status.length;
  pen.fillStyle = VERDICT_COLOURS.ok;
  pen.fillRect(0, 0, canvas.width, 1);
  // Flagged readings come last and at least two pixels wide, so that none is lost in a long run.
  for (const shows of [(code) => isVerdict(code, "missing"), isFlagged]) {
    status.forEach((code, row) => {
      if (!shows(code)) return;
      pen.fillStyle = verdictColour(code);
      pen.fillRect(Math.min(Math.floor(row * step), canvas.width - 2), 0, Math.max(Math.ceil(step), 2), 1);
    });
  }
}

function legendEntry(code) {
  const swatch = create("i", { className: "key" });
  swatch.style.background = verdictColour(code);
  const entry = document.createElement("span");
  entry.append(swatch, verdicts[code].title);
  return entry;
}

function saveWorkList() {
  // The mark at its start tells Excel that the file is in UTF-8.
  const file = new Blob(["\ufeff", data.workList], { type: "text/csv" });
  const link = create("a", { href: URL.createObjectURL(file), download: "sensor-work-list.csv" });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), MINUTE);
}

function printWorkList() {
  const { classList } = document.documentElement;
  classList.add("sensors-only");
  addEventListener("afterprint", () => classList.remove("sensors-only"), { once: true });
  print();
}

// Kept apart from its selector, whose options change order as a live page counts more events.
let eventKind = "";

function filterEvents() {
  const selector = byId("event-kind");
  if (!selector) return;
  selector.value = eventKind;
  if (selector.selectedIndex < 0) selector.value = eventKind = "";
  for (const row of byId("events").querySelectorAll("tbody tr")) {
    row.hidden = Boolean(eventKind) && row.dataset.kind !== eventKind;
  }
}

function attachTables() {
  byId("save-sensors").addEventListener("click", saveWorkList);
  byId("print-sensors").addEventListener("click", printWorkList);
  byId("events").addEventListener("change", ({ target }) => {
    eventKind = target.value;
    filterEvents();
  });
}

function showTables() {
  document.querySelectorAll(".strip").forEach(drawStrip);
  byId("strip-legend").replaceChildren(...[...new Set(samples.status.values)].sort().map(legendEntry));
  filterEvents();
}
