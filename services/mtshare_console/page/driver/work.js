// @ts-check
// The taxi, its plan and its rides, as the dispatcher last gave them and as the queued taps will leave them.

import { call, unlessRefused } from "../shared/api.js";
import { words } from "../shared/language.js";
import { isOpen, isWaiting } from "../shared/rides.js";
import { Stored } from "../shared/storage.js";
import { News, riderName } from "./news.js";
import { Taps } from "./taps.js";

/**
 * @import { Point, Ride, Taxi, TaxiPlan } from "mtshare"
 * @import { Tap } from "./taps.js"
 * @typedef {{ ride: Ride, isPickup: boolean, point: Point, name: string, time: string | undefined }} Stop
 */

const { driver: say } = words;

export class Work {
  #taxiId;
  #seen;

  /** @param {string} taxiId */
  constructor(taxiId) {
    this.#taxiId = taxiId;
    this.#seen = new Stored(
      `driver.work.${taxiId}`,
      /** @type {{ taxi?: Taxi, plan?: TaxiPlan, rides: Ride[] }} */ ({ rides: [] }),
    );
    this.taps = new Taps(taxiId);
    this.news = new News(taxiId);
  }

  get taxi() {
    return this.#seen.value.taxi;
  }

  get route() {
    return this.#seen.value.plan?.routeLonLat ?? [];
  }

  /**
   * In the plan's order. One that the plan lacks, as after an undo with no connection, comes first.
   * @returns {Stop[]}
   */
  get stops() {
    const { plan, rides } = this.#seen.value;
    const place = (/** @type {Stop} */ { ride, isPickup }) =>
      plan?.stops.findIndex(({ rideId, kind }) => rideId === ride.id && (kind === "STOP_KIND_PICKUP") === isPickup) ??
      -1;
    const served = rides.map((ride) => this.taps.applied(ride)).filter((ride) => this.#serves(ride));
    return served.flatMap(stopsOf).sort((one, other) => place(one) - place(other));
  }

  /** The last tap, unless its ride has moved on since. */
  get undoable() {
    const tap = this.taps.undoable;
    const ride = this.#seen.value.rides.find(({ id }) => id === tap?.rideId);
    return ride && this.taps.applied(ride).state === tap?.to ? tap : undefined;
  }

  /** Send the queued taps, and ask for all again. Says whether a ride has ended or been reopened. */
  async refresh() {
    const count = this.#served().length;
    let hasEnded = false;
    await this.taps.send((tap, ride) => {
      hasEnded ||= ride !== undefined && (!isOpen(ride) || tap.undo === true);
      this.#answered(tap, ride);
    });
    const taxiId = this.#taxiId;
    const [taxi, plan] = await Promise.all([call("GetTaxi", { taxiId }), call("GetTaxiPlan", { taxiId })]);
    const ids = [...new Set([...plan.stops.map(({ rideId }) => rideId), ...this.#served().map(({ id }) => id)])];
    const rides = await Promise.all(
      ids.map((rideId) => unlessRefused(call("GetRide", { rideId }), "not_found", "permission_denied")),
    );
    this.#seen.value = { ...this.#seen.value, taxi, plan };
    for (const [place, id] of ids.entries()) this.hear(id, rides[place]);
    return hasEnded || this.#served().length < count;
  }

  /**
   * Take in a ride's latest update, or that it can no longer be seen, and tell the driver what that changes.
   * @param {string} id
   * @param {Ride | undefined} after
   */
  hear(id, after) {
    const { rides } = this.#seen.value;
    const before = rides.find((ride) => ride.id === id);
    if (before && after && after.sequence < before.sequence) return;
    const [served, serves] = [before, after].map((ride) => ride !== undefined && this.#serves(ride));
    if (before && served && !serves) this.news.left(before, after);
    else if (after && serves && !served) this.#announce(after);
    else if (before && after && serves && isChangedByOthers(before, after))
      this.news.warn(id, say.changed(riderName(after)));
    const needed = [this.taps.undoable, ...this.taps.queued].map((tap) => tap?.rideId);
    const all = [...rides.filter((ride) => ride.id !== id), ...(after ? [after] : [])];
    this.#seen.value = {
      ...this.#seen.value,
      rides: all.filter((ride) => this.#serves(ride) || needed.includes(ride.id)),
    };
  }

  /** Riders' names and phones do not stay on a phone that is signed out. */
  forget() {
    this.#seen.value = { rides: [] };
    for (const { rideId } of this.news.messages) this.news.dismiss(rideId);
  }

  /**
   * @param {Tap} tap
   * @param {Ride | undefined} ride
   */
  #answered({ rideId, step, name, undo }, ride) {
    if (ride) this.hear(rideId, ride);
    else if (undo) this.news.warn(rideId, say.undoRefused(say.steps[step], name));
    else this.news.warn(rideId, `${say.tapRefused(say.steps[step], name)} ${say.whyRefused[step] ?? say.tellTheDesk}`);
  }

  /** @param {Ride} ride */
  #announce(ride) {
    if (ride.updateKind === "UPDATE_KIND_UNDONE") this.news.dismiss(ride.id);
    else this.news.added(ride);
  }

  #served() {
    return this.#seen.value.rides.filter((ride) => this.#serves(ride));
  }

  /** @param {Ride} ride */
  #serves(ride) {
    return ride.taxiId === this.#taxiId && isOpen(ride) && ride.state !== "RIDE_STATE_SCHEDULED";
  }
}

/**
 * @param {Ride} before
 * @param {Ride} after
 */
const isChangedByOthers = (before, after) =>
  JSON.stringify(before.request) !== JSON.stringify(after.request) && after.actor?.role !== "ACTOR_ROLE_DRIVER";

/**
 * @param {Ride} ride
 * @returns {Stop[]}
 */
function stopsOf(ride) {
  const pickup = {
    ride,
    isPickup: true,
    point: ride.pickupPoint,
    name: ride.pickupPlace?.name ?? "",
    time: ride.pickupTime,
  };
  const dropoff = {
    ride,
    isPickup: false,
    point: ride.dropoffPoint,
    name: ride.dropoffPlace?.name ?? "",
    time: ride.dropoffTime,
  };
  return isWaiting(ride) ? [pickup, dropoff] : [dropoff];
}
