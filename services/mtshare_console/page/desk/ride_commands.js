// @ts-check
// What an operator can do to a ride. Each change names the view that it was decided on.

import { distance, money } from "../shared/amounts.js";
import { asRefusal, call, get, Refusal } from "../shared/api.js";
import { time } from "../shared/clock.js";
import { button, byId, commands, element } from "../shared/dom.js";
import { choiceField, field, MAX_NAME, MAX_TEXT, tickField } from "../shared/fields.js";
import { showLink, trackingLink } from "../shared/link_dialog.js";
import { rideChange } from "../shared/ride_change.js";
import { isOpen, isWaiting } from "../shared/rides.js";
import { amountIn, flashingRefusal, minorUnits, plainly, question, quiet } from "./parts.js";
import { byWhom, eventText } from "./ride_story.js";

/**
 * @import { Fare, Ride, RideState, RideStep } from "mtshare"
 * @import { Desk } from "./main.js"
 * @import { ShownRide } from "./ride_view.js"
 * @typedef {<T>(change: (seenSequence: number) => Promise<T>) => Promise<T>} OnView
 */

const ENDINGS = { RIDE_STATE_CANCELLED: "Cancelled", RIDE_STATE_COMPLETED: "Delivered", RIDE_STATE_NO_SHOW: "No-show" };
/**
 * The step that has led to each state.
 * @type {Partial<Record<RideState, [RideStep, string]>>}
 */
const LAST_STEPS = {
  RIDE_STATE_ARRIVED: ["RIDE_STEP_ARRIVED", "the arrival"],
  RIDE_STATE_ABOARD: ["RIDE_STEP_PICKED_UP", "the pickup"],
  RIDE_STATE_COMPLETED: ["RIDE_STEP_DROPPED_OFF", "the drop-off"],
  RIDE_STATE_NO_SHOW: ["RIDE_STEP_NO_SHOW", "the no-show"],
};

/**
 * @param {Desk} desk
 * @param {ShownRide} shown
 * @param {Ride} ride
 */
export function rideCommands(desk, shown, ride) {
  const command = (/** @type {string} */ label, /** @type {(onView: OnView) => Promise<unknown>} */ run) =>
    button(label, () => flashingRefusal(run(onViewOf(shown, ride))).then(() => desk.refresh()));
  const [isLive, lastStep, { fare }] = [shown.live !== undefined, ride.taxiId && LAST_STEPS[ride.state], ride];
  const isCharged = fare && !isOpen(ride) && ride.state !== "RIDE_STATE_REJECTED" && shown.history;
  return commands(
    isLive && [
      isWaiting(ride) &&
        command(ride.taxiId ? "Give to another taxi" : "Give to a taxi", (onView) => assign(ride, onView)),
      isOpen(ride) && command("Change", (onView) => change(desk, ride, onView)),
      isWaiting(ride) && command("Cancel ride", (onView) => cancel(ride, onView)),
      (isOpen(ride) || ride.disputedTap) &&
        command(isOpen(ride) ? "End ride" : "Settle", (onView) => end(ride, onView)),
      lastStep && command(`Undo ${lastStep[1]}`, () => undo(ride, ...lastStep)),
      isOpen(ride) && command("Tracking link", () => track(ride)),
    ],
    isCharged && command("Correct the fare", () => correctFare(shown, ride, fare)),
  );
}

/**
 * If the ride has changed since, the operator is told how, and may then go ahead knowingly with all that was typed.
 * @param {ShownRide} shown
 * @param {Ride} ride
 * @returns {OnView}
 */
function onViewOf(shown, ride) {
  let seenSequence = ride.sequence;
  return async (change) => {
    try {
      return await change(seenSequence);
    } catch (error) {
      if (asRefusal(error).code !== "aborted") throw error;
      await shown.look();
      await shown.lookAtHistory(); // In this order, the history is no older than the ride.
      seenSequence = shown.ride?.sequence ?? seenSequence;
      const last = shown.lastEvent;
      const what = last ? ` ${eventText(last)} ${byWhom(last)}.` : "";
      throw new Refusal(
        "changed",
        `Nothing was done, since the ride changed while you had this open.${what} To go ahead all the same, press again.`,
      );
    }
  };
}

/**
 * @param {Ride} ride
 * @param {OnView} onView
 */
async function assign(ride, onView) {
  /** @type {{ ride: Ride, metres: number }[]} */
  const able = await get("desk/taxis-for-ride", { id: ride.id });
  const choices = able.map(({ ride: { taxiId, state, pickupTime, atRisk }, metres }, place) => {
    const when =
      state === "RIDE_STATE_SCHEDULED" ? "at work then" : `${distance(metres)} away, pickup at ${time(pickupTime)}`;
    return tickField(`${taxiId}: ${when}${atRisk ? ", late" : ""}`, "suggested", {
      type: "radio",
      value: taxiId,
      checked: place === 0,
    });
  });
  const fields = [
    choices.length
      ? element("fieldset", { "aria-label": "Taxis that can take it" }, choices)
      : quiet("No other taxi that is at work nearby can take it."),
    field(choices.length ? "Or another taxi" : "Taxi", "taxiId", { required: !choices.length, maxlength: MAX_NAME }),
    tickField("Keep it with this taxi", "pinned", { checked: true }),
  ];
  const wording = {
    heading: `Give ride ${ride.id} to a taxi`,
    text: "The taxi gets it even if it then comes late.",
    fields,
    yes: "Give the ride",
  };
  await question(wording, (values) => {
    const wanted = {
      rideId: ride.id,
      taxiId: values.text("taxiId") || values.text("suggested"),
      pinned: values.isTicked("pinned"),
    };
    return onView((seenSequence) => call("AssignRide", { ...wanted, seenSequence }));
  }).inDialog();
}

/**
 * @param {Desk} desk
 * @param {Ride} ride
 * @param {OnView} onView
 */
const change = (desk, ride, onView) =>
  rideChange(ride, desk.map, {
    explain: plainly,
    save: (wanted) => onView((seenSequence) => call("UpdateRide", { ...wanted, seenSequence })),
    heading: `Change ride ${ride.id}`,
    moreFields: ride.fare && field(`New agreed price (${ride.fare.currency})`, "agreed", amountIn(ride.fare)),
    moreChanges: (values) => ({ agreedFareMinorUnits: minorUnits(values.number("agreed"), ride.fare) }),
  }).inPanel(byId("task"));

/**
 * @param {Ride} ride
 * @param {OnView} onView
 */
function cancel({ id: rideId }, onView) {
  const text = "The rider and the driver are told. This cannot be undone.";
  return question({ heading: `Cancel ride ${rideId}?`, text, yes: "Cancel the ride", no: "Keep it" }, () =>
    onView((seenSequence) => call("CancelRide", { rideId, byOperator: true, seenSequence })),
  ).inDialog();
}

/**
 * @param {Ride} ride
 * @param {OnView} onView
 */
function end({ id: rideId }, onView) {
  const fields = [
    choiceField("As", "state", ENDINGS),
    field("Reason, which the rider sees", "reason", { required: true, maxlength: MAX_TEXT }),
  ];
  return question({ heading: `End ride ${rideId}?`, fields, yes: "End the ride" }, (values) => {
    const state = /** @type {RideState} */ (values.text("state"));
    return onView((seenSequence) => call("EndRide", { rideId, state, reason: values.text("reason"), seenSequence }));
  }).inDialog();
}

/**
 * The call names the step, and is refused if that is no longer the last.
 * @param {Ride} ride
 * @param {RideStep} step
 * @param {string} name
 */
function undo({ id: rideId }, step, name) {
  const wording = {
    heading: `Undo ${name} of ride ${rideId}?`,
    text: "The ride goes back to where it stood before.",
    yes: "Undo it",
  };
  return question(wording, () => call("ConfirmRide", { rideId, step, undo: true })).inDialog();
}

/** @param {Ride} ride */
async function track({ id }) {
  const text = "Send it to the rider. It shows the taxi and the times, and works for a day.";
  await showLink(`Tracking link for ride ${id}`, text, await trackingLink(id));
}

/**
 * @param {ShownRide} shown
 * @param {Ride} ride
 * @param {Fare} fare
 */
async function correctFare(shown, { id: rideId }, fare) {
  const seenFareMinorUnits = fare.finalMinorUnits ?? "0";
  const fields = [
    field(`Fare (${fare.currency})`, "fare", { ...amountIn(fare), required: true }),
    field("Reason", "reason", { required: true, maxlength: MAX_TEXT }),
  ];
  const text = `It is ${money(fare, seenFareMinorUnits)} now. That stays on record.`;
  await question({ heading: `Correct the fare of ride ${rideId}`, text, fields, yes: "Correct it" }, (values) => {
    const correction = { fareMinorUnits: minorUnits(values.number("fare"), fare), reason: values.text("reason") };
    return call("CorrectFare", {
      rideId,
      archiveKey: shown.history?.ride.archiveKey,
      seenFareMinorUnits,
      ...correction,
    });
  }).inDialog();
  await shown.lookAtHistory();
}
