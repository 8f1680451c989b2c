// @ts-check
// What a rider asks for, as the rider's page and the desk both take it.

import { marksOf } from "./city_map.js";
import { HOUR_MS, MINUTE_MS, msOf, nowMs, zone } from "./clock.js";
import { element } from "./dom.js";
import { choiceField, countField, field, MAX_TEXT, showFields, tickField, timeField } from "./fields.js";
import { words } from "./language.js";
import { PlaceField } from "./place_field.js";

/**
 * @import { Input, Quote, RideRequest } from "mtshare"
 * @import { CityMap } from "./city_map.js"
 * @import { Values } from "./fields.js"
 * @typedef {Input<RideRequest>} Trip
 */

const { trip: labels } = words;
const ROUND_MS = 5 * MINUTE_MS;

/** @param {Partial<RideRequest>} request */
export const partyFields = ({ passengers = 1, wheelchairs = 0, luggage = 0 }) => [
  countField(labels.passengers, "passengers", passengers, 1),
  countField(labels.wheelchairs, "wheelchairs", wheelchairs),
  countField(labels.luggage, "luggage", luggage),
];

/** @param {Values} values */
export const partyIn = (values) => ({
  passengers: values.number("passengers"),
  wheelchairs: values.number("wheelchairs") ?? 0,
  luggage: values.number("luggage") ?? 0,
});

export const noteField = (value = "") => field(labels.note, "note", { maxlength: MAX_TEXT, value });

/**
 * Now, or a time for the pickup or the arrival.
 * @param {Partial<RideRequest>} request A booked time is kept as one, since the API cannot change it back to now.
 */
export function whenFields({ earliestPickupTime, arriveByTime }) {
  const booked = earliestPickupTime ?? arriveByTime;
  const options = { ...(!booked && { now: labels.now }), pickup: labels.pickupAt, arrival: labels.arriveBy };
  const when = choiceField(labels.when, "when", options, arriveByTime ? "arrival" : booked ? "pickup" : "now");
  const inAnHour = Math.ceil((nowMs() + HOUR_MS) / ROUND_MS) * ROUND_MS;
  const moment = timeField(labels.time(zone()), "time", booked ?? inAnHour);
  const [select, input] = [when.querySelector("select"), moment.querySelector("input")];
  const follow = () => {
    showFields(moment, select?.value !== "now");
    when.className = moment.hidden ? "" : "third";
  };
  moment.className = "two-thirds";
  select?.addEventListener("input", follow);
  follow();
  return {
    fields: [when, moment],
    isChanged: () => input?.value !== input?.defaultValue || !select?.selectedOptions[0].defaultSelected,
  };
}

/**
 * @param {Values} values
 * @returns {Pick<Trip, "earliestPickupTime" | "arriveByTime">}
 */
export function whenIn(values) {
  const when = values.text("when");
  return when === "now" ? {} : { [when === "pickup" ? "earliestPickupTime" : "arriveByTime"]: values.time("time") };
}

/**
 * The dispatcher would take such a time for now, and send a taxi that nobody waits for.
 * @param {Pick<Trip, "earliestPickupTime" | "arriveByTime">} trip
 */
export function isInThePast({ earliestPickupTime, arriveByTime }) {
  const booked = earliestPickupTime ?? arriveByTime;
  return booked !== undefined && msOf(booked) < nowMs() - 2 * MINUTE_MS;
}

export class TripFields {
  #map;

  /**
   * @param {CityMap} map
   * @param {string[]} features Those that the fleet's taxis have.
   * @param {Partial<RideRequest>} request What the fields hold at first, but for the places.
   */
  constructor(map, features, request = {}) {
    this.#map = map;
    this.pickup = new PlaceField(map, labels.from);
    this.dropoff = new PlaceField(map, labels.to);
    this.when = whenFields(request).fields;
    this.party = partyFields(request);
    const asked = request.features ?? [];
    this.needs = element(
      "fieldset",
      { class: "ticks", "aria-label": labels.needs },
      tickField(labels.notShared, "privateRide", { checked: request.privateRide }),
      tickField(labels.noWalking, "noWalking", { checked: request.maxWalkM === 0 }),
      [...new Set([...features, ...asked])].map((value) =>
        tickField(value, "features", { value, checked: asked.includes(value) }),
      ),
    );
    this.note = noteField(request.note);
  }

  /**
   * All that a quote depends on. Undefined until both places are chosen.
   * @param {Values} values
   * @returns {Trip | undefined}
   */
  trip(values) {
    if (!this.pickup.place || !this.dropoff.place) return undefined;
    return {
      pickup: this.pickup.place.point,
      dropoff: this.dropoff.place.point,
      ...whenIn(values),
      ...partyIn(values),
      privateRide: values.isTicked("privateRide"),
      maxWalkM: values.isTicked("noWalking") ? 0 : undefined,
      features: values.ticked("features"),
    };
  }

  /**
   * Mark the places on the map, or the stops of their quote.
   * @param {Quote | undefined} quote
   */
  sketch(quote) {
    const chosen = { pickupPoint: this.pickup.place?.point, dropoffPoint: this.dropoff.place?.point };
    const marks = marksOf(quote?.available ? quote : chosen);
    this.#map.sketch(marks);
    return marks.pins.map(({ point }) => point);
  }
}
