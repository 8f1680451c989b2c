// A ride's story, and why it got its taxi or none.

import { element, link, pill, row } from "./dom.js";
import * as words from "./words.js";

const WAITING = ["RIDE_STATE_SCHEDULED", "RIDE_STATE_ASSIGNED", "RIDE_STATE_ARRIVED"];

const STEPS = {
  RIDE_STATE_SCHEDULED: () => "Accepted, with no taxi yet",
  RIDE_STATE_ASSIGNED: (taxiId) => ["Assigned to taxi ", link("taxi", taxiId)],
  RIDE_STATE_ARRIVED: () => "Taxi arrived",
  RIDE_STATE_ABOARD: () => "Picked up",
};

const VERDICTS = [
  ["unsuitable", "Too small, unequipped or ending its shift"],
  ["tooFar", "Too far to arrive in time"],
  ["full", "No seat free in time"],
  ["tooLate", "Would make a rider late"],
  ["outbid", "Could not have cost less"],
  ["feasible", "Able to take it"],
];

export function describeRide({ ride, story, explanation, plan }, city) {
  const party = words.counted(ride.request.passengers ?? 1, "rider");
  return {
    title: `Ride ${ride.id}`,
    badge: pill(...words.state(ride.state)),
    body: [
      element("p", {}, `${party}${ride.hail ? ", met in the street" : ""}. Direct: ${words.duration(ride.directDuration)}.`),
      element("p", {}, ride.advice),
      element("div", {}, WAITING.includes(ride.state) && element("button", { class: "cancel" }, "Cancel ride")),
      element("h3", {}, "Story"),
      element("ol", { class: "rows" }, past(ride, story), future(ride)),
      explanation?.fleet > 0 && why(ride, explanation),
    ],
    taxiId: plan?.taxiId,
    plan,
    pins: [
      { place: city.metres(ride.pickupPoint), label: "A" },
      { place: city.metres(ride.dropoffPoint), label: "B" },
    ],
  };
}

const past = (ride, story) => [
  row(ride.hail ? "Began to wait" : "Requested", words.time(ride.createTime)),
  story.map(({ state, taxiId, timeMs }) => row(STEPS[state]?.(taxiId) ?? words.state(state)[0], words.time(timeMs))),
];

function future(ride) {
  const waiting = WAITING.includes(ride.state);
  const open = waiting || ride.state === "RIDE_STATE_ABOARD";
  return [
    ["Pickup expected", waiting && ride.state !== "RIDE_STATE_ARRIVED" && ride.pickupTime],
    ["Drop-off expected", open && ride.dropoffTime],
    ["Promised by", (open || ride.state === "RIDE_STATE_COMPLETED") && ride.dropoffDeadline],
  ].map(([text, moment]) => moment && row(text, words.time(moment), { class: "expected" }));
}

function why(ride, explanation) {
  const { fleet, candidates = 0, addedDriving } = explanation;
  const considered = `${words.count(candidates)} of ${words.counted(fleet, "taxi")} could be considered`;
  const rest = candidates < fleet ? "; the rest were off duty, too far away or heading elsewhere." : ".";
  return [
    element("h3", {}, ride.taxiId ? "Why this taxi" : ride.state === "RIDE_STATE_REJECTED" ? "Why no taxi" : "Last search"),
    element("p", {}, considered, rest, ride.taxiId && ` The ride added ${words.duration(addedDriving)} of driving.`),
    element("ul", { class: "rows" }, VERDICTS.map(([key, text]) => explanation[key] && row(text, words.count(explanation[key])))),
  ];
}
