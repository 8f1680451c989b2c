// @ts-check
// The coming stops. Each has its own rider's buttons, so the driver says who got in, in any order.

import { distance, metresBetween } from "../shared/amounts.js";
import { call } from "../shared/api.js";
import { time } from "../shared/clock.js";
import { button, commands, element, paragraph, warning } from "../shared/dom.js";
import { words } from "../shared/language.js";
import { Question } from "../shared/question.js";
import { usualRefusal } from "../shared/refusals.js";
import { partyOf } from "../shared/rides.js";
import { partyFields, partyIn } from "../shared/trip_fields.js";
import { navigationLink } from "./navigation.js";
import { riderName } from "./news.js";

/**
 * @import { Ride, RideStep } from "mtshare"
 * @import { Cab } from "./main.js"
 * @import { Stop } from "./work.js"
 */

const { driver: say } = words;
const SAME_PLACE_M = 40;
const FAR_FROM_DROPOFF_M = 250;

/** @param {Cab} cab */
export function stopsView(cab) {
  const { stops, undoable, taps } = cab.work;
  const unsent = cab.freshness.isStale ? taps.queued.length : 0;
  const undo =
    undoable && button(say.undo(say.steps[undoable.step], undoable.name), () => cab.act(() => taps.undo(undoable)));
  const isNext = (/** @type {Stop} */ stop) => metresBetween(stop.point, stops[0].point) < SAME_PLACE_M;
  return [
    warning(unsent && say.queued(unsent)),
    undo,
    stops.length &&
      element(
        "ol",
        { class: "stops", "aria-label": say.stops },
        stops.map((stop, place) => card(cab, stop, place + 1, isNext(stop))),
      ),
  ];
}

/**
 * @param {Cab} cab
 * @param {Stop} stop
 * @param {number} number
 * @param {boolean} isNext
 */
function card(cab, stop, number, isNext) {
  const { ride, isPickup } = stop;
  const isThere = isPickup && ride.state === "RIDE_STATE_ARRIVED";
  const what = isThere ? say.waiting : (isPickup ? say.pickUp : say.dropOff)(time(stop.time));
  const code = ride.boardingCode && element("p", { class: "code" }, element("small", {}, say.code), ride.boardingCode);
  return element(
    "li",
    { class: isNext ? "next" : undefined, "data-key": `${isPickup} ${ride.id}` },
    element("p", { class: "quiet" }, `${number}. ${what}`),
    element("div", { class: "who" }, element("h3", {}, riderName(ride)), code),
    paragraph(stop.name || words.place.unnamed),
    isPickup && element("p", { class: "quiet" }, partyOf(ride.request)),
    (isPickup || ride.state === "RIDE_STATE_ABOARD") && [
      ride.request.note && element("p", { class: "offer" }, ride.request.note),
      warning(isPickup && ride.acceptDeadline && say.acceptBy(time(ride.acceptDeadline, true))),
      commands(stepButtons(cab, stop, isNext)),
      element("div", { class: "commands minor" }, otherButtons(cab, stop, isNext)),
    ],
  );
}

/**
 * @param {Cab} cab
 * @param {Stop} stop
 * @param {boolean} isNext
 */
function stepButtons(cab, stop, isNext) {
  const { ride } = stop;
  const name = riderName(ride);
  const step = (/** @type {RideStep} */ kind, isMain = false) =>
    button(say.steps[kind], async () => (await isMeant(cab, stop, kind)) && cab.act(() => tap(cab, ride, kind)), {
      class: isMain ? "primary" : undefined,
      "aria-label": `${say.steps[kind]}: ${name}`,
    });
  if (!stop.isPickup) return step("RIDE_STEP_DROPPED_OFF", isNext);
  if (ride.acceptDeadline) return step("RIDE_STEP_ACCEPTED", true);
  if (ride.state === "RIDE_STATE_ARRIVED") return [step("RIDE_STEP_NO_SHOW"), step("RIDE_STEP_PICKED_UP", true)];
  return [isNext && !ride.hail && step("RIDE_STEP_ARRIVED"), step("RIDE_STEP_PICKED_UP", isNext)];
}

/**
 * @param {Cab} cab
 * @param {Ride} ride
 * @param {RideStep} step
 */
function tap({ work }, ride, step) {
  work.news.dismiss(ride.id);
  work.taps.add(ride, riderName(ride), step);
}

/**
 * A drop-off charges a fare, so one that is far from its place is asked about.
 * @param {Cab} cab
 * @param {Stop} stop
 * @param {RideStep} step
 */
async function isMeant(cab, { ride, point }, step) {
  const here = cab.here();
  const awayM = here && step === "RIDE_STEP_DROPPED_OFF" ? metresBetween(here, point) : 0;
  if (awayM < FAR_FROM_DROPOFF_M) return true;
  const wording = {
    heading: say.farQuestion(riderName(ride)),
    text: say.farText(distance(awayM)),
    yes: say.steps[step],
  };
  return new Question({ ...wording, explain: String }, async () => true).inDialog();
}

/**
 * @param {Cab} cab
 * @param {Stop} stop
 * @param {boolean} isNext
 */
function otherButtons(cab, { ride, point, isPickup }, isNext) {
  const phone = ride.request.rider?.phone.replace(/[^+\d]/g, "");
  const named = (/** @type {string} */ label) => ({ "aria-label": `${label}: ${riderName(ride)}` });
  const link = (/** @type {string} */ label, /** @type {string} */ href, target = "") =>
    element("a", { class: "button", href, target: target || undefined, "data-key": label, ...named(label) }, label);
  const way = navigationLink(point);
  return [
    isNext &&
      (cab.session.byHand
        ? button(say.driveThere, () => cab.moveTo(point), named(say.driveThere))
        : link(say.navigate, way, way.startsWith("http") ? "_blank" : "")),
    isPickup && phone && link(say.call, `tel:${phone}`),
    (isNext || !isPickup) && button(say.party, () => correctParty(cab, ride), named(say.party)),
    isPickup && button(say.giveBack, () => giveBack(cab, ride), named(say.giveBack)),
  ];
}

/**
 * @param {Cab} cab
 * @param {Ride} ride
 */
async function correctParty(cab, ride) {
  const wording = {
    heading: say.partyQuestion(riderName(ride)),
    fields: partyFields(ride.request),
    yes: words.change.save,
  };
  await new Question({ ...wording, explain: (refusal) => usualRefusal(refusal) ?? say.partyRefused }, async (values) =>
    cab.work.hear(ride.id, await call("UpdateRide", { rideId: ride.id, ...partyIn(values) })),
  ).inDialog();
  await cab.act();
}

/**
 * @param {Cab} cab
 * @param {Ride} ride
 */
async function giveBack(cab, ride) {
  const wording = { heading: say.giveBackQuestion(riderName(ride)), yes: say.giveBackYes };
  await new Question({ ...wording, explain: (refusal) => usualRefusal(refusal) ?? say.tellTheDesk }, () =>
    call("CancelRide", { rideId: ride.id, taxiId: cab.session.taxiId }),
  ).inDialog();
  await cab.act();
}
