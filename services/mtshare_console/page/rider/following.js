// @ts-check
// Asking after a ride: the dispatcher has it while it lasts, and the archive knows why things happened, and the rest.

import { call, unlessRefused } from "../shared/api.js";
import { isOpen } from "../shared/rides.js";

/** @import { Ride, RideHistory } from "mtshare" */

const GONE = ["not_found", "permission_denied"];
const HISTORY_EVERY_MS = 15_000;

/**
 * The latest update of one of the device's rides, or undefined if the fleet has none.
 * @param {string} rideId
 */
export async function findRide(rideId) {
  const ride = await unlessRefused(call("GetRide", { rideId }), ...GONE);
  return ride ?? (await unlessRefused(call("GetRideHistory", { rideId }), ...GONE, "failed_precondition"))?.ride;
}

/** The archive's account of the ride that is on the screen. The ride is shown without waiting for it. */
export class History {
  /** @type {RideHistory | undefined} */
  #history;
  #asked = { rideId: "", sequence: 0, at: 0 };
  #onChange;

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.#onChange = onChange;
  }

  /** @param {Ride} ride */
  async follow(ride) {
    const { rideId, sequence, at } = this.#asked;
    const isNews = rideId !== ride.id || (sequence !== ride.sequence && ride.updateKind !== "UPDATE_KIND_RETIMED");
    const isWanted = !isOpen(ride) || ride.taxiChanges > 0 || ride.reason !== "REASON_UNSPECIFIED";
    if (!isWanted || !(isNews || Date.now() - at > HISTORY_EVERY_MS)) return;
    this.#asked = { rideId: ride.id, sequence: ride.sequence, at: Date.now() };
    this.#history = (await unlessRefused(call("GetRideHistory", { rideId: ride.id }))) ?? this.#history;
    this.#onChange();
  }

  /**
   * Only the archive knows of a correction.
   * @param {Ride} ride
   */
  withCorrectedFare(ride) {
    const archived = this.#history?.ride;
    return archived?.id === ride.id && archived.sequence >= ride.sequence ? { ...ride, fare: archived.fare } : ride;
  }

  /**
   * The cause of the last event in which a ride left a taxi, such as "breakdown".
   * @param {Ride} ride
   */
  whyTaxiChanged(ride) {
    const events = this.#history?.ride.id === ride.id ? this.#history.events : [];
    return events.findLast(({ changes }) => changes.some(({ field, oldValue }) => field === "taxi" && oldValue))?.cause;
  }
}
