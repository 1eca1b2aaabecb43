// The banner and the tab's title, which always tell of the present, whatever the page below them shows.

/** What is known of the present. It is never all clear without a word from the service. */
const present = {
  /** The latest answer of /api/status, and when it came. */
  status: null,
  heardAt: 0,
  /** The first screen's findings, and the revision that they belong to. */
  findings: [],
  revision: null,
  /** By their source, the reasons why this page itself is out of date. */
  failures: new Map(),
};

function ageText(seconds) {
  if (seconds < 60) return "less than a minute";
  const [size, unit] = seconds < 7200 ? [60, "min"] : seconds < 259200 ? [3600, "hours"] : [86400, "days"];
  return `${Math.round(seconds / size).toLocaleString("en")} ${unit}`;
}

function scanText({ status, heardAt }, isStale) {
  if (!status) return "";
  const source = status.playback ? "This is a playback of a made-up day. " : isStale ? "" : "Live. ";
  if (!status.time) return `${source}There is no scan yet.`;
  const age = status.age_s + (Date.now() - heardAt) / 1000;
  // A scan is dated at the end of its step, which may be a little ahead.
  const old = status.playback || age < -60 ? "" : `, and is ${ageText(age)} old`;
  const growth = ` Pressures are now ${status.widening.toFixed(1)} times as uncertain as shown.`;
  return `${source}The last scan was at ${status.time.replace("T", " ")}${old}.${status.widening >= 1.1 ? growth : ""}`;
}

/** The gravest thing that stands, or null. The status knows of an alarm a moment before its words are here. */
function standing({ status, findings }) {
  if (!findings.length) {
    return status?.alarms ? { urgency: "check", text: counted(status.alarms, "alarm stands", "alarms stand") } : null;
  }
  const [{ urgency, headline }, ...others] = findings;
  return { urgency, text: headline + (others.length ? ` (and ${others.length} more)` : "") };
}

function inputTroubles({ status }) {
  const [unused, warnings] = [status?.unused.reduce((sum, { recent }) => sum + recent, 0), status?.warnings.length];
  return [
    unused && `${counted(unused, "reading was", "readings were")} not used in the last hour`,
    warnings && `${counted(warnings, "warning", "warnings")} about the readings`,
  ].filter(Boolean);
}

/** The banner's `tone`, the `word` for it in the tab's title, and its statements, the gravest first. */
function verdictOnPresent() {
  const stale = present.failures.values().next().value ?? present.status?.stale;
  const [alarm, troubles] = [standing(present), inputTroubles(present)];
  const statements = [alarm?.text, ...troubles].filter(Boolean);
  if (stale) {
    const word = alarm?.urgency === "alarm" ? "ALARM, STALE" : "STALE";
    return { tone: "stale", word, statements: [`Stale: ${stale}`, ...statements] };
  }
  if (statements.length) {
    const tone = !alarm || (alarm.urgency === "watch" && troubles.length) ? "check" : alarm.urgency;
    return { tone, word: tone.toUpperCase(), statements };
  }
  if (present.status?.all_clear) return { tone: "clear", word: "", statements: ["All clear"] };
  return { tone: "waiting", word: "WAITING", statements: [] };
}

function announce() {
  const [{ tone, word, statements }, { name, tense }] = [verdictOnPresent(), document.body.dataset];
  const [banner, isPast] = [document.getElementById("live"), tense === "history"];
  const opening = isPast && tone !== "stale" ? "Now: " : "";
  const parts = statements.map((text, index) => make("strong", "", `${index ? "" : opening}${text}. `));
  morphChildren(banner, [...parts, make("span", "", scanText(present, tone === "stale"))]);
  banner.className = tone;
  document.documentElement.dataset.state = ["clear", "stale", "waiting"].includes(tone) ? tone : "troubled";
  const news = word && `${word}${statements.length ? ` · ${statements[0].replace(/^Stale: /, "")}` : ""} · `;
  document.title = `${news}${name}${isPast ? " (history)" : ""}`;
}

/** Says why a `source` has failed, or with null that it works again. */
function setFailure(source, reason) {
  if (reason) present.failures.set(source, reason);
  else present.failures.delete(source);
  announce();
}

async function watchStatus() {
  for (; ; await pause(POLL_MS)) {
    try {
      present.status = await (await get("api/status", STATUS_TIMEOUT_MS)).json();
      present.heardAt = Date.now();
      showTroubles(present.status);
      // What else has failed while the service was away has the same cause, and is tried again.
      if (present.failures.has("status")) present.failures.clear();
      announce();
    } catch {
      present.failures.clear();
      setFailure("status", "the service does not answer");
    }
  }
}

/** Kept apart from the status, since a large network's words take a while. */
async function watchFindings() {
  for (; ; await pause(POLL_MS / 2)) {
    if (!present.status || present.status.revision === present.revision || present.failures.has("status")) continue;
    try {
      Object.assign(present, await (await get("headlines", PAGE_TIMEOUT_MS)).json());
      setFailure("findings", null);
    } catch {
      setFailure("findings", "the alarms could not be fetched");
    }
  }
}
