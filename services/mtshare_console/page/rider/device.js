// @ts-check
// This device's key, which opens its own rides and no others, and what it remembers of those.

import { asRefusal, call, post, useToken } from "../shared/api.js";
import { msOf } from "../shared/clock.js";
import { isOpen } from "../shared/rides.js";
import { Stored } from "../shared/storage.js";

/**
 * @import { DeviceKey, Ride } from "mtshare"
 *
 * @typedef {object} OwnRide
 * @property {Ride} ride As it was last seen.
 * @property {string} [from] The place as the rider chose it. A stop is named for its street.
 * @property {string} [to]
 * @property {string} [quoted] The fare that was shown, in minor units, if the booked one is higher.
 */

const ENDED_RIDES_KEPT = 50;

const key = new Stored("rider.key", /** @type {DeviceKey | null} */ (null));
const known = new Stored("rider.rides", /** @type {OwnRide[]} */ ([]));
let takesBookings = /** @type {boolean | undefined} */ (undefined);

export const riderId = () => key.value?.riderId;

/** Undefined until the fleet has said. */
export const canBook = () => takesBookings;

export function useDeviceKey() {
  useToken(key.value?.token ?? "");
}

/** Get a key, or have ours signed anew, so that it outlasts a change of the fleet's own. */
export async function renewKey() {
  useDeviceKey();
  try {
    key.value = await (key.value ? call("CreateDeviceKey", {}) : post("new-device", {}));
    takesBookings = true;
  } catch (error) {
    const refusal = asRefusal(error);
    if (refusal.code === "unauthenticated") return forgetKey();
    if (refusal.code !== "failed_precondition") throw refusal;
    takesBookings = false;
  }
  useDeviceKey();
}

/** The fleet no longer knows it. The next look gets a new one. */
export function forgetKey() {
  [key.value, takesBookings] = [null, undefined];
}

/** The latest first. */
export const ownRides = () => known.value;

/** @param {string} id */
export const ownRide = (id) => known.value.find(({ ride }) => ride.id === id);

/**
 * An answer that was slow in coming replaces no newer one.
 * @param {Ride} ride
 * @param {Omit<OwnRide, "ride">} more
 */
export function remember(ride, more = {}) {
  const before = ownRide(ride.id);
  const own = { ...before, ...more, ride: before && before.ride.sequence > ride.sequence ? before.ride : ride };
  const all = [own, ...known.value.filter((each) => each.ride.id !== ride.id)];
  all.sort((one, other) => msOf(other.ride.createTime) - msOf(one.ride.createTime));
  known.value = all.filter((each, place) => place < ENDED_RIDES_KEPT || isOpen(each.ride));
  return own;
}

/** @param {string} id */
export function forgetRide(id) {
  known.value = known.value.filter(({ ride }) => ride.id !== id);
}
