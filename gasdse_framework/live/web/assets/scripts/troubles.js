// The status's warnings, and the readings that were not used.

const FATES = {
  late: "came too late",
  early: "came dated too far ahead",
  unknown: "came under an unknown tag",
  malformed: "could not be read",
  undated: "came in a backlog without times",
};

function exampleItem({ time, place, problem }) {
  return make("li", "", make("b", "", place), time && `, ${time.replace("T", " ")}`, `: ${problem}`);
}

function unusedEntry({ fate, count, recent, advice, examples }) {
  const total = `${counted(count, "reading", "readings")} ${FATES[fate] ?? `counted as ${fate}`}`;
  const share = recent === count ? "" : `${recent ? recent.toLocaleString("en") : "none"} of them `;
  const entry = make(
    "div",
    recent ? "card check" : "",
    make("p", "", make("strong", "", `${total}, ${share}in the last hour.`), ` ${advice}`),
    make("ul", "", ...examples.map(exampleItem).reverse()),
  );
  entry.dataset.fate = fate;
  return entry;
}

/** What is recent is in full view, and what is older is folded away. */
function showTroubles({ warnings, unused }) {
  const older = unused.filter(({ recent }) => !recent);
  const total = counted(older.reduce((sum, { count }) => sum + count, 0), "reading", "readings");
  const summary = make("summary", "", `${total} from more than an hour ago went unused`);
  morphChildren(document.getElementById("troubles"), [
    ...warnings.map((warning) => make("p", "card check warning", make("strong", "", warning))),
    ...unused.filter(({ recent }) => recent).map(unusedEntry),
    ...(older.length ? [make("details", "card", summary, ...older.map(unusedEntry))] : []),
  ]);
}
