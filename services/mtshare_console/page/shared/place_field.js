// @ts-check
// A field for a place: found by name as it is typed, or picked on the map.

import { call, unlessRefused } from "./api.js";
import { button, element, show, small } from "./dom.js";
import { words } from "./language.js";
import { Preview } from "./preview.js";

/**
 * @import { Point } from "mtshare"
 * @import { CityMap } from "./city_map.js"
 * @typedef {{ name: string, point: Point, detail?: string }} NamedPoint
 */

const MOST_PLACES = 6;
let fieldsMade = 0;

/** @param {string} query */
export const searchPlaces = async (query) => (await call("SearchPlaces", { query, limit: MOST_PLACES })).places;

/**
 * Empty where the map has no name, or while the dispatcher does not answer.
 * @param {Point} point
 */
export const nameOf = async (point) => (await unlessRefused(call("DescribePoint", { point })))?.name ?? "";

/** It follows the combobox pattern of ARIA. Choosing a place raises `input` on it, as typing does. */
export class PlaceField {
  /** @type {NamedPoint | undefined} */
  place;
  #id = `place-${++fieldsMade}`;
  #list = element("ul", { id: `${this.#id}-list`, role: "listbox", hidden: true });
  #status = element("small", { role: "status" });
  #search = new Preview(searchPlaces, () => this.#showOptions());
  /** @type {NamedPoint[]} */
  #options = [];
  #active = 0;
  #map;
  #label;

  /**
   * @param {CityMap} map
   * @param {string} label
   */
  constructor(map, label, { required = true } = {}) {
    this.#map = map;
    this.#label = label;
    this.#list.setAttribute("aria-label", words.place.matches);
    this.input = element("input", {
      id: this.#id,
      role: "combobox",
      "aria-autocomplete": "list",
      "aria-controls": this.#list.id,
      "aria-expanded": "false",
      autocomplete: "off",
      spellcheck: "false",
      maxlength: 200,
      placeholder: words.place.hint,
      required,
    });
    const onMap = button(words.place.map, () => this.#pick(), { "aria-label": words.place.onTheMap(label) });
    const caption = element("label", { for: this.#id }, label);
    this.element = element("div", { class: "place" }, caption, this.input, onMap, this.#list, this.#status);
    this.input.addEventListener("input", () => this.#typed());
    this.input.addEventListener("keydown", (event) => this.#press(event));
    this.input.addEventListener("focus", () => this.#showOptions());
    this.input.addEventListener("blur", () => this.#showOptions());
    this.#list.addEventListener("mousedown", (event) => event.preventDefault()); // The input keeps the focus.
  }

  /** @param {NamedPoint | undefined} place */
  choose(place) {
    this.place = place && { name: place.name || words.place.unnamed, point: place.point };
    this.input.value = this.place?.name ?? "";
    this.input.setCustomValidity("");
    this.#search.want(undefined);
    this.element.dispatchEvent(new Event("input", { bubbles: true }));
  }

  /**
   * The point counts at once, and its name follows.
   * @param {Point} point
   */
  async choosePoint(point) {
    this.choose({ name: "", point });
    const name = await nameOf(point);
    if (name && this.place?.point === point) this.choose({ name, point });
  }

  async #pick() {
    if (this.#map.isPicking) return this.#map.stopPicking();
    const point = await this.#map.pick(words.place.pick(this.#label));
    // On a phone, the focus would raise the keyboard over the map.
    if (!matchMedia("(pointer: coarse)").matches) this.input.focus();
    if (point) await this.choosePoint(point);
  }

  #typed() {
    const query = this.input.value.trim();
    [this.place, this.#active] = [undefined, 0];
    this.input.setCustomValidity(query ? words.place.choose : "");
    this.#search.want(query || undefined);
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const count = this.#options.length;
    if (event.isComposing || !(count || this.#search.isWaiting)) return;
    if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      this.#active = (this.#active + (event.key === "ArrowUp" ? count - 1 : 1)) % count || 0;
      this.#showOptions();
    } else if (event.key === "Enter") {
      void this.#chooseActive();
    } else if (event.key === "Escape") {
      this.#search.want(undefined);
    } else {
      return;
    }
    event.preventDefault();
  }

  /** A quick typist presses Enter before the matches have come. */
  async #chooseActive() {
    const result = this.#search.result ?? (await this.#search.askNow());
    if (result?.answer?.length) this.choose(result.answer[this.#active] ?? result.answer[0]);
  }

  #showOptions() {
    const { result, isWaiting } = this.#search;
    if (!isWaiting) this.#options = result?.answer ?? []; // Or the list would flicker with each key.
    const isOpen = this.#options.length > 0 && document.activeElement === this.input;
    const options = this.#options.map((place, number) => {
      const attributes = { id: `${this.#id}-${number}`, role: "option", "aria-selected": `${number === this.#active}` };
      const option = element("li", { ...attributes, "data-key": place.name }, place.name, small(place.detail));
      option.onclick = () => this.choose(place);
      return option;
    });
    show(this.#list, options);
    show(this.#status, result && !options.length && (result.refusal ? words.place.noSearch : words.place.noMatch));
    this.#list.hidden = !isOpen;
    this.input.setAttribute("aria-expanded", String(isOpen));
    this.input.setAttribute("aria-activedescendant", isOpen ? `${this.#id}-${this.#active}` : "");
    if (isOpen) this.#list.scrollIntoView({ block: "nearest" });
  }
}
