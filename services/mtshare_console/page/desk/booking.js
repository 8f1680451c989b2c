// @ts-check
// Taking a booking. The quote follows what is typed, and Book never waits for it.

import { flash } from "../notice.js";
import { money } from "../shared/amounts.js";
import { asRefusal, call, newId, Refusal } from "../shared/api.js";
import { time } from "../shared/clock.js";
import { byId, element, show } from "../shared/dom.js";
import { field, isValid, showFields, Values } from "../shared/fields.js";
import { words as shared } from "../shared/language.js";
import { Preview } from "../shared/preview.js";
import { isInThePast, TripFields } from "../shared/trip_fields.js";
import * as words from "../words.js";
import { CallerFields } from "./caller.js";
import { minorUnits, plainly, question } from "./parts.js";

/**
 * @import { Fare, Quote } from "mtshare"
 * @import { Trip } from "../shared/trip_fields.js"
 * @import { Desk } from "./main.js"
 */

/**
 * A draft that is open already is kept. Only its own Discard button ends it.
 * @param {Desk} desk
 */
export async function takeBooking(desk) {
  const panel = byId("booking");
  if (!panel.hidden) return panel.querySelector("input")?.focus();
  desk.selection.close();
  const trip = new TripFields(desk.map, desk.features);
  const caller = new CallerFields(trip);
  const agreed = field("Agreed price", "agreed", { type: "number", min: 0, step: "any", inputmode: "decimal" }, "half");
  const offer = element("p", { id: "quote", class: "offer", role: "status" });
  let rideId = newId("console");
  /** @type {Fare | undefined} Any quote's, for its currency. */
  let tariff;
  showFields(agreed, false);

  /** @type {(values: Values) => Trip | undefined} */
  const priced = (values) => {
    const asked = trip.trip(values);
    return asked && { ...asked, agreedFareMinorUnits: minorUnits(values.number("agreed"), tariff) };
  };
  const fields = [
    caller.who,
    trip.pickup.element,
    trip.dropoff.element,
    trip.when,
    trip.party,
    trip.needs,
    trip.note,
    caller.account,
    agreed,
  ];
  const draft = question({ heading: "New ride", fields, yes: "Book", no: "Discard" }, async (values) => {
    const request = { ...priced(values), ...caller.request, id: rideId, note: values.text("note") };
    if (isInThePast(request)) throw new Refusal("invalid_argument", shared.refused.inThePast);
    try {
      const ride = await call("CreateRide", { request });
      if (ride.state !== "RIDE_STATE_REJECTED") return;
      rideId = newId("console");
      throw new Refusal("rejected", `Not booked. ${ride.advice}`);
    } catch (error) {
      const refusal = asRefusal(error);
      if (refusal.isUnanswered)
        throw new Refusal("unanswered", "There was no answer. Press Book again: the ride is not booked twice.");
      if (refusal.code !== "already_exists") throw refusal;
      flash("The first try had been booked, so what you changed after it was not. Change the ride itself.");
    }
  });
  // Under the buttons, a quote that comes or goes cannot move them from under the pointer.
  draft.form.append(offer);

  const quotes = new Preview(
    (/** @type {Trip} */ request) => call("QuoteRide", { request }),
    () => {
      const { answer, refusal } = quotes.result ?? {};
      tariff ??= answer?.fare;
      showFields(agreed, tariff !== undefined);
      show(offer, quotes.isWaiting ? shared.trip.pricing : refusal ? plainly(refusal) : answer && inWords(answer));
      offer.classList.toggle("warning", Boolean(refusal) || answer?.available === false);
      desk.map.reveal(trip.sketch(answer));
    },
  );
  draft.form.addEventListener("input", () => {
    quotes.want(isValid(draft.form) ? priced(new Values(draft.form)) : undefined);
    trip.sketch(quotes.result?.answer);
  });
  const isBooked = await draft.inPanel(panel);
  quotes.want(undefined);
  desk.map.stopPicking();
  desk.map.sketch({});
  if (isBooked) await desk.selection.open("ride", rideId);
}

/** @param {Quote} quote */
function inWords({ available, advice, pickupTime, dropoffTime, dropoffDeadline, pickupPlace, dropoffPlace, fare }) {
  if (!available) return advice;
  const parts = [
    `Pickup at ${time(pickupTime)}, drop-off at ${time(dropoffTime)}, promised by ${time(dropoffDeadline)}.`,
    fare && `At most ${money(fare, fare.soloMinorUnits)} (${words.fareParts(fare)}).`,
    pickupPlace?.walkM && `A walk of ${pickupPlace.walkM} m to ${pickupPlace.name || "the pickup"}.`,
    dropoffPlace?.walkM && `A walk of ${dropoffPlace.walkM} m from ${dropoffPlace.name || "the drop-off"}.`,
    advice,
  ];
  return parts.filter(Boolean).join(" ");
}
