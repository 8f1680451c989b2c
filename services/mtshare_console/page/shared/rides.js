// @ts-check
// What all three screens need to know of a ride.

import { words } from "./language.js";

/** @import { Ride, RideRequest } from "mtshare" */

/**
 * Accepted, and not yet picked up.
 * @param {Pick<Ride, "state">} ride
 */
export const isWaiting = ({ state }) =>
  state === "RIDE_STATE_SCHEDULED" || state === "RIDE_STATE_ASSIGNED" || state === "RIDE_STATE_ARRIVED";

/** @param {Pick<Ride, "state">} ride */
export const isOpen = (ride) => isWaiting(ride) || ride.state === "RIDE_STATE_ABOARD";

/** @param {RideRequest} request */
export const bookedTime = (request) => request.earliestPickupTime ?? request.arriveByTime;

/**
 * Such as "2 riders, 1 wheelchair, ramp".
 * @param {RideRequest} request
 */
export const partyOf = ({ passengers, wheelchairs, luggage, features, privateRide }) =>
  [
    words.party.riders(passengers),
    wheelchairs && words.party.wheelchairs(wheelchairs),
    luggage && words.party.luggage(luggage),
    ...features,
    privateRide && words.party.notShared,
  ]
    .filter(Boolean)
    .join(", ");
