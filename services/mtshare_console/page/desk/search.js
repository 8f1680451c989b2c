// @ts-check
// One search for rides, taxis and places.

import { flash } from "../notice.js";
import { call, unlessRefused } from "../shared/api.js";
import { button, byId, element, rows, show, small } from "../shared/dom.js";
import { Values } from "../shared/fields.js";
import { searchPlaces } from "../shared/place_field.js";
import { PagedList, rideRow, taxiRow } from "./lists.js";
import { heading, title } from "./parts.js";

/**
 * @import { Place } from "mtshare"
 * @import { RideRow, TaxiRow } from "./lists.js"
 * @import { Desk } from "./main.js"
 * @typedef {{ query: string, taxis: PagedList<TaxiRow>, rides: PagedList<RideRow>, places: Place[] }} Matches
 */

export class Search {
  #desk;
  #panel = byId("results");
  #form = /** @type {HTMLFormElement} */ (byId("search"));
  /** @type {Matches | undefined} */
  #matches;

  /** @param {Desk} desk */
  constructor(desk) {
    this.#desk = desk;
    this.#form.addEventListener("submit", () => this.#find(new Values(this.#form).text("query")));
    this.#form.addEventListener("keydown", (event) => {
      if (event.key !== "Escape") return;
      event.preventDefault(); // Here it ends the search, and closes nothing else.
      this.#form.reset();
      this.close();
    });
  }

  get isOpen() {
    return !this.#panel.hidden;
  }

  close() {
    if (this.#panel.contains(document.activeElement)) this.#form.querySelector("input")?.focus();
    this.#matches = undefined;
    this.#panel.hidden = true;
  }

  /**
   * An exact id, or the only match, is opened at once.
   * @param {string} query
   */
  async #find(query) {
    if (!query) return;
    /** @type {Matches} */
    const matches = {
      query,
      taxis: new PagedList("desk/taxis", { query }, () => this.#render()),
      rides: new PagedList("desk/rides", { view: "all", query }, () => this.#render()),
      places: [],
    };
    [this.#matches, this.#panel.hidden] = [matches, true];
    const [taxi, ride, places] = await Promise.all([
      unlessRefused(call("GetTaxi", { taxiId: query })),
      unlessRefused(call("GetRide", { rideId: query })),
      unlessRefused(searchPlaces(query)),
      matches.taxis.look(),
      matches.rides.look(),
    ]);
    if (matches !== this.#matches) return;
    matches.places = places ?? [];
    const [taxis, rides, { selection }] = [matches.taxis.rows ?? [], matches.rides.rows ?? [], this.#desk];
    const count = taxis.length + rides.length + matches.places.length;
    flash(count || taxi || ride ? "" : `Nothing matches “${query}”. ${matches.rides.notice}`);
    if (Boolean(taxi) !== Boolean(ride)) return selection.open(taxi ? "taxi" : "ride", query);
    if (count === 1 && taxis.length) return selection.open("taxi", taxis[0].id);
    if (count === 1 && rides.length) return selection.open("ride", rides[0].id, rides[0].archiveKey);
    if (count === 1) this.#goTo(matches.places[0]);
    this.#panel.hidden = count === 0;
    this.#render();
    this.#panel.scrollIntoView();
  }

  /** @param {Place} place */
  #goTo({ point }) {
    this.#desk.selection.close();
    this.#desk.map.highlight({ pins: [{ point, label: "•" }] });
    this.#desk.map.fit([point]);
  }

  #render() {
    if (!this.#matches) return;
    const { query, taxis, rides, places } = this.#matches;
    const placeRow = (/** @type {Place} */ place) =>
      element(
        "li",
        {},
        element(
          "span",
          {},
          button(place.name, () => this.#goTo(place), { class: "link" }),
          small(place.detail),
        ),
      );
    show(
      this.#panel,
      title(`Matches for “${query}”`, () => this.close()),
      taxis.rows?.length && element("div", { "data-key": "taxis" }, heading("Taxis"), taxis.view(taxiRow, "")),
      places.length && element("div", { "data-key": "places" }, heading("Places"), rows(places.map(placeRow))),
      rides.rows?.length && element("div", { "data-key": "rides" }, heading("Rides"), rides.view(rideRow, "")),
    );
  }
}
