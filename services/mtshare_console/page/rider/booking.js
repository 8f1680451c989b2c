// @ts-check
// Booking a ride. What is booked is the very request whose price is on the button, and it is booked once.

import { distance, money } from "../shared/amounts.js";
import { asRefusal, call, newId } from "../shared/api.js";
import { MINUTE_MS, time } from "../shared/clock.js";
import { button, byId, element, isUsable, paragraph, setUsable, show, small } from "../shared/dom.js";
import { field, isValid, MAX_NAME, Values } from "../shared/fields.js";
import { words } from "../shared/language.js";
import { fleetFeatures } from "../shared/phone.js";
import { Preview } from "../shared/preview.js";
import { usualRefusal } from "../shared/refusals.js";
import { Stored } from "../shared/storage.js";
import { isInThePast, TripFields } from "../shared/trip_fields.js";
import { remember } from "./device.js";
import { findRide } from "./following.js";

/**
 * @import { Quote, Ride } from "mtshare"
 * @import { CityMap } from "../shared/city_map.js"
 * @import { Trip } from "../shared/trip_fields.js"
 * @typedef {{ request: Trip, from?: string, to?: string, quoted?: string, sentAt: number }} Unanswered
 */

const { rider: say } = words;
const QUOTE_LASTS_MS = 20_000;
/** Later than this, a booking that never arrived is not sent again: its rider may have found another way. */
const RESEND_FOR_MS = 2 * MINUTE_MS;

/** It is stored before it is sent, so that neither a lost answer nor a closed page loses it or doubles it. */
const unanswered = new Stored("rider.unanswered", /** @type {Unanswered | null} */ (null));
const contact = new Stored("rider.contact", { name: "", phone: "" });

export const isBooking = () => unanswered.value !== null;

/**
 * Send the booking that has had no answer yet. Throws if it still gets none.
 * @returns {Promise<{ ride?: Ride, problem?: string }>}
 */
export async function settleBooking() {
  const booking = unanswered.value;
  if (!booking) return {};
  const { request, from, to, quoted, sentAt } = booking;
  let [ride, problem] = [/** @type {Ride | undefined} */ (undefined), say.notBooked];
  try {
    ride = await (Date.now() - sentAt < RESEND_FOR_MS ? call("CreateRide", { request }) : findRide(request.id ?? ""));
  } catch (error) {
    const refusal = asRefusal(error);
    if (refusal.isUnanswered) throw refusal;
    ride = await findRide(request.id ?? ""); // The refusal may be that of a repeat, after the first try was taken.
    problem =
      refusal.code === "failed_precondition" ? say.tooManyRides : (usualRefusal(refusal) ?? words.refused.other);
  }
  unanswered.value = null;
  if (!ride) return { problem };
  if (ride.state === "RIDE_STATE_REJECTED") return { problem: say.reasons[ride.reason] ?? words.refused.other };
  remember(ride, { from, to, quoted: Number(ride.fare?.soloMinorUnits) > Number(quoted) ? quoted : undefined });
  return { ride };
}

export class BookingForm {
  #map;
  #fields;
  #form;
  #offer = element("div", { id: "quote", class: "offer", role: "status" });
  #alert = element("p", { class: "warning", role: "alert" });
  #book = element("button", { class: "primary" });
  #quotedAt = 0;
  #quotes = new Preview(
    (/** @type {Trip} */ request) => call("QuoteRide", { request }),
    () => this.#showQuote(),
  );
  #framed = "";

  /**
   * @param {CityMap} map
   * @param {() => Promise<void>} send Has `settleBooking` called.
   */
  constructor(map, send) {
    this.#map = map;
    this.#fields = new TripFields(map, fleetFeatures());
    const { pickup, dropoff, when, party, needs, note } = this.#fields;
    const { name, phone } = contact.value;
    this.#form = element(
      "form",
      { class: "fields", "aria-label": say.title },
      [pickup.element, button(say.here, () => this.#startHere(), { class: "link" }), dropoff.element],
      [when, party, needs],
      field(say.name, "name", { value: name, autocomplete: "name", maxlength: MAX_NAME }, "half"),
      field(say.phone, "phone", { value: phone, type: "tel", autocomplete: "tel", maxlength: MAX_NAME }, "half"),
      [note, element("div", { class: "decision" }, this.#alert, this.#offer, this.#book)],
    );
    this.#form.addEventListener("input", () => {
      this.warn("");
      this.#quotes.want(isValid(this.#form) ? this.#fields.trip(new Values(this.#form)) : undefined);
      this.sketch();
    });
    this.#form.addEventListener("submit", async (event) => {
      event.preventDefault();
      if (isUsable(this.#book) && (await this.#keepBooking())) await send();
    });
    byId("booking").replaceChildren(this.#form);
    this.#showQuote();
  }

  /** @param {string} text */
  warn(text) {
    show(this.#alert, text);
  }

  /** Taxis move and prices change with the hour, so a quote that is left on the screen is asked for again. */
  async keepQuoteFresh() {
    const { result } = this.#quotes;
    if (result && (result.refusal?.isUnanswered || Date.now() - this.#quotedAt > QUOTE_LASTS_MS))
      await this.#quotes.askNow();
  }

  sketch() {
    const points = this.#fields.sketch(this.#quotes.result?.answer);
    const chosen = JSON.stringify([this.#fields.pickup.place?.point, this.#fields.dropoff.place?.point]);
    if (chosen !== this.#framed && points.length > 1) this.#map.fit(points);
    else if (chosen !== this.#framed) this.#map.reveal(points);
    this.#framed = chosen;
  }

  /** Store the booking, unless its price has risen since it was shown. Says whether it did. */
  async #keepBooking() {
    const shown = this.#quotes.result;
    if (!shown?.answer?.available) return false;
    setUsable(this.#book, false);
    const now = await this.#quotes.askNow();
    if (!now?.answer?.available || isBooking()) return false;
    const quoted = shown.answer.fare?.soloMinorUnits;
    if (Number(now.answer.fare?.soloMinorUnits) > Number(quoted)) {
      this.warn(say.priceRose);
      return false;
    }
    const [values, { pickup, dropoff }] = [new Values(this.#form), this.#fields];
    contact.value = { name: values.text("name"), phone: values.text("phone") };
    const request = { ...shown.question, id: newId("web"), note: values.text("note"), rider: contact.value };
    unanswered.value = { request, from: pickup.place?.name, to: dropoff.place?.name, quoted, sentAt: Date.now() };
    return true;
  }

  #startHere() {
    navigator.geolocation.getCurrentPosition(
      ({ coords }) => this.#fields.pickup.choosePoint({ lon: coords.longitude, lat: coords.latitude }),
      () => this.warn(say.noLocation),
      { enableHighAccuracy: true, timeout: 20_000, maximumAge: 30_000 },
    );
  }

  #showQuote() {
    const { result, isWaiting } = this.#quotes;
    const quote = result?.answer?.available && !isInThePast(result.question) ? result.answer : undefined;
    const fault = result && !quote && whyNot(result);
    this.#quotedAt = Date.now();
    show(this.#offer, isWaiting ? words.trip.pricing : quote ? offer(quote, result?.question.privateRide) : fault);
    this.#offer.classList.toggle("warning", Boolean(fault));
    show(this.#book, quote?.fare ? say.bookFor(money(quote.fare, quote.fare.soloMinorUnits)) : say.book);
    setUsable(this.#book, !isWaiting && !fault); // With fields missing, a press points them out.
    if (!byId("home").hidden) this.sketch();
  }
}

/** @param {NonNullable<Preview<Trip, Quote>["result"]>} result */
function whyNot({ question, answer, refusal }) {
  if (isInThePast(question)) return words.refused.inThePast;
  return (refusal ? usualRefusal(refusal) : say.reasons[answer?.reason ?? ""]) ?? words.refused.other;
}

/**
 * @param {Quote} quote
 * @param {boolean | undefined} isPrivate
 */
const offer = ({ pickupTime, dropoffDeadline, pickupPlace, dropoffPlace, fare }, isPrivate) => [
  paragraph(element("strong", {}, say.pickupAt(time(pickupTime))), ` · ${say.arrivalBy(time(dropoffDeadline))}`),
  small(pickupPlace?.walkM && say.walkTo(distance(pickupPlace.walkM), pickupPlace.name || words.place.unnamed)),
  small(dropoffPlace?.walkM && say.walkFrom(distance(dropoffPlace.walkM))),
  small(fare && !isPrivate && say.sharing),
];
