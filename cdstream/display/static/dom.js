// Building the document. Strings always become text nodes, never markup.

/** Under `cdstream live`, where no aircraft hears its clearance and few have a flight plan. */
export const isOnlyWatching = () => document.body.classList.contains("watching");

export const byId = (id) => document.getElementById(id);

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function fill(element, attributes, children) {
  element.append(...children.flat().filter(Boolean));
  return set(element, attributes);
}

/** Sets attributes, and CSS variables for names like `--colour`. Leaves alone what has not changed. */
export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    const isVariable = name.startsWith("--");
    if ((isVariable ? element.style.getPropertyValue(name) : element.getAttribute(name)) === String(value)) continue;
    if (isVariable) element.style.setProperty(name, value);
    else element.setAttribute(name, value);
  }
  return element;
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** The names whose value is true, as a class attribute. */
export const classes = (flags) => Object.keys(flags).filter((name) => flags[name]).join(" ");

/** A description list's rows, from [term, value] pairs. Pairs without a value are left out. */
export const terms = (pairs) =>
  pairs
    .filter(([, value]) => value)
    .map(([term, value]) => html("div", {}, html("dt", {}, term), html("dd", {}, value)));

/**
 * Makes the children of `parent` stand for `items`, in order. An item that was there before keeps
 * its element, so a click or the keyboard's focus survives a redraw.
 */
export function mirror(parent, items, { key, create, update }) {
  const wanted = new Set(items.map(key));
  const kept = new Map();
  for (const child of [...parent.children]) {
    if (wanted.has(child.itemKey)) kept.set(child.itemKey, child);
    else child.remove();
  }
  let next = parent.firstElementChild;
  for (const item of items) {
    const element = kept.get(key(item)) ?? Object.assign(create(item), { itemKey: key(item) });
    if (element === next) next = next.nextElementSibling;
    else parent.insertBefore(element, next);
    update?.(element, item);
  }
}
