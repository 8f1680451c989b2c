// @ts-check
// A taxi's driver, riders and stops.

import { call } from "../shared/api.js";
import { time } from "../shared/clock.js";
import { element, paragraph, pill, row, small, warning } from "../shared/dom.js";
import { whyNoRides } from "../shared/taxis.js";
import * as words from "../words.js";
import { heading, link, quiet } from "./parts.js";
import { taxiCommands } from "./taxi_commands.js";

/**
 * @import { Stop, Taxi, TaxiPlan } from "mtshare"
 * @import { Desk } from "./main.js"
 * @import { Description } from "./selection.js"
 */

/** @type {Record<string, string>} */
const ADVICE = {
  unresponsive: "The driver let a ride down, and gets no new one until the taxi moves or the driver is heard from.",
  silent: "Its GPS is silent or off the map. It gets no rides until it is heard again.",
};

export class ShownTaxi {
  /** @type {[Taxi, TaxiPlan] | undefined} */
  #seen;

  /** @param {string} id */
  constructor(id) {
    this.id = id;
  }

  async look() {
    this.#seen = await Promise.all([call("GetTaxi", { taxiId: this.id }), call("GetTaxiPlan", { taxiId: this.id })]);
  }

  /**
   * @param {Desk} desk
   * @returns {Description | undefined}
   */
  describe(desk) {
    if (!this.#seen) return undefined;
    const [taxi, { stops, aboard, routeLonLat, endTime }] = this.#seen;
    const condition = whyNoRides(taxi) ?? "onDuty";
    const [state, tone] = words.condition(condition);
    const body = [
      warning(ADVICE[condition]),
      paragraph([taxi.plate, taxi.description, taxi.driverId && `Driver ${taxi.driverId}`].filter(Boolean).join(" · ")),
      paragraph(`${words.counted(aboard, "rider")} aboard. Has ${equipment(taxi)}.`),
      taxi.position && quiet(`Position as of ${time(taxi.position.time, true)}.`),
      taxiCommands(desk, taxi),
      heading("Stops"),
      element("ol", { class: "rows" }, stops.map(stopRow)),
      paragraph(!stops.length && (routeLonLat.length > 2 ? `None. Driving empty until ${time(endTime)}.` : "None.")),
    ];
    const pins = stops.map(({ point }, place) => ({ point, label: `${place + 1}` }));
    const points = [...stops, ...(taxi.position ? [taxi.position] : [])].map(({ point }) => point);
    return {
      heading: `Taxi ${taxi.id}`,
      badge: pill(state, tone),
      body,
      marks: { taxiId: taxi.id, route: routeLonLat, pins },
      points,
    };
  }
}

/** @param {Taxi} taxi */
function equipment({ seats, wheelchairPlaces, luggagePlaces, features }) {
  const places = [
    wheelchairPlaces && words.counted(wheelchairPlaces, "wheelchair place"),
    luggagePlaces && words.counted(luggagePlaces, "luggage place"),
  ];
  return [words.counted(seats, "seat"), ...places, ...features].filter(Boolean).join(", ");
}

/**
 * @param {Stop} stop
 * @param {number} place
 */
function stopRow({ kind, rideId, name, passengers, arrivalTime }, place) {
  const action = `${place + 1}. ${kind === "STOP_KIND_PICKUP" ? "Pick up" : "Drop off"} `;
  const about = small([words.counted(passengers, "rider"), name].filter(Boolean).join(" · "));
  return row([action, link("ride", rideId), about], time(arrivalTime), { "data-key": `${kind} ${rideId}` });
}
