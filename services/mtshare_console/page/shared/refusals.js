// @ts-check
// A refusal in a person's words. The API's own are for programmers, and start with the name of a field.

import { words } from "./language.js";

/** @import { Refusal } from "./api.js" */

/**
 * The usual faults of a trip, by the start of the API's message.
 * @type {[RegExp, string][]}
 */
const FAULTS = [
  [/^pickup: is more than/, words.refused.pickupOffTheMap],
  [/^dropoff: is more than/, words.refused.dropoffOffTheMap],
  [/^dropoff: is at the same/, words.refused.samePlace],
  [/^(earliest_pickup|arrive_by)_time: is more than/, words.refused.tooFarAhead],
  [/^wheelchairs: /, words.refused.tooManyWheelchairs],
];

/**
 * Undefined for a refusal that the caller must put in words itself.
 * @param {Refusal} refusal
 */
export function usualRefusal(refusal) {
  if (refusal.isUnanswered) return words.refused.noAnswer;
  if (refusal.code === "resource_exhausted") return words.refused.busy;
  return FAULTS.find(([start]) => start.test(refusal.message))?.[1];
}
