// Booking a ride: two places on the map, the party and the time, a quote, and then the booking itself.

import { Refusal, post } from "./api.js";
import { byId, element } from "./dom.js";
import { choice, moment, note, party, tick, valuesOf } from "./forms.js";
import { flash } from "./notice.js";
import { marks } from "./ride.js";
import * as words from "./words.js";

const PROMPTS = {
  pickup: "Pick the pickup on the map: click, or move with the arrow keys and press Enter.",
  dropoff: "Now pick the drop-off.",
};
const WHEN = [["", "Now"], ["earliestPickupTime", "Pickup at"], ["arriveByTime", "Arrive by"]];

export class Booking {
  /** The id and the places of the ride that is being booked, or null. */
  #draft = null;
  #quotes = 0;
  #form = byId("booking").querySelector("form");

  constructor(overlay, selection, picker) {
    Object.assign(this, { overlay, selection, picker });
    byId("book").disabled = false;
    byId("book").addEventListener("click", () => (this.active ? this.stop() : this.#start()));
    byId("booking").addEventListener("click", ({ target }) => {
      if (target.matches(".close")) this.stop();
      if (target.dataset.end) this.#pick(target.dataset.end);
    });
    this.#form.addEventListener("change", ({ target }) => target.name !== "note" && this.#quote());
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#book();
    });
  }

  get active() {
    return this.#draft !== null;
  }

  stop() {
    if (this.active) this.picker.stop();
    this.#open(null);
  }

  #start() {
    this.selection.close();
    const end = (name) => element("button", { type: "button", class: "link", "data-end": name });
    this.#form.replaceChildren(
      element("div", {}, element("div", {}, "A. ", end("pickup")), element("div", {}, "B. ", end("dropoff"))),
      element("p", { id: "quote", role: "status" }),
      ...party({}),
      choice("When", "when", WHEN, "third"),
      moment("Time", "time", undefined, "two-thirds"),
      note(),
      tick("Not shared", "privateRide"),
      element("div", { class: "commands" }, element("button", { id: "confirm-booking", class: "primary" }, "Book")),
    );
    // The id is chosen once, so that a second try after a lost answer cannot book a second ride.
    this.#open({ id: `console-${crypto.getRandomValues(new Uint32Array(1))[0].toString(36)}` });
    byId("booking").scrollIntoView();
    this.#quote();
    this.#pick("pickup");
  }

  #open(draft) {
    this.#draft = draft;
    byId("booking").hidden = !draft;
    byId("book").setAttribute("aria-pressed", this.active);
    this.overlay.draft = {};
    this.overlay.repaint();
  }

  async #pick(end) {
    const draft = this.#draft;
    const point = await this.picker.pick(PROMPTS[end]);
    if (!point || draft !== this.#draft) return;
    draft[end] = point;
    this.#quote();
    const missing = Object.keys(PROMPTS).find((name) => !draft[name]);
    if (missing) return this.#pick(missing);
    this.#form.elements.passengers.focus({ preventScroll: true });
  }

  #request() {
    const { when, time, ...details } = valuesOf(this.#form);
    return { ...this.#draft, ...details, ...(when && { [when]: time }) };
  }

  async #quote() {
    const [number, draft] = [++this.#quotes, this.#draft];
    this.#form.elements.time.disabled = !this.#form.elements.when.value;
    this.#show({}, "");
    if (!draft.pickup || !draft.dropoff || !this.#form.checkValidity()) return;
    const quote = await post("quote", { request: this.#request() }).catch((error) => ({ advice: error.message }));
    if (number !== this.#quotes || draft !== this.#draft) return;
    const noFleet = quote.reason && !byId("no-taxis").hidden;
    this.#show(quote, quote.available ? offer(quote) : noFleet ? words.EMPTY_FLEET : quote.advice);
  }

  #show(quote, text) {
    for (const button of this.#form.querySelectorAll("[data-end]")) {
      const { end } = button.dataset;
      const { name = "On the map", walkM } = quote[`${end}Place`] ?? {};
      const unpicked = end === "pickup" ? "Pick the pickup" : "Pick the drop-off";
      button.textContent = this.#draft[end] ? `${name}${walkM ? `, a walk of ${walkM} m` : ""}` : unpicked;
    }
    Object.assign(byId("quote"), { textContent: text, className: quote.available ? "" : "warning" });
    byId("confirm-booking").disabled = !quote.available;
    this.overlay.draft = marks({ pickupPoint: this.#draft.pickup, dropoffPoint: this.#draft.dropoff, ...quote }, this.overlay.city);
    this.overlay.repaint();
  }

  async #book() {
    const request = this.#request();
    try {
      await post("ride", request);
    } catch (error) {
      if (!(error instanceof Refusal) || (error.status >= 400 && error.status < 500)) throw error;
      return flash(`${error.message} Press Book again: the ride is not booked twice.`);
    }
    this.stop();
    await this.selection.open("ride", request.id);
  }
}

function offer({ pickupTime, dropoffTime, dropoffDeadline, fare }) {
  const times = [["Pickup", pickupTime], ["Drop-off", dropoffTime], ["Promised by", dropoffDeadline]];
  const parts = times.filter(([, time]) => time).map(([name, time]) => `${name} ${words.time(time)}.`);
  return [...parts, fare ? `At most ${words.money(fare, fare.soloMinorUnits)}${fare.parts ? ` (${words.fareParts(fare)})` : ""}.` : ""].join(" ").trim();
}
