// Asking the service. The live scripts are joined into one, this first.
"use strict";

const POLL_MS = 500;
const STATUS_TIMEOUT_MS = 3000;
const PAGE_TIMEOUT_MS = 60000;

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function get(path, timeout) {
  // A page that was opened with a password in its address may not fetch relative to it.
  const address = new URL(path, location.origin + location.pathname);
  const response = await fetch(address, { signal: AbortSignal.timeout(timeout) });
  if (!response.ok) throw new Error(`it answers ${response.status}`);
  return response;
}

/** Makes an element. Strings among its children become text, never markup. */
function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children.filter(Boolean));
  return element;
}

const counted = (count, one, many) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
