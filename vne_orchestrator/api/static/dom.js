// Building and updating elements. Strings only ever become text nodes, never markup.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...present(children));
  return element;
}

// Controls and bidi overrides would let a name rearrange the text around it. Joiners are spelling.
const ACTIVE = /(?![\t\n\u200c\u200d])[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

function spelt(character) {
  const code = character.codePointAt(0).toString(16);
  return code.length > 4 ? `\\U${code.padStart(8, "0")}` : `\\u${code.padStart(4, "0")}`;
}

const present = (children) =>
  children
    .flat(Infinity)
    .filter((child) => child || child === 0)
    .map((child) => (typeof child === "string" ? child.replace(ACTIVE, spelt) : child));

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Columns from index `figuresFrom` on are aligned as numbers. */
export function table(headings, rows, figuresFrom = Infinity) {
  const cell = (tag) => (content, index) =>
    html(tag, index >= figuresFrom ? { class: "figure" } : {}, content);
  return html(
    "table",
    {},
    html("thead", {}, html("tr", {}, headings.map(cell("th")))),
    html("tbody", {}, rows.map((row) => html("tr", {}, row.map(cell("td"))))),
  );
}

export function set(element, name, value) {
  if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
}

/**
 * Give `parent` these children by changing only what differs, so that focus, selected text and
 * scrolling survive a live update. Listeners belong on `parent`.
 */
export function patch(parent, ...children) {
  const focused = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  merge(parent, present(children).map((child) => (child instanceof Node ? child : new Text(child))));
  if (focused && document.activeElement.dataset.key !== focused) {
    const keyed = [...parent.querySelectorAll("[data-key]")];
    (keyed.find((element) => element.dataset.key === focused) ?? keyed[0])?.focus();
  }
}

function merge(parent, wanted) {
  const held = [...parent.childNodes];
  for (const surplus of held.slice(wanted.length)) surplus.remove();
  wanted.forEach((next, index) => {
    const old = held[index];
    if (!old) parent.append(next);
    else if (old.isEqualNode(next)) return;
    else if (old.nodeName !== next.nodeName || old instanceof Text) old.replaceWith(next);
    else {
      for (const name of old.getAttributeNames()) {
        if (!next.hasAttribute(name)) old.removeAttribute(name);
      }
      for (const { name, value } of next.attributes) set(old, name, value);
      merge(old, [...next.childNodes]);
    }
  });
}

/** Call `action` with `data-NAME` of whatever within `parent` is clicked. */
export function onPress(parent, name, action) {
  parent.addEventListener("click", (event) => {
    const target = event.target.closest(`[data-${name}]`);
    if (target) action(target.dataset[name]);
  });
}
