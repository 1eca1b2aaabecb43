// The tables are written by the template. This adds their filters, and each sensor's strip of verdicts.

function drawStrip(canvas) {
  const status = samples.status.column(Number(canvas.dataset.sensor));
  const pen = canvas.getContext("2d");
  const step = canvas.width / status.length;
  pen.fillStyle = verdictColour(OK);
  pen.fillRect(0, 0, canvas.width, 1);
  // Flagged readings come last and at least two pixels wide, so that none is lost in a long run.
  for (const shows of [(code) => code === MISSING, isFlagged]) {
    status.forEach((code, row) => {
      if (!shows(code)) return;
      pen.fillStyle = verdictColour(code);
      pen.fillRect(Math.min(Math.floor(row * step), canvas.width - 2), 0, Math.max(Math.ceil(step), 2), 1);
    });
  }
}

function legendEntry(code) {
  const swatch = Object.assign(document.createElement("i"), { className: "key" });
  swatch.style.background = verdictColour(code);
  const entry = document.createElement("span");
  entry.append(swatch, verdicts[code].title);
  return entry;
}

function filterRows(control, section, keeps) {
  control?.addEventListener("change", () => {
    for (const row of section.querySelectorAll("tbody tr")) row.hidden = !keeps(row, control);
  });
}

function setUpTables() {
  document.querySelectorAll(".strip").forEach(drawStrip);
  byId("strip-legend").append(...[...new Set(samples.status.values)].sort().map(legendEntry));
  filterRows(byId("only-troubled"), byId("health"), (row, box) => !box.checked || "troubled" in row.dataset);
  filterRows(byId("event-kind"), byId("events"), (row, kind) => !kind.value || row.dataset.kind === kind.value);
}
