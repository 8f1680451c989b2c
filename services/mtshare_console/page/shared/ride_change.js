// @ts-check
// The form in which a rider or an operator changes a ride. A new drop-off or time is priced before it can be saved.

import { money } from "./amounts.js";
import { call } from "./api.js";
import { element, setUsable, show } from "./dom.js";
import { isValid, Values } from "./fields.js";
import { words } from "./language.js";
import { PlaceField } from "./place_field.js";
import { Preview } from "./preview.js";
import { Question } from "./question.js";
import { isInThePast, noteField, partyFields, partyIn, whenFields, whenIn } from "./trip_fields.js";

/**
 * @import { Input, Ride, UpdateRideRequest } from "mtshare"
 * @import { CityMap } from "./city_map.js"
 * @import { Child } from "./dom.js"
 * @import { NamedPoint } from "./place_field.js"
 * @import { Wording } from "./question.js"
 * @typedef {Input<UpdateRideRequest>} Change
 *
 * @typedef {object} Screen What differs between the two screens.
 * @property {Wording["explain"]} explain
 * @property {(change: Change, dropoff: NamedPoint | undefined) => Promise<unknown>} save
 * @property {string} [heading]
 * @property {Child} [moreFields]
 * @property {(values: Values) => Change} [moreChanges]
 */

const RETRY_MS = 2000;

/**
 * @param {Ride} ride
 * @param {CityMap} map
 * @param {Screen} screen
 */
export function rideChange(ride, map, { explain, save, heading = words.change.heading, moreFields, moreChanges }) {
  const dropoff = new PlaceField(map, words.change.dropoff, { required: false });
  const canRetime = !ride.hail && (ride.state === "RIDE_STATE_SCHEDULED" || ride.state === "RIDE_STATE_ASSIGNED");
  const when = canRetime ? whenFields(ride.request) : undefined;
  const outcome = element("p", { class: "offer", role: "status" });
  const fields = [
    dropoff.element,
    when?.fields,
    partyFields(ride.request),
    noteField(ride.request.note),
    moreFields,
    outcome,
  ];

  /** @type {(values: Values) => Change} */
  const pricedChange = (values) => ({
    dropoff: dropoff.place?.point,
    ...(when?.isChanged() && whenIn(values)),
    ...moreChanges?.(values),
  });
  const question = new Question({ heading, fields, yes: words.change.save, explain }, async (values) => {
    // What was left alone is left out, so that it undoes no change that another has made meanwhile.
    const plain = Object.entries({ ...partyIn(values), note: values.text("note") });
    const changed = plain.filter(([name, value]) => value !== Reflect.get(ride.request, name));
    return save({ rideId: ride.id, ...Object.fromEntries(changed), ...pricedChange(values) }, dropoff.place);
  });

  const preview = new Preview(
    (/** @type {Change} */ change) => call("UpdateRide", { rideId: ride.id, ...change, dryRun: true }),
    () => showOutcome(),
  );
  function showOutcome() {
    const { question: change, answer, refusal } = preview.result ?? {};
    const isPast = change !== undefined && isInThePast(change);
    const fault = isPast ? words.refused.inThePast : refusal && explain(refusal);
    show(outcome, preview.isWaiting ? words.trip.pricing : (fault ?? (answer && inWords(ride, answer))));
    outcome.classList.toggle("warning", Boolean(fault));
    setUsable(question.yes, !preview.isWaiting && !fault);
    if (refusal?.isUnanswered) setTimeout(() => question.form.isConnected && preview.askNow(), RETRY_MS);
    const point = answer?.dropoffPoint ?? dropoff.place?.point;
    map.sketch({ pins: point && dropoff.place ? [{ point, label: "C" }] : [] });
    if (point && dropoff.place) map.reveal([ride.pickupPoint, point]);
  }
  question.form.addEventListener("input", () => {
    const change = pricedChange(new Values(question.form));
    preview.want(isValid(question.form) && Object.values(change).some(Boolean) ? change : undefined);
  });
  void question.answered.then(() => {
    preview.want(undefined);
    map.stopPicking();
    map.sketch({});
  });
  return question;
}

/**
 * @param {Ride} before
 * @param {Ride} after
 */
function inWords(before, after) {
  const [was, is] = [before.fare, after.fare].map((fare) => fare && money(fare, fare.soloMinorUnits));
  const stop = words.change.stopsAt(after.dropoffPlace?.name || words.place.unnamed);
  return `${stop} ${was && is ? words.change.fare(is, was) : ""}`;
}
