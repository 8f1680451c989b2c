// @ts-check
// Who is calling. The archive is asked as the phone or the name is typed, and a known caller's last places are offered.

import { call, newId } from "../shared/api.js";
import { button, element, row, rows, show } from "../shared/dom.js";
import { field, MAX_NAME } from "../shared/fields.js";
import { nameOf } from "../shared/place_field.js";
import { Preview } from "../shared/preview.js";

/**
 * @import { Point, Ride, RideRequest, Rider } from "mtshare"
 * @import { NamedPoint, PlaceField } from "../shared/place_field.js"
 * @import { TripFields } from "../shared/trip_fields.js"
 * @typedef {{ rider: Rider, accountId: string, places: NamedPoint[] }} Caller
 */

const FEWEST_DIGITS = 6;
const FEWEST_LETTERS = 3;
const RIDES_READ = 30;
const MOST_CALLERS = 3;
const MOST_PLACES = 4;

/** @param {string} phone */
const digitsOf = (phone) => phone.replace(/\D/g, "").replace(/^0+/, "");

/** @param {string} name */
const folded = (name) => name.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

export class CallerFields {
  #known = element("div", { id: "known-callers", class: "stack" });
  #search = new Preview(findCallers, () => this.#showKnown());
  #inputs;
  #trip;
  /** One id for all of a caller's rides lets the archive list and erase them together. */
  #newId;

  /**
   * @param {TripFields} trip
   * @param {Partial<RideRequest>} request
   */
  constructor(trip, { rider, accountId } = {}) {
    this.#trip = trip;
    this.#newId = rider?.id || newId("caller");
    const [phone, name, account] = [
      field("Phone", "phone", { type: "tel", value: rider?.phone, maxlength: MAX_NAME }, "half"),
      field("Name", "name", { value: rider?.name, maxlength: MAX_NAME }, "half"),
      field("Account", "account", { value: accountId, maxlength: MAX_NAME }, "half"),
    ];
    this.#inputs = [phone, name, account].map(
      (label) => /** @type {HTMLInputElement} */ (label.querySelector("input")),
    );
    this.who = [phone, name, this.#known];
    this.account = account;
    for (const label of [phone, name]) label.addEventListener("input", () => this.#lookUp());
  }

  get request() {
    const [phone, name, accountId] = this.#inputs.map((input) => input.value.trim());
    const isThem = (/** @type {Caller} */ { rider }) =>
      rider.name === name && digitsOf(rider.phone) === digitsOf(phone);
    const id = this.#search.result?.answer?.find(isThem)?.rider.id || this.#newId;
    return { rider: phone || name ? { id, name, phone } : undefined, accountId };
  }

  #lookUp() {
    const [digits, name] = [digitsOf(this.#inputs[0].value), this.#inputs[1].value.trim()];
    if (digits.length >= FEWEST_DIGITS) this.#search.want({ digits });
    else this.#search.want(name.length >= FEWEST_LETTERS ? { name } : undefined);
  }

  /**
   * @param {Caller} caller
   * @param {PlaceField} [end]
   * @param {NamedPoint} [place]
   */
  #use({ rider, accountId }, end, place) {
    const [phone, name, account] = this.#inputs;
    [phone.value, name.value, account.value] = [rider.phone, rider.name, account.value || accountId];
    end?.choose(place);
  }

  #showKnown() {
    if (this.#search.isWaiting) return; // Or the fields below would jump with each key.
    const { pickup, dropoff } = this.#trip;
    const callers = this.#search.result?.answer?.map((caller) => {
      const places = caller.places.map((place) => {
        const use = (/** @type {string} */ label, /** @type {PlaceField} */ end) =>
          button(label, () => this.#use(caller, end, place), { "aria-label": `${label} ${place.name}` });
        return row(place.name, [use("From", pickup), " ", use("To", dropoff)]);
      });
      const label = [caller.rider.name, caller.rider.phone, caller.accountId].filter(Boolean).join(" · ");
      return element(
        "div",
        { class: "caller" },
        button(label, () => this.#use(caller), { class: "link" }),
        rows(places),
      );
    });
    show(this.#known, callers);
  }
}

/**
 * The archive also matches words of notes and streets, which are left out here.
 * @param {{ digits?: string, name?: string }} typed
 * @returns {Promise<Caller[]>}
 */
async function findCallers({ digits, name = "" }) {
  const { rides } = await call("SearchRides", { query: digits ?? name, pageSize: RIDES_READ });
  const isTyped = (/** @type {Rider} */ rider) =>
    digits
      ? digitsOf(rider.phone).includes(digits)
      : folded(name)
          .split(/\s+/)
          .every((word) => folded(rider.name).includes(word));
  /** @type {Map<string, { rider: Rider, rides: Ride[] }>} */
  const callers = new Map();
  for (const ride of rides) {
    const { rider } = ride.request;
    if (!rider || !isTyped(rider)) continue;
    const key = `${digitsOf(rider.phone)} ${folded(rider.name)}`;
    callers.set(key, { rider: callers.get(key)?.rider ?? rider, rides: [...(callers.get(key)?.rides ?? []), ride] });
  }
  const found = [...callers.values()].slice(0, MOST_CALLERS).map(async ({ rider, rides: theirs }) => ({
    rider,
    accountId: theirs[0].request.accountId,
    places: await lastPlaces(theirs.flatMap(({ request }) => [request.pickup, request.dropoff])),
  }));
  return Promise.all(found);
}

/** @param {Point[]} points The latest first. */
async function lastPlaces(points) {
  const distinct = [...new Map(points.map((point) => [JSON.stringify(point), point])).values()].slice(0, MOST_PLACES);
  return Promise.all(distinct.map(async (point) => ({ point, name: (await nameOf(point)) || "A place on the map" })));
}
