// @ts-check
// Why a ride got its taxi, or none.

import { element, paragraph, row, rows } from "../shared/dom.js";
import * as words from "../words.js";

/** @import { Explanation, Obstacle, Ride } from "mtshare" */

/**
 * Why taxis were not considered.
 * @type {Partial<Record<Obstacle, string>>}
 */
const ABSENCES = {
  OBSTACLE_RETIRED: "Retired",
  OBSTACLE_BROKEN_DOWN: "Broken down",
  OBSTACLE_OFF_DUTY: "Off duty",
  OBSTACLE_OFF_SHIFT: "Off shift",
  OBSTACLE_ON_BREAK: "On a break",
  OBSTACLE_SILENT: "No GPS",
  OBSTACLE_UNRESPONSIVE: "Not responding",
  OBSTACLE_HAD_THE_RIDE: "Had this ride already",
};

/**
 * Counts that overlap with the others.
 * @type {Partial<Record<Obstacle, string>>}
 */
const SHORTAGES = {
  OBSTACLE_LACKS_FEATURES: "Without a feature asked for",
  OBSTACLE_TOO_FEW_SEATS: "With too few seats",
  OBSTACLE_TOO_FEW_WHEELCHAIR_PLACES: "With too few wheelchair places",
  OBSTACLE_TOO_FEW_LUGGAGE_PLACES: "With too few luggage places",
  OBSTACLE_SEATS_TAKEN: "Nearby, with their seats taken",
  OBSTACLE_WHEELCHAIR_PLACES_TAKEN: "Nearby, with their wheelchair places taken",
  OBSTACLE_LUGGAGE_PLACES_TAKEN: "Nearby, with their luggage places taken",
  OBSTACLE_PRIVATE_RIDE: "Nearby, and barred by a private ride",
  OBSTACLE_KEPT_FOR_BOOKINGS: "Kept for rides booked ahead",
};

/**
 * @param {Ride} ride
 * @param {Explanation} explanation
 */
export function explanationView(ride, explanation) {
  const { fleet, candidates, feasible, outOfRange, addedDriving = "0s", obstacles } = explanation;
  if (!fleet || ride.pinned) return false;
  const isHeld = ride.state === "RIDE_STATE_SCHEDULED" && feasible > 0 && !Number.parseFloat(addedDriving);
  const withoutTaxi =
    ride.state === "RIDE_STATE_REJECTED" ? "Why no taxi" : isHeld ? "Why a taxi is held" : "Last search";
  const among = (/** @type {typeof ABSENCES} */ names) =>
    Object.fromEntries(
      obstacles.flatMap(({ obstacle, taxis }) => (obstacle in names ? [[names[obstacle], taxis]] : [])),
    );
  return element(
    "div",
    { "data-key": "explanation" },
    element("h3", {}, ride.taxiId ? "Why this taxi" : withoutTaxi),
    paragraph(
      `${words.count(candidates)} of ${words.counted(fleet, "taxi")} could be considered.`,
      ride.taxiId && ` The ride added ${words.duration(addedDriving)} of driving.`,
    ),
    paragraph(explanation.byReserve && "A better placed taxi was kept free for riders who need what it has."),
    paragraph(
      explanation.byFairness &&
        "Fairness decided: the driver of a better placed taxi has taken more for each hour on duty.",
    ),
    counts("", {
      "Too small, unequipped or ending its shift": explanation.unsuitable,
      "Too far to arrive in time": explanation.tooFar,
      "No room in time": explanation.full,
      "Would make a rider late": explanation.tooLate,
      [isHeld ? "Also suitable, and on shift then" : "No better placed than the one chosen"]: explanation.outbid,
      "Able to take it": feasible,
    }),
    counts("The rest were:", { ...among(ABSENCES), "Too far away, or bound elsewhere": outOfRange }),
    counts("In the whole fleet:", among(SHORTAGES)),
  );
}

/**
 * @param {string} lead
 * @param {Record<string, number>} taxis
 */
function counts(lead, taxis) {
  const found = Object.entries(taxis).filter(([, count]) => count > 0);
  return found.length && [paragraph(lead), rows(found.map(([text, count]) => row(text, words.count(count))))];
}
