// Elements are built only here, and a string becomes a text node. So no name can become markup.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== undefined && value !== false) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const button = (text, click, attributes = {}) =>
  html("button", { type: "button", click, ...attributes }, text);

export const note = (...text) => html("p", { class: "faint" }, text);

const present = (children) => children.flat(Infinity).filter(Boolean);

/**
 * Replaces the children, unless they would look the same: the user may be typing in one. If that removes the
 * focus, it goes to the control that now has the same text.
 */
export function fill(element, ...children) {
  const fresh = element.cloneNode();
  fresh.append(...present(children));
  if (fresh.isEqualNode(element)) return;
  const focused = document.activeElement;
  element.replaceChildren(...fresh.childNodes);
  if (focused.isConnected) return;
  const controls = [...element.querySelectorAll("button, summary")];
  const twin = controls.find((each) => each.textContent === focused.textContent);
  (twin ?? element.closest("[tabindex]"))?.focus({ preventScroll: true });
}
