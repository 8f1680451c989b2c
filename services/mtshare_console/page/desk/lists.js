// @ts-check
// The lists of rides and of taxis, a page at a time. A row keeps its element as the list changes around it.

import { asRefusal, get, Refusal } from "../shared/api.js";
import { time } from "../shared/clock.js";
import { button, byId, commands, element, pill, row, rows, show, small, warning } from "../shared/dom.js";
import * as words from "../words.js";
import { link, plainly, quiet } from "./parts.js";

/**
 * @typedef {object} RideRow
 * @property {string} id
 * @property {string} who
 * @property {string} pickup
 * @property {string} dropoff
 * @property {string} state
 * @property {string} taxiId
 * @property {number} dueMs
 * @property {string | null} attention
 * @property {boolean} atRisk
 * @property {string} [archiveKey]
 *
 * @typedef {{ id: string, about: string, condition: string, rides: number }} TaxiRow
 * @typedef {{ attention: number, underWay: number, booked: number, taxisInTrouble: number }} Counts
 */

const VIEWS = { attention: "Attention", underWay: "Under way", booked: "Booked ahead", past: "Past" };
const PAST_EVERY_MS = 4000;

/** @template Row */
export class PagedList {
  /** @type {Row[] | undefined} Undefined until the first page has come. */
  rows;
  notice = "";
  /** The tokens of the pages up to the one that is shown. */
  #pages = [""];
  #nextPage = "";
  #path;
  #query;
  #onChange;

  /**
   * @param {string} path
   * @param {Record<string, string>} query
   * @param {() => void} onChange
   */
  constructor(path, query, onChange) {
    this.#path = path;
    this.#query = query;
    this.#onChange = onChange;
  }

  async look() {
    const pages = this.#pages;
    const found = await get(this.#path, { ...this.#query, page: pages[pages.length - 1] }).catch(asRefusal);
    if (pages !== this.#pages) return;
    if (found instanceof Refusal) this.notice = plainly(found);
    else if (!found.rows.length && pages.length > 1) return this.#turnTo(pages.slice(0, -1));
    else [this.rows, this.#nextPage, this.notice] = [found.rows, found.nextPage, found.notice];
    this.#onChange();
  }

  /**
   * @param {(row: Row) => HTMLElement} rowView
   * @param {string} ifEmpty
   */
  view(rowView, ifEmpty) {
    const [pages, nextPage] = [this.#pages, this.#nextPage];
    const turn = (/** @type {string} */ label, /** @type {string[] | false} */ to) =>
      button(label, () => to && this.#turnTo(to), { "aria-disabled": !to && "true" });
    const pager = [
      turn("Previous", pages.length > 1 && pages.slice(0, -1)),
      `Page ${pages.length}`,
      turn("Next", nextPage !== "" && [...pages, nextPage]),
    ];
    return [
      warning(this.notice),
      (pages.length > 1 || nextPage) && element("div", { class: "pager", "data-key": "pager" }, pager),
      this.rows && (this.rows.length ? rows(this.rows.map(rowView)) : quiet(ifEmpty)),
    ];
  }

  /**
   * @param {string[]} pages
   * @returns {Promise<void>}
   */
  #turnTo(pages) {
    [this.#pages, this.#nextPage] = [pages, ""];
    return this.look();
  }
}

/** @param {RideRow} ride */
export function rideRow({ id, who, pickup, dropoff, state, taxiId, dueMs, attention, atRisk, archiveKey }) {
  const trouble = attention ? words.attention(attention)[0] : atRisk && "Running late";
  const [stateName, tone] = words.state(state);
  const about = [
    link("ride", id, who || id, archiveKey),
    (pickup || dropoff) && element("p", {}, `${pickup || "?"} → ${dropoff || "?"}`),
    small([time(dueMs), taxiId && `taxi ${taxiId}`].filter(Boolean).join(" · ")),
    trouble && element("small", { class: "warning" }, trouble),
  ];
  return element(
    "li",
    { "data-key": `${id} ${archiveKey}` },
    element("div", {}, about),
    pill(stateName, attention ? "bad" : tone),
  );
}

/** @param {TaxiRow} taxi */
export function taxiRow({ id, about, condition, rides }) {
  const [state, tone] = words.condition(condition);
  const facts = [about, rides && words.counted(rides, "ride")].filter(Boolean).join(" · ");
  return row([link("taxi", id), small(facts)], pill(state, tone), { "data-key": id });
}

export class RidesTab {
  /** @type {Record<string, number>} */
  #counts = {};
  #view = "underWay";
  #list = this.#newList();
  #lookedAt = 0;

  /** @param {Counts} counts */
  showCounts(counts) {
    const isFirst = this.#counts.attention === undefined;
    this.#counts = counts;
    if (isFirst && counts.attention > 0) void this.#choose("attention");
    this.#render();
  }

  /** @param {boolean} isForced */
  async look(isForced) {
    if (this.#view === "past" && !isForced && Date.now() - this.#lookedAt < PAST_EVERY_MS) return;
    this.#lookedAt = Date.now();
    await this.#list.look();
  }

  /** @param {string} view */
  async #choose(view) {
    this.#view = view;
    this.#list = this.#newList();
    this.#render();
    await this.look(true);
  }

  /** @returns {PagedList<RideRow>} */
  #newList() {
    return new PagedList("desk/rides", { view: this.#view }, () => this.#render());
  }

  #render() {
    const choices = Object.entries(VIEWS).map(([view, name]) => {
      const label = view in this.#counts ? `${name} ${words.count(this.#counts[view])}` : name;
      return button(label, () => this.#choose(view), { "data-key": view, "aria-pressed": `${view === this.#view}` });
    });
    show(byId("ride-views"), choices);
    show(byId("ride-list"), this.#list.view(rideRow, "None."));
  }
}

export class TaxisTab {
  /** @type {PagedList<TaxiRow>} */
  #list = new PagedList("desk/taxis", {}, () => show(byId("taxi-list"), this.#list.view(taxiRow, "None yet.")));

  /** @param {() => unknown} addTaxi */
  constructor(addTaxi) {
    byId("taxis").prepend(commands(button("Add a taxi", addTaxi)));
    byId("no-taxis").append(commands(button("Add a taxi", addTaxi, { class: "primary" })));
  }

  look() {
    return this.#list.look();
  }
}
