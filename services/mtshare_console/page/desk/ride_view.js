// @ts-check
// A ride in full: from the dispatcher while it remembers the ride, and from the archive.

import { distance, money } from "../shared/amounts.js";
import { asRefusal, call, Refusal, unlessRefused } from "../shared/api.js";
import { marksOf } from "../shared/city_map.js";
import { time } from "../shared/clock.js";
import { element, paragraph, pill, row, rows, small, warning } from "../shared/dom.js";
import { nameOf } from "../shared/place_field.js";
import { isOpen, isWaiting, partyOf } from "../shared/rides.js";
import * as words from "../words.js";
import { heading, link } from "./parts.js";
import { decodePolyline } from "./polyline.js";
import { rideCommands } from "./ride_commands.js";
import { explanationView } from "./ride_explanation.js";
import { storyView } from "./ride_story.js";

/**
 * @import { Explanation, Fare, Ride, RideHistory, StopPlace, Tap, TaxiPlan } from "mtshare"
 * @import { Desk } from "./main.js"
 * @import { Description } from "./selection.js"
 */

const HISTORY_EVERY_MS = 5000;
/** @type {Record<string, string>} */
const TAPS = {
  UPDATE_KIND_PICKED_UP: "the pickup",
  UPDATE_KIND_COMPLETED: "the drop-off",
  UPDATE_KIND_NO_SHOW: "a no-show",
};

export class ShownRide {
  /** @type {Ride | undefined} Undefined once the dispatcher has forgotten it. */
  live;
  /** @type {RideHistory | undefined} */
  history;
  /** @type {Refusal | undefined} */
  #noHistory;
  /** @type {Explanation | undefined} */
  #explanation;
  /** @type {TaxiPlan | undefined} */
  #plan;
  /** @type {Map<string, string>} Of the points that were asked for. */
  #names = new Map();
  #historyAt = -Infinity;
  /** Answers can overtake each other, so the questions for the history are numbered. */
  #lastAsked = 0;
  #lastAnswered = 0;
  #archiveKey;
  #onChange;

  /**
   * @param {string} id
   * @param {string | undefined} archiveKey
   * @param {() => void} onChange
   */
  constructor(id, archiveKey, onChange) {
    this.id = id;
    this.#archiveKey = archiveKey;
    this.#onChange = onChange;
  }

  /** Only the archive knows of a corrected fare. */
  get ride() {
    const archived = this.history?.ride;
    return this.live && archived && archived.sequence >= this.live.sequence
      ? { ...this.live, fare: archived.fare }
      : (this.live ?? archived);
  }

  /** Undefined while the archive has not heard of the ride's last change. */
  get lastEvent() {
    const { history, live } = this;
    return history && history.ride.sequence >= (live?.sequence ?? 0) ? history.events.at(-1) : undefined;
  }

  async look() {
    const rideId = this.id;
    if (this.#archiveKey && !this.history) await this.lookAtHistory();
    const found = await unlessRefused(call("GetRide", { rideId }), "not_found");
    const live = this.#archiveKey && this.history?.ride.createTime !== found?.createTime ? undefined : found;
    const isNews = live?.sequence !== this.live?.sequence;
    this.live = live;
    if (isNews || Date.now() - this.#historyAt > HISTORY_EVERY_MS) {
      const archived = this.lookAtHistory().then(this.#onChange); // A ride under way does not wait for the archive.
      if (!live) await archived;
      this.#explanation = live && (await unlessRefused(call("ExplainRide", { rideId })));
    }
    const { ride } = this;
    if (!ride) throw new Refusal("not_found", "Neither the dispatcher nor the archive has this ride.");
    this.#plan = live?.taxiPosition && (await unlessRefused(call("GetTaxiPlan", { taxiId: live.taxiId })));
    for (const point of [ride.request.pickup, ride.request.dropoff]) {
      if (!this.#names.has(JSON.stringify(point))) this.#names.set(JSON.stringify(point), await nameOf(point));
    }
  }

  async lookAtHistory() {
    const asked = ++this.#lastAsked;
    this.#historyAt = Date.now();
    const found = await call("GetRideHistory", { rideId: this.id, archiveKey: this.#archiveKey }).catch(asRefusal);
    if (asked < this.#lastAnswered && this.history) return;
    this.#lastAnswered = asked;
    this.#noHistory = found instanceof Refusal ? found : undefined;
    if (!(found instanceof Refusal)) this.history = found;
  }

  /**
   * @param {Desk} desk
   * @returns {Description | undefined}
   */
  describe(desk) {
    const { ride } = this;
    if (!ride) return undefined;
    const { request, taxiId } = ride;
    const [from, to] = [request.pickup, request.dropoff].map((point) => this.#names.get(JSON.stringify(point)));
    const track = decodePolyline(this.history?.trackPolyline ?? "");
    const [state, tone] = words.state(ride.state);
    const body = [
      this.live && warning(trouble(ride)),
      paragraph(ride.disputedTap && disputedTap(ride.disputedTap)),
      who(ride),
      paragraph(summary(ride)),
      paragraph(request.note && `Note: ${request.note}`),
      paragraph(ride.advice),
      rideCommands(desk, this, ride),
      heading("Trip"),
      rows(
        place("A", from, ride.pickupPlace, isWaiting(ride)),
        place("B", to, ride.dropoffPlace, false),
        taxiId &&
          row(["Taxi ", link("taxi", taxiId), small([ride.taxiPlate, ride.driverId].filter(Boolean).join(" · "))]),
        ride.boardingCode && isWaiting(ride) && row("Boarding code", ride.boardingCode),
        ride.fare && fare(ride, ride.fare),
      ),
      heading("Story"),
      storyView(ride, this.history, this.#noHistory),
      track.length > 2 && small("The line on the map is the taxi's track, by its GPS."),
      this.#explanation && explanationView(ride, this.#explanation),
    ];
    const route = this.#plan?.routeLonLat ?? track;
    const marks = { ...marksOf(ride), taxiId: this.#plan?.taxiId, route };
    if (isStranded(ride, this.history)) {
      marks.pins = [
        { point: request.pickup, label: "A" },
        { point: ride.pickupPoint, label: "!" },
        ...marks.pins.slice(1),
      ];
    }
    const points = [...marks.pins.map(({ point }) => point), ...(ride.taxiPosition ? [ride.taxiPosition.point] : [])];
    return { heading: `Ride ${ride.id}`, badge: pill(state, tone), body, marks, points };
  }
}

/**
 * Whether a breakdown has moved its pickup to where the taxi stood.
 * @param {Ride} ride
 * @param {RideHistory | undefined} history
 */
const isStranded = (ride, history) =>
  ride.attention === "ATTENTION_RIDER_STRANDED" ||
  history?.events.some(
    ({ cause, changes }) => cause === "breakdown" && changes.some(({ field }) => field === "pickup_stop"),
  );

/** @param {Ride} ride */
function trouble({ attention, atRisk, acceptDeadline }) {
  if (attention !== "ATTENTION_UNSPECIFIED") return words.attention(attention).join(". ");
  return atRisk
    ? "Running later than promised."
    : acceptDeadline && `The driver has until ${time(acceptDeadline, true)} to accept.`;
}

/** @param {Tap} tap */
const disputedTap = ({ kind, taxiId, time: at, awayM }) =>
  `Taxi ${taxiId} reported ${TAPS[kind]} at ${time(at, true)}${awayM ? `, ${distance(awayM)} from the stop` : ""}.`;

/** @param {Ride} ride */
function who({ request: { rider, accountId } }) {
  const ids = [accountId && `Account ${accountId}`, rider?.id && `Rider ${rider.id}`].filter(Boolean);
  return paragraph(
    rider?.name && element("strong", {}, rider.name),
    rider?.name && rider.phone && " · ",
    rider?.phone,
    small(ids.join(" · ")),
  );
}

/** @param {Ride} ride */
function summary({ request, hail, pinned, directDuration = "0s" }) {
  const party = [partyOf(request), request.maxWalkM === 0 && "no walking", hail && "met in the street"].filter(Boolean);
  const direct =
    Number.parseFloat(directDuration) > 0 ? ` A direct drive takes ${words.duration(directDuration)}.` : "";
  return `${party.join(", ")}.${direct}${pinned ? " An operator chose the taxi." : ""}`;
}

/**
 * The place that was asked for always leads. The stop is derived from it, and may move.
 * @param {string} label
 * @param {string | undefined} asked
 * @param {StopPlace | undefined} stop
 * @param {boolean} isAwaited
 */
function place(label, asked, stop, isAwaited) {
  const name = asked || stop?.name || "A place on the map";
  const deadline = isAwaited && stop?.beThereTime && `The rider is to be there by ${time(stop.beThereTime)}`;
  const elsewhere = stop?.name && stop.name !== name && `Stop: ${stop.name}`;
  return row([`${label}. ${name}`, small(elsewhere), small(deadline)], stop?.walkM && `${stop.walkM} m walk`);
}

/**
 * A final fare can be below the quote for other causes than sharing, so only the dispatcher's own discount is called one.
 * @param {Ride} ride
 * @param {Fare} price
 */
function fare(ride, price) {
  const { finalMinorUnits, uncorrectedMinorUnits, discountMinorUnits, waitingMinorUnits, soloMinorUnits } = price;
  if (finalMinorUnits === undefined) {
    return isOpen(ride) && row(["Fare, at most", small(words.fareParts(price))], money(price, soloMinorUnits));
  }
  const walks = ride.pickupPlace?.walkM || ride.dropoffPlace?.walkM;
  const remarks = [
    `Quoted at most ${money(price, soloMinorUnits)}`,
    Number(discountMinorUnits) > 0 &&
      `${money(price, discountMinorUnits)} off for ${walks ? "walking or sharing" : "sharing"}`,
    Number(waitingMinorUnits) > 0 && `${money(price, waitingMinorUnits)} for waiting`,
    uncorrectedMinorUnits !== undefined && `corrected from ${money(price, uncorrectedMinorUnits)}`,
  ];
  return row(["Fare", small(remarks.filter(Boolean).join("; "))], money(price, finalMinorUnits));
}
