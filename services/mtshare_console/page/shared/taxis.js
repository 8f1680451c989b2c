// @ts-check
// What the desk and the driver both need to know of a taxi.

import { msOf, nowMs } from "./clock.js";

/** @import { Period, Taxi } from "mtshare" */

/** @param {Period} period */
export const isWithin = ({ startTime, endTime }) =>
  (!startTime || msOf(startTime) <= nowMs()) && (!endTime || nowMs() < msOf(endTime));

/**
 * Undefined for a taxi that does get rides.
 * @param {Taxi} taxi
 */
export function whyNoRides(taxi) {
  if (taxi.retired) return "retired";
  if (taxi.duty !== "DUTY_ON_DUTY") return taxi.duty === "DUTY_BROKEN_DOWN" ? "brokenDown" : "offDuty";
  if (!isWithin(taxi.shift ?? {}) || !isWithin(taxi.rostered ?? {})) return "offShift";
  if (taxi.rest && isWithin(taxi.rest)) return "onBreak";
  if (taxi.unresponsive) return "unresponsive";
  return taxi.silent ? "silent" : undefined;
}
