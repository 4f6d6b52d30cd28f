// Text reaches the page only through textContent, so nothing from the broker can become markup.

export const find = (selector, within = document) => within.querySelector(selector);

export function make(tag, text = "", ...children) {
  const element = document.createElement(tag);
  element.append(text, ...children);
  return element;
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setData(element, key, value) {
  if (!value) delete element.dataset[key];
  else if (element.dataset[key] !== value) element.dataset[key] = value;
}

const shownItems = new WeakMap();

/** Rebuilds only on a change, so that a press or the focus is not lost to an update. */
export function setList(parent, items, build) {
  const key = JSON.stringify(items);
  if (shownItems.get(parent) === key) return;
  shownItems.set(parent, key);
  parent.replaceChildren(...items.map(build));
}

/** A cleared context in CSS pixels, as sharp as the screen allows. */
export function freshContext(canvas, width, height) {
  const [columns, rows] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== columns || canvas.height !== rows) Object.assign(canvas, { width: columns, height: rows });
  const context = canvas.getContext("2d");
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, width, height);
  return context;
}

export const font = (size, weight = 400) => `${weight} ${size}px Arial, "Liberation Sans", sans-serif`;

// With storage turned off, a choice lasts for this visit only.
export function recall(key) {
  try {
    return localStorage.getItem(key) ?? "";
  } catch {
    return "";
  }
}

export function remember(key, value) {
  try {
    localStorage.setItem(key, value);
  } catch {
    // As above.
  }
}
