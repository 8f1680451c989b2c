// @ts-check
// The driver's taps. Each is stored on the phone first, and is sent in its order, with its own time, when it can be.

import { asRefusal, call } from "../shared/api.js";
import { MINUTE_MS, msOf, nowMs } from "../shared/clock.js";
import { Stored } from "../shared/storage.js";

/**
 * @import { Ride, RideState, RideStep } from "mtshare"
 *
 * @typedef {object} Tap
 * @property {string} rideId
 * @property {string} name The rider's.
 * @property {RideStep} step
 * @property {string} time
 * @property {RideState} from The ride's state before the tap.
 * @property {RideState} to
 * @property {boolean} [undo]
 * @property {boolean} [wasSent] It has been sent at least once, and may have arrived.
 */

/** @type {Partial<Record<RideStep, RideState>>} */
const LEADS_TO = {
  RIDE_STEP_ARRIVED: "RIDE_STATE_ARRIVED",
  RIDE_STEP_PICKED_UP: "RIDE_STATE_ABOARD",
  RIDE_STEP_DROPPED_OFF: "RIDE_STATE_COMPLETED",
  RIDE_STEP_NO_SHOW: "RIDE_STATE_NO_SHOW",
};
const UNDO_FOR_MS = 5 * MINUTE_MS;
/** A tap that is sent within this time leaves its time to the dispatcher, whose clock is the better one. */
const AT_ONCE_MS = 3000;

export class Taps {
  #taxiId;
  #queue;
  #last;

  /** @param {string} taxiId */
  constructor(taxiId) {
    this.#taxiId = taxiId;
    this.#queue = new Stored(`driver.taps.${taxiId}`, /** @type {Tap[]} */ ([]));
    this.#last = new Stored(`driver.last-tap.${taxiId}`, /** @type {Tap | null} */ (null));
  }

  get queued() {
    return this.#queue.value;
  }

  /** The last tap, while it can be taken back. */
  get undoable() {
    const tap = this.#last.value;
    return tap && nowMs() - msOf(tap.time) < UNDO_FOR_MS ? tap : undefined;
  }

  /**
   * A ride as it will be once the queued taps have been taken.
   * @param {Ride} ride
   */
  applied(ride) {
    const last = this.queued.findLast((tap) => tap.rideId === ride.id);
    return last ? { ...ride, state: last.to, acceptDeadline: undefined } : ride;
  }

  /**
   * @param {Ride} ride
   * @param {string} name
   * @param {RideStep} step
   */
  add(ride, name, step) {
    const time = new Date(nowMs()).toISOString();
    const tap = { rideId: ride.id, name, step, time, from: ride.state, to: LEADS_TO[step] ?? ride.state };
    this.#queue.value = [...this.queued, tap];
    if (step in LEADS_TO) this.#last.value = tap;
  }

  /**
   * A tap that never left the phone is simply dropped.
   * @param {Tap} tap
   */
  undo(tap) {
    const unsent = (/** @type {Tap} */ each) => isSame(each, tap) && !each.wasSent;
    const undo = { ...tap, from: tap.to, to: tap.from, undo: true, time: new Date(nowMs()).toISOString() };
    this.#queue.value = this.queued.some(unsent) ? this.queued.filter((each) => !unsent(each)) : [...this.queued, undo];
    this.#last.value = null;
  }

  /**
   * Throws at the first tap that gets no answer, which stays first in the queue.
   * @param {(tap: Tap, ride: Ride | undefined) => void} onAnswer It is given no ride if the tap is refused.
   */
  async send(onAnswer) {
    while (this.queued.length) {
      const [tap, ...rest] = this.queued;
      const time = tap.wasSent || nowMs() - msOf(tap.time) > AT_ONCE_MS ? tap.time : undefined;
      this.#queue.value = [{ ...tap, wasSent: true }, ...rest];
      const input = { rideId: tap.rideId, taxiId: this.#taxiId, step: tap.step, undo: tap.undo, time };
      const ride = await call("ConfirmRide", input).catch((error) => {
        const refusal = asRefusal(error);
        if (refusal.isUnanswered || ["unauthenticated", "resource_exhausted"].includes(refusal.code)) throw refusal;
        return undefined;
      });
      // What was never taken needs no undoing.
      const isMoot = (/** @type {Tap} */ each) =>
        !ride && each.undo && each.rideId === tap.rideId && each.step === tap.step;
      this.#queue.value = this.queued.filter((each) => !isSame(each, tap) && !isMoot(each));
      if (!ride && this.#last.value && isSame(this.#last.value, tap)) this.#last.value = null;
      onAnswer(tap, ride);
    }
  }
}

/**
 * @param {Tap} one
 * @param {Tap} other
 */
const isSame = (one, other) => one.rideId === other.rideId && one.step === other.step && one.time === other.time;
