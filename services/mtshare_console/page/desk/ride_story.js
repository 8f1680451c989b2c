// @ts-check
// All that has happened to a ride and who did it, and then what is expected.

import { time } from "../shared/clock.js";
import { element, row, small } from "../shared/dom.js";
import { isOpen, isWaiting } from "../shared/rides.js";

/**
 * @import { Ride, RideEvent, RideHistory } from "mtshare"
 * @import { Refusal } from "../shared/api.js"
 */

/**
 * @param {Ride} ride
 * @param {RideHistory | undefined} history
 * @param {Refusal | undefined} refusal The archive's last.
 */
export function storyView(ride, history, refusal) {
  const past = history?.events.map((event) => row([eventText(event), small(byWhom(event))], time(event.time, true)));
  const lack =
    refusal?.code === "failed_precondition" ? "This fleet runs no archive" : "The archive does not have this just now";
  return [
    element("ol", { class: "rows story" }, past ?? timed(mainSteps(ride)), timed(expected(ride), "expected")),
    small(refusal && `${lack}, so the story may lack events.`),
  ];
}

/**
 * The archive writes times and points for programs.
 * @param {RideEvent} event
 */
export function eventText({ text, changes }) {
  const point = /-?\d+\.\d{5}, -?\d+\.\d{5}/g;
  let plain = text;
  for (const { field, oldValue, newValue } of changes) {
    if (field === "dropoff") plain = plain.replace(`The drop-off changed from ${oldValue} to ${newValue}.`, "");
    if (field.endsWith("_stop")) plain = plain.replace(point, "a place on the map");
    for (const moment of field.startsWith("booked_") ? [oldValue, newValue].filter(Boolean) : []) {
      plain = plain.replace(moment, time(moment));
    }
  }
  return plain;
}

/** @param {RideEvent} event */
export function byWhom({ actor }) {
  const [role, ...name] = actor.split(" ");
  if (!name.length) return role && `By ${role === "operator" ? "an" : "the"} ${role}`;
  return `By ${{ driver: "the driver of", rider: "the rider, through" }[role] ?? role} ${name.join(" ")}`;
}

/**
 * @param {[string, string | false | undefined][]} moments
 * @param {string} [kind]
 */
const timed = (moments, kind) =>
  moments.map(([text, moment]) => moment && row(text, time(moment, !kind), { class: kind, "data-key": text }));

/**
 * @param {Ride} ride
 * @returns {[string, string | undefined][]}
 */
const mainSteps = (ride) => [
  [ride.hail ? "Began to wait" : "Requested", ride.createTime],
  ["Taxi arrived", ride.arrivedTime],
  ["Picked up", ride.pickedUpTime],
  ["Delivered", ride.droppedOffTime],
];

/**
 * @param {Ride} ride
 * @returns {[string, string | false | undefined][]}
 */
const expected = (ride) => [
  ["Booked pickup", ride.request.earliestPickupTime],
  ["Booked arrival", ride.request.arriveByTime],
  ["Pickup expected", isWaiting(ride) && ride.state !== "RIDE_STATE_ARRIVED" && ride.pickupTime],
  ["Drop-off expected", isOpen(ride) && ride.dropoffTime],
  ["Promised by", (isOpen(ride) || ride.state === "RIDE_STATE_COMPLETED") && ride.dropoffDeadline],
];
