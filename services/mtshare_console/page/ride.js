// A ride's story, and why it got its taxi or none.

import { byId, commands, element, link, pill, row } from "./dom.js";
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
  ["full", "No room in time"],
  ["tooLate", "Would make a rider late"],
  ["outbid", "No better placed than the one chosen"],
  ["feasible", "Able to take it"],
];

/** Why taxis were not considered. */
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

/** Counts that overlap with the others. */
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

export function describeRide({ ride, story, explanation, plan }, city) {
  const waiting = WAITING.includes(ride.state);
  const open = waiting || ride.state === "RIDE_STATE_ABOARD";
  const noFleet = ride.reason === "REASON_NO_TAXI_IN_RANGE" && !byId("no-taxis").hidden;
  return {
    heading: `Ride ${ride.id}`,
    badge: pill(...words.state(ride.state)),
    body: [
      element("div", {}, (open || ride.disputedTap) && warning(ride)),
      element("p", {}, ride.disputedTap && disputedTap(ride.disputedTap)),
      element("p", {}, summary(ride)),
      element("p", {}, ride.request.note && `Note: ${ride.request.note}`),
      element("p", {}, noFleet ? words.EMPTY_FLEET : ride.advice),
      commands(
        waiting && ["assign", ride.taxiId ? "Give to another taxi" : "Give to a taxi"],
        open && ["changeRide", "Change"],
        open && ["moveDropoff", "New drop-off"],
        waiting && ["cancel", "Cancel ride"],
        (open || ride.disputedTap) && ["end", open ? "End ride" : "Settle"],
      ),
      element("h3", {}, "Trip"),
      element("ul", { class: "rows" }, place("A", "Pickup", ride.pickupPlace, waiting), place("B", "Drop-off", ride.dropoffPlace), fare(ride, open)),
      element("h3", {}, "Story"),
      element("ol", { class: "rows" }, past(ride, story), future(ride)),
      explanation?.fleet > 0 && !ride.pinned && why(ride, explanation),
    ],
    taxiId: plan?.taxiId,
    plan,
    ...marks(ride, city),
  };
}

/** The pins and the walks of a ride or a quote. */
export const marks = ({ pickupPoint, dropoffPoint, pickupPlace, dropoffPlace }, city) => ({
  pins: [pickupPoint, dropoffPoint].flatMap((point, end) => (point ? { place: city.metres(point), label: "AB"[end] } : [])),
  walks: [pickupPlace, dropoffPlace].map((stop) => city.line(stop?.walkLonLat)).filter((walk) => walk.length > 1),
});

function warning({ attention, atRisk, acceptDeadline }) {
  const unaccepted = acceptDeadline && `The driver has until ${words.time(acceptDeadline)} to accept.`;
  const text = attention ? words.attention(attention).join(". ") : atRisk ? "Running later than promised." : unaccepted;
  return text && element("p", { class: "warning" }, text);
}

function disputedTap({ kind, taxiId, time, awayM }) {
  const step = { UPDATE_KIND_PICKED_UP: "the pickup", UPDATE_KIND_COMPLETED: "the drop-off", UPDATE_KIND_NO_SHOW: "a no-show" }[kind];
  return `Taxi ${taxiId} reported ${step} at ${words.time(time)}${awayM ? `, ${words.distance(awayM)} from the stop` : ""}.`;
}

function summary({ request, hail, pinned, directDuration }) {
  const party = [
    words.counted(request.passengers ?? 1, "rider"),
    request.wheelchairs && words.counted(request.wheelchairs, "wheelchair"),
    request.luggage && `${words.counted(request.luggage, "piece")} of luggage`,
    request.features && `needing ${request.features.join(" and ")}`,
    request.privateRide && "not shared",
    hail && "met in the street",
  ];
  const direct = parseFloat(directDuration) > 0 ? ` A direct drive takes ${words.duration(directDuration)}.` : "";
  return `${party.filter(Boolean).join(", ")}.${direct}${pinned ? " An operator chose the taxi." : ""}`;
}

function place(label, otherwise, { name, walkM, beThereTime } = {}, waiting = false) {
  const deadline = waiting && beThereTime && element("small", {}, `The rider is to be there by ${words.time(beThereTime)}`);
  return row([`${label}. ${name ?? otherwise}`, deadline], walkM && `${walkM} m walk`);
}

function fare({ fare: price }, open) {
  if (price?.finalMinorUnits === undefined) return open && price && row(["Fare, at most", price.parts && element("small", {}, words.fareParts(price))], words.money(price, price.soloMinorUnits));
  const saved = price.parts ? Number(price.discountMinorUnits ?? 0) : Number(price.soloMinorUnits ?? 0) - Number(price.finalMinorUnits);
  return row(["Fare", saved > 0 && element("small", {}, `${words.money(price, saved)} less than alone`)], words.money(price, price.finalMinorUnits));
}

const past = (ride, story) => [
  row(ride.hail ? "Began to wait" : "Requested", words.time(ride.createTime)),
  story.map(({ state, taxiId, timeMs }) => row(STEPS[state]?.(taxiId) ?? words.state(state)[0], words.time(timeMs))),
];

function future(ride) {
  const waiting = WAITING.includes(ride.state);
  const open = waiting || ride.state === "RIDE_STATE_ABOARD";
  return [
    ["Booked pickup", waiting && ride.request.earliestPickupTime],
    ["Booked arrival", open && ride.request.arriveByTime],
    ["Pickup expected", waiting && ride.state !== "RIDE_STATE_ARRIVED" && ride.pickupTime],
    ["Drop-off expected", open && ride.dropoffTime],
    ["Promised by", (open || ride.state === "RIDE_STATE_COMPLETED") && ride.dropoffDeadline],
  ].map(([text, moment]) => moment && row(text, words.time(moment), { class: "expected" }));
}

function why(ride, explanation) {
  const { fleet, candidates = 0, feasible, outOfRange, addedDriving, obstacles = [] } = explanation;
  const held = ride.state === "RIDE_STATE_SCHEDULED" && feasible && !parseFloat(addedDriving);
  const considered = `${words.count(candidates)} of ${words.counted(fleet, "taxi")} could be considered.`;
  const counts = (names) => obstacles.filter(({ obstacle }) => obstacle in names).map(({ obstacle, taxis }) => row(names[obstacle], words.count(taxis)));
  const list = (lead, rows) => rows.length > 0 && [element("p", {}, lead), element("ul", { class: "rows" }, rows)];
  const heading = ride.taxiId ? "Why this taxi" : ride.state === "RIDE_STATE_REJECTED" ? "Why no taxi" : held ? "Why a taxi is held" : "Last search";
  const label = (key, text) => (held && key === "outbid" ? "Also suitable, and on shift then" : text);
  return [
    element("h3", {}, heading),
    element("p", {}, considered, ride.taxiId && ` The ride added ${words.duration(addedDriving)} of driving.`),
    explanation.byReserve && element("p", {}, "A better placed taxi was kept free for riders who need what it has."),
    explanation.byFairness && element("p", {}, "Fairness decided: the driver of a better placed taxi has taken more for each hour on duty."),
    element("ul", { class: "rows" }, VERDICTS.map(([key, text]) => explanation[key] && row(label(key, text), words.count(explanation[key])))),
    list("The rest were:", [...counts(ABSENCES), ...(outOfRange ? [row("Too far away, or bound elsewhere", words.count(outOfRange))] : [])]),
    list("In the whole fleet:", counts(SHORTAGES)),
  ];
}
