// @ts-check
// One ride, as its rider or the holder of a tracking link is shown it.

import { distance, metresBetween, money } from "../shared/amounts.js";
import { MINUTE_MS, msOf, nowMs, time } from "../shared/clock.js";
import { element, paragraph, row, rows, small, warning } from "../shared/dom.js";
import { words } from "../shared/language.js";
import { bookedTime, isOpen, isWaiting, partyOf } from "../shared/rides.js";

/**
 * @import { Ride } from "mtshare"
 * @import { OwnRide } from "./device.js"
 */

const { rider: say } = words;

/** @param {OwnRide} own */
export const placesOf = ({ ride, from, to }) => [
  from ?? (ride.pickupPlace?.name || words.place.unnamed),
  to ?? (ride.dropoffPlace?.name || words.place.unnamed),
];

/** @param {Ride} ride */
export const headline = (ride) => (isSought(ride) ? say.seeking : say.states[ride.state]);

/**
 * @param {OwnRide} own
 * @param {string | undefined} whyTaxiChanged The cause, if it is known.
 */
export function rideView(own, whyTaxiChanged) {
  const { ride } = own;
  const [from, to] = placesOf(own);
  return [
    element("h2", { "aria-live": "polite" }, headline(ride)),
    element("div", { class: "stack", "aria-live": "polite" }, troubles(own, whyTaxiChanged).map(warning)),
    taxi(ride),
    element("div", { class: "stack times" }, times(ride)),
    rows(row([`A. ${from}`, pickupNote(ride, from)]), row([`B. ${to}`, dropoffNote(ride)])),
    element("p", { class: "quiet" }, [partyOf(ride.request), ride.request.note].filter(Boolean).join(" · ")),
    fare(ride),
  ];
}

/**
 * It is due, or has lost its taxi, and has none. A booking that waits for its time is not.
 * @param {Ride} ride
 */
const isSought = (ride) => ride.state === "RIDE_STATE_SCHEDULED" && msOf(bookedTime(ride.request) ?? 0) < nowMs();

/**
 * @param {OwnRide} own
 * @param {string | undefined} cause
 */
function troubles({ ride, quoted }, cause) {
  if (!isOpen(ride)) {
    const operatorsWords = ride.updateCause === "UPDATE_CAUSE_OPERATOR_COMMAND" && ride.advice;
    return [say.reasons[ride.reason] && [say.reasons[ride.reason], small(operatorsWords)]];
  }
  const why = say.taxiLost[cause ?? ""] ?? "";
  const hasNewTaxi = ride.taxiChanges > 0 && ride.state !== "RIDE_STATE_SCHEDULED" && isWaiting(ride);
  const isUnheard =
    ride.attention === "ATTENTION_TAXI_SILENT" || msOf(nextTime(ride) ?? nowMs()) < nowMs() - 2 * MINUTE_MS;
  return [
    quoted && ride.fare && say.bookedDearer(money(ride.fare, ride.fare.soloMinorUnits), money(ride.fare, quoted)),
    hasNewTaxi && `${say.taxiChanged} ${why}`,
    ride.state === "RIDE_STATE_SCHEDULED" && say.reasons[ride.reason] && (why || say.reasons[ride.reason]),
    ride.attention === "ATTENTION_BOOKING_UNCOVERED" ? say.uncovered : ride.atRisk && say.late,
    isUnheard && say.taxiUnheard,
  ];
}

/**
 * When its taxi is expected at its next stop.
 * @param {Ride} ride
 */
function nextTime({ state, pickupTime, dropoffTime }) {
  if (state === "RIDE_STATE_ASSIGNED") return pickupTime;
  return state === "RIDE_STATE_ABOARD" ? dropoffTime : undefined;
}

/** @param {Ride} ride */
function taxi(ride) {
  const hasTaxi = isOpen(ride) && ride.state !== "RIDE_STATE_SCHEDULED";
  const fact = (/** @type {string} */ name, /** @type {string} */ value, about = "") =>
    element("div", {}, element("dt", {}, name), element("dd", {}, value, small(about)));
  const facts = [
    hasTaxi && fact(say.taxi, ride.taxiPlate || ride.taxiId, ride.taxiDescription),
    isWaiting(ride) && ride.boardingCode && fact(say.code, ride.boardingCode),
  ];
  return facts.some(Boolean) && element("dl", { class: "facts" }, facts);
}

/** @param {Ride} ride */
function times(ride) {
  if (!isOpen(ride)) return paragraph(time(ride.droppedOffTime ?? bookedTime(ride.request) ?? ride.createTime));
  const isComing = ride.state === "RIDE_STATE_ASSIGNED";
  const isAhead = ride.state === "RIDE_STATE_SCHEDULED" && !isSought(ride);
  const position = isComing && ride.attention !== "ATTENTION_TAXI_SILENT" && ride.taxiPosition;
  return [
    (isComing || isAhead) && ride.pickupTime && paragraph(element("strong", {}, say.pickupAt(time(ride.pickupTime)))),
    paragraph(position && say.away(distance(metresBetween(position.point, ride.pickupPoint)))),
    paragraph(!isSought(ride) && ride.dropoffTime && say.arrivalAt(time(ride.dropoffTime))),
    paragraph(isAhead && say.taxiLater),
  ];
}

/**
 * Where to wait, if that is not simply the place that was chosen.
 * @param {Ride} ride
 * @param {string} chosen
 */
function pickupNote(ride, chosen) {
  const { name = "", walkM = 0, beThereTime } = ride.pickupPlace ?? {};
  if (!isWaiting(ride)) return false;
  if (!walkM) return small(name && name !== chosen && say.stopsAt(name));
  return small(
    say.walkTo(distance(walkM), name || words.place.unnamed),
    beThereTime && ` ${say.beThereBy(time(beThereTime))}`,
  );
}

/** @param {Ride} ride */
const dropoffNote = (ride) =>
  small(isOpen(ride) && ride.dropoffPlace?.walkM && say.walkFrom(distance(ride.dropoffPlace.walkM)));

/** @param {Ride} ride */
function fare(ride) {
  const price = ride.fare;
  if (price?.finalMinorUnits === undefined) {
    return price && isOpen(ride) && element("p", { class: "fare" }, say.fareAtMost(money(price, price.soloMinorUnits)));
  }
  const { finalMinorUnits, uncorrectedMinorUnits, discountMinorUnits } = price;
  const remark =
    uncorrectedMinorUnits === undefined
      ? Number(discountMinorUnits) > 0 && say.saved(money(price, discountMinorUnits))
      : say.corrected(money(price, uncorrectedMinorUnits));
  return element("p", { class: "fare" }, say.fare(money(price, finalMinorUnits)), small(remark));
}
