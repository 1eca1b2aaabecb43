// Brings a part of the document up to date in place, so that focus, scrolling and charts survive.

/** Makes `shown` like `next`, but for what scripts have drawn and which details the reader has opened. */
function morph(shown, next) {
  if (!(shown instanceof Element)) {
    if (shown.data !== next.data) shown.data = next.data;
  } else if (!shown.hasAttribute("data-drawn") && !shown.isEqualNode(next)) {
    morphAttributes(shown, next);
    morphChildren(shown, [...next.childNodes]);
  }
}

function morphAttributes(shown, next) {
  for (const name of new Set([...shown.getAttributeNames(), ...next.getAttributeNames()])) {
    const value = next.getAttribute(name);
    if (name === "open" || name === "data-ready" || value === shown.getAttribute(name)) continue;
    if (value === null) shown.removeAttribute(name);
    else shown.setAttribute(name, value);
  }
}

/** An element with an id is never moved or made anew while it is wanted, so such elements must keep their order. */
function morphChildren(parent, children) {
  const ids = new Set(children.map(({ id }) => id));
  for (const child of [...parent.children]) if (child.id && !ids.has(child.id)) child.remove();
  let cursor = parent.firstChild;
  const dropUntil = (end) => {
    while (cursor !== end) {
      const dropped = cursor;
      cursor = cursor.nextSibling;
      dropped.remove();
    }
  };
  for (const child of children) {
    const twin = twinOf(child, cursor);
    if (!twin) {
      parent.insertBefore(child, cursor);
      continue;
    }
    dropUntil(twin);
    cursor = twin.nextSibling;
    morph(twin, child);
  }
  dropUntil(null);
}

/** The node from `start` on that can become `wanted`. The search passes no element with an id, nor any for a text. */
function twinOf(wanted, start) {
  for (let node = start; node; node = node.nextSibling) {
    if (node.nodeName === wanted.nodeName && node.id === wanted.id) return node;
    if (node.id || !(wanted instanceof Element)) break;
  }
  return null;
}
