// @ts-check
// The fields of forms, and their values.

import { fromLocal, toLocal } from "./clock.js";
import { element } from "./dom.js";

/**
 * @import { Moment } from "./clock.js"
 * @import { Attributes } from "./dom.js"
 * @typedef {"" | "third" | "half" | "two-thirds"} Width
 */

export const MAX_NAME = 128;
export const MAX_TEXT = 280;
const MAX_COUNT = 64;

/**
 * @param {string} label
 * @param {string} name
 * @param {Attributes} attributes
 * @param {Width} width
 */
export const field = (label, name, attributes = {}, width = "") =>
  element("label", { class: width }, label, element("input", { name, autocomplete: "off", ...attributes }));

/**
 * With `min` above 0, it must be filled in.
 * @param {string} label
 * @param {string} name
 * @param {number | undefined} value
 */
export const countField = (label, name, value, min = 0) =>
  field(label, name, { type: "number", inputmode: "numeric", min, max: MAX_COUNT, value, required: min > 0 }, "third");

/**
 * A date and a time on the city's clocks.
 * @param {string} label
 * @param {string} name
 * @param {Moment | undefined} moment Without one, it may be left empty.
 * @param {Width} width
 */
export function timeField(label, name, moment, width = "") {
  const value = moment && toLocal(moment);
  return field(
    label,
    name,
    { type: "datetime-local", value, max: "2199-12-31T23:59", required: Boolean(moment) },
    width,
  );
}

/**
 * @param {string} label
 * @param {string} name
 * @param {{ value?: string, checked?: boolean, type?: "checkbox" | "radio" }} attributes
 */
export const tickField = (label, name, attributes = {}) =>
  element("label", { class: "tick" }, element("input", { type: "checkbox", name, ...attributes }), label);

/**
 * @param {string} label
 * @param {string} name
 * @param {Record<string, string>} options The label of each value.
 * @param {Width} width
 */
export function choiceField(label, name, options, chosen = "", width = "") {
  const items = Object.entries(options).map(([value, text]) =>
    element("option", { value, selected: value === chosen }, text),
  );
  return element("label", { class: width }, label, element("select", { name }, items));
}

/**
 * Show or hide some fields. Hidden ones are neither checked nor read.
 * @param {HTMLElement} fields
 * @param {boolean} shown
 */
export function showFields(fields, shown) {
  fields.hidden = !shown;
  for (const input of fields.querySelectorAll("input")) input.disabled = !shown;
}

/** What a form holds now. */
export class Values {
  #data;

  /** @param {HTMLFormElement} form */
  constructor(form) {
    this.#data = new FormData(form);
  }

  /** @param {string} name */
  text(name) {
    return String(this.#data.get(name) ?? "").trim();
  }

  /** @param {string} name */
  number(name) {
    return this.text(name) ? Number(this.text(name)) : undefined;
  }

  /** @param {string} name */
  time(name) {
    return this.text(name) ? fromLocal(this.text(name)) : undefined;
  }

  /** @param {string} name */
  isTicked(name) {
    return this.#data.has(name);
  }

  /**
   * The values of the boxes of this name that are ticked.
   * @param {string} name
   */
  ticked(name) {
    return this.#data.getAll(name).map(String);
  }
}

/**
 * Unlike `checkValidity`, it tells no listener.
 * @param {HTMLFormElement} form
 */
export const isValid = (form) => form.matches(":valid");
