// @ts-check
// What the driver must be told. Each ride has at most one message, and one of trouble stays until it has been read.

import { money } from "../shared/amounts.js";
import { MINUTE_MS } from "../shared/clock.js";
import { button, element } from "../shared/dom.js";
import { words } from "../shared/language.js";
import { Stored } from "../shared/storage.js";

/**
 * @import { Ride } from "mtshare"
 * @typedef {{ rideId: string, text: string, isTrouble?: boolean, untilMs?: number }} Message
 */

const { driver: say } = words;
const SHOWN_MS = MINUTE_MS;
const FARE_SHOWN_MS = 5 * MINUTE_MS;
const MOST_MESSAGES = 6;

/** @param {Ride} ride */
export const riderName = (ride) => ride.request.rider?.name || (ride.hail ? say.hailed : say.unnamed);

export class News {
  #messages;

  /** @param {string} taxiId */
  constructor(taxiId) {
    this.#messages = new Stored(`driver.news.${taxiId}`, /** @type {Message[]} */ ([]));
  }

  get messages() {
    return this.#messages.value.filter(({ untilMs = Infinity }) => untilMs > Date.now());
  }

  /**
   * @param {string} rideId
   * @param {string} text
   */
  tell(rideId, text, shownMs = SHOWN_MS) {
    this.#add({ rideId, text, untilMs: Date.now() + shownMs });
  }

  /**
   * @param {string} rideId
   * @param {string} text
   */
  warn(rideId, text) {
    this.#add({ rideId, text, isTrouble: true });
    ring();
  }

  /** @param {string} rideId */
  dismiss(rideId) {
    this.#messages.value = this.messages.filter((message) => message.rideId !== rideId);
  }

  /** @param {Ride} ride */
  added(ride) {
    if (ride.hail) return;
    this.tell(ride.id, say.newRide(riderName(ride)));
    ring();
  }

  /**
   * A ride is the taxi's no longer. Its rider's name is the last one seen, since only the ride's own driver is told it.
   * @param {Ride} before
   * @param {Ride | undefined} after
   */
  left(before, after) {
    const name = riderName(before);
    if (!after || after.taxiId !== before.taxiId) return this.warn(before.id, say.takenAway(name));
    if (after.state === "RIDE_STATE_CANCELLED") return this.warn(before.id, say.cancelled(name));
    if (after.state === "RIDE_STATE_NO_SHOW") return this.tell(before.id, say.noShow(name));
    if (after.state !== "RIDE_STATE_COMPLETED") return this.warn(before.id, say.takenAway(name));
    const fare =
      after.fare?.finalMinorUnits === undefined ? "" : say.fare(money(after.fare, after.fare.finalMinorUnits));
    return this.tell(
      before.id,
      `${(after.dropoffInferred ? say.deliveredByGps : say.delivered)(name)} ${fare}`,
      FARE_SHOWN_MS,
    );
  }

  /** @param {() => void} onChange */
  view(onChange) {
    return this.messages.map(({ rideId, text, isTrouble }) => {
      const dismiss = () => {
        this.dismiss(rideId);
        onChange();
      };
      const attributes = { class: `message ${isTrouble ? "warning" : "offer"}`, "data-key": `${rideId} ${text}` };
      return element("div", attributes, element("p", {}, text), button(say.ok, dismiss));
    });
  }

  /** @param {Message} message */
  #add(message) {
    this.dismiss(message.rideId);
    this.#messages.value = [message, ...this.messages].slice(0, MOST_MESSAGES);
  }
}

/** A driver looks at the road. Browsers let a page be heard or felt only once it has been touched. */
function ring() {
  if (!navigator.userActivation?.hasBeenActive) return;
  navigator.vibrate?.([200, 100, 200]);
  const audio = new AudioContext();
  const tone = new OscillatorNode(audio, { frequency: 880 });
  tone.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
  tone.addEventListener("ended", () => audio.close());
  tone.start();
  tone.stop(audio.currentTime + 0.3);
}
