// @ts-check
// Building the pages. Text only ever becomes text nodes, so nothing that a user wrote can become markup.

/**
 * @typedef {Node | string | boolean | 0 | null | undefined | Children} Child Only nodes and texts are shown.
 * @typedef {Child[]} Children
 * @typedef {Record<string, string | number | boolean | undefined>} Attributes False and undefined ones are left out.
 */

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @template {keyof HTMLElementTagNameMap} Name
 * @param {Name} name
 * @param {Attributes} attributes `show` takes two elements for the same thing only if their `data-key` is the same.
 * @param {Child[]} children
 */
export function element(name, attributes, ...children) {
  const made = document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) {
    if (value !== false && value !== undefined) made.setAttribute(key, value === true ? "" : String(value));
  }
  made.append(...nodesOf(children));
  return made;
}

/**
 * Its label is its key, so a button that is being pressed never turns into another.
 * @param {string} label
 * @param {() => unknown} action
 * @param {Attributes} attributes
 */
export function button(label, action, attributes = {}) {
  const made = element("button", { type: "button", "data-key": label, ...attributes }, label);
  made.onclick = (event) => isUsable(/** @type {Element} */ (event.currentTarget)) && void action();
  return made;
}

/**
 * Unlike `disabled`, this leaves the focus where it is. It holds for all the buttons within an element.
 * @param {Element} control
 * @param {boolean} usable
 */
export function setUsable(control, usable) {
  if (usable) control.removeAttribute("aria-disabled");
  else control.setAttribute("aria-disabled", "true");
}

/** @param {Element} control */
export const isUsable = (control) => !control.closest("[aria-disabled]");

/** @param {Child[]} buttons */
export const commands = (...buttons) => element("div", { class: "commands" }, buttons);

/** @param {string} text */
export const pill = (text, tone = "") => element("span", { class: `pill ${tone}` }, text);

/** @param {Child[]} text */
export const paragraph = (...text) => text.some(Boolean) && element("p", {}, text);

/** @param {Child} text */
export const warning = (text) => text && element("p", { class: "warning", "data-key": "warning" }, text);

/** @param {Child[]} text */
export const small = (...text) => text.some(Boolean) && element("small", {}, text);

/**
 * @param {Child} left
 * @param {Child} [right]
 * @param {Attributes} attributes
 */
export const row = (left, right, attributes = {}) =>
  element("li", attributes, element("span", {}, left), right && element("span", {}, right));

/** @param {Child[]} items */
export const rows = (...items) => element("ul", { class: "rows" }, items);

/**
 * Make a container hold these children. The nodes that it has are brought up to date in place, so they keep the
 * focus, a selection and a press that has begun. If the focused one has to go, its panel gets the focus.
 * @param {Element} container
 * @param {Child[]} children
 */
export function show(container, ...children) {
  const focused = document.activeElement;
  const hadFocus = focused instanceof HTMLElement && container.contains(focused);
  reconcile(container, nodesOf(children));
  if (!hadFocus || document.activeElement === focused) return;
  const heir = focused.isConnected ? focused : container.closest("[tabindex]");
  if (heir instanceof HTMLElement) heir.focus({ preventScroll: true });
}

/**
 * @param {Node} parent
 * @param {Node[]} wanted
 */
function reconcile(parent, wanted) {
  const spare = new Set(parent.childNodes);
  const kept = wanted.map((node) => {
    const old = [...spare].find((each) => each.nodeName === node.nodeName && keyOf(each) === keyOf(node));
    return old && spare.delete(old) ? updated(old, node) : node;
  });
  for (const node of spare) node.remove();
  kept.forEach((node, place) => {
    if (parent.childNodes[place] !== node) parent.insertBefore(node, parent.childNodes[place] ?? null);
  });
}

/**
 * @param {Node} old
 * @param {Node} wanted
 */
function updated(old, wanted) {
  if (old instanceof HTMLElement && wanted instanceof HTMLElement) {
    for (const name of old.getAttributeNames()) if (!wanted.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of wanted.attributes)
      if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    old.onclick = wanted.onclick;
    reconcile(old, [...wanted.childNodes]);
  } else if (old.nodeValue !== wanted.nodeValue) {
    old.nodeValue = wanted.nodeValue;
  }
  return old;
}

/** @param {Node} node */
const keyOf = (node) => (node instanceof HTMLElement ? node.dataset.key : undefined);

/**
 * @param {Child} child
 * @returns {Node[]}
 */
function nodesOf(child) {
  if (Array.isArray(child)) return child.flatMap(nodesOf);
  if (child instanceof Node) return [child];
  return typeof child === "string" && child ? [new Text(child)] : [];
}
