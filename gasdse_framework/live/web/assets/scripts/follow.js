// Keeps the page at the last scan, or takes it to the span of history that its address names.

// The page is not renewed under a reader's hand, unless that goes on for longer than the second figure.
const HANDS_OFF_MS = 1000;
const LONGEST_DELAY_MS = 15000;

let [touchedAt, behindSince] = [-Infinity, null];
/** The query of the address that the page shows. It is a while behind the address when the reader goes elsewhere. */
let shownQuery = location.search;

function isDue() {
  if (location.search !== shownQuery) return true;
  const { tense, revision } = document.body.dataset;
  const isBehind = tense === "live" && present.status && present.status.revision !== revision;
  if (present.failures.has("status") || !(isBehind || present.failures.has("page"))) return false;
  const now = performance.now();
  behindSince ??= now;
  const isChoosing = CSS.supports("selector(:open)") && document.querySelector("select:open");
  const isInUse = now - touchedAt < HANDS_OFF_MS || isChoosing;
  return !isInUse || now - behindSince > LONGEST_DELAY_MS;
}

async function renew() {
  const query = location.search;
  const isElsewhere = query !== shownQuery;
  const [parameters, held] = [new URLSearchParams(query), isElsewhere ? Infinity : earliestHeld()];
  if (Number.isFinite(held)) parameters.set("keep", held / 1000);
  const markup = await (await get(`?${parameters}`, PAGE_TIMEOUT_MS)).text();
  const next = new DOMParser().parseFromString(markup, "text/html").body;
  // These scripts can neither draw another version's page, nor take their own drawing down.
  const isBegunAnew = document.getElementById("data") && !next.querySelector("#data");
  if (isBegunAnew || next.dataset.version !== document.body.dataset.version) return location.reload();
  if (isElsewhere) releaseTime();
  morph(document.body, next);
  shownQuery = query;
  settleAddress();
  announce();
  if (document.getElementById("data")) await showRun();
}

/** A time at or after the last scan leads to the present. Left in the address, it would become history. */
function settleAddress() {
  if (document.body.dataset.tense !== "live" || !shownQuery || location.search !== shownQuery) return;
  history.replaceState(null, "", location.pathname + location.hash);
  shownQuery = "";
}

async function follow() {
  settleAddress();
  for (; ; await pause(POLL_MS / 4)) {
    if (!isDue()) continue;
    try {
      await renew();
      setFailure("page", null);
    } catch (error) {
      setFailure("page", `the page could not be renewed (${error.message})`);
      await pause(POLL_MS);
    }
    behindSince = null;
  }
}

function jump() {
  const { value } = document.getElementById("jump-time");
  if (value) history.pushState(null, "", `?${new URLSearchParams({ to: value })}`);
}

function attachNavigation() {
  document.addEventListener("click", (event) => {
    const link = event.target.closest("a[data-span]");
    if (event.target.id === "jump-go") jump();
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    history.pushState(null, "", location.pathname + link.search);
  });
  document.addEventListener("keydown", ({ key, target }) => key === "Enter" && target.id === "jump-time" && jump());
}

function noticeHands() {
  const notice = (event) => (event.type !== "pointermove" || event.buttons) && (touchedAt = performance.now());
  for (const type of ["pointerdown", "pointermove", "keydown", "wheel"]) {
    document.addEventListener(type, notice, { capture: true, passive: true });
  }
}

/** Keeps the banner from covering a section that a link leads to. */
function leaveRoomForBanner() {
  const [top, { style }] = [document.getElementById("top"), document.documentElement];
  new ResizeObserver(() => style.setProperty("--top", `${top.offsetHeight}px`)).observe(top);
}

watchStatus();
watchFindings();
attachNavigation();
noticeHands();
leaveRoomForBanner();
// By then the report's own script has run.
document.addEventListener("DOMContentLoaded", follow);
