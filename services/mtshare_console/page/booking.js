// Requesting a ride by picking two places.

import { post } from "./api.js";
import { byId } from "./dom.js";
import { flash, notify } from "./notice.js";

const PROMPTS = [
  "Pick the pickup on the map: click, or move with the arrow keys and press Enter.",
  "Now pick the drop-off.",
  "Requesting…",
];

export class Booking {
  /** The places picked so far, or null when no ride is being requested. */
  #places = null;

  constructor(overlay, selection) {
    Object.assign(this, { overlay, selection });
    byId("book").disabled = false;
    byId("book").addEventListener("click", () => (this.active ? this.stop() : this.#start()));
  }

  get active() {
    return this.#places !== null;
  }

  stop() {
    this.#set(null);
  }

  async pick(place) {
    if (this.#places.length === 2) return;
    this.#set([...this.#places, place]);
    if (this.#places.length < 2) return;
    const [pickup, dropoff] = this.#places.map(this.overlay.city.degrees);
    const id = `console-${crypto.getRandomValues(new Uint32Array(1))[0].toString(36)}`;
    try {
      await post("ride", { id, pickup, dropoff });
    } catch (error) {
      // With no answer the ride may have been booked all the same, so it is looked up.
      if (error.status >= 400 && error.status < 500) throw error;
      flash(`${error.message} If ride ${id} was booked, it shows here once the dispatcher answers.`);
    } finally {
      this.stop();
    }
    await this.selection.open("ride", id);
  }

  #start() {
    this.selection.close();
    flash("");
    this.#set([]);
    this.overlay.map.getContainer().focus();
  }

  #set(places) {
    this.#places = places;
    this.overlay.draft = (places ?? []).map((place, index) => ({ place, label: "AB"[index] }));
    this.overlay.repaint();
    this.overlay.map.getContainer().classList.toggle("picking", this.active);
    byId("book").setAttribute("aria-pressed", this.active);
    notify("prompt", places ? PROMPTS[places.length] : "");
  }
}
