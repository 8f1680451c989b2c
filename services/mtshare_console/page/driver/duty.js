// @ts-check
// Whether the taxi gets rides, and the driver's part in that.

import { flash } from "../notice.js";
import { asRefusal, call } from "../shared/api.js";
import { button, commands, element, warning } from "../shared/dom.js";
import { words } from "../shared/language.js";
import { Question } from "../shared/question.js";
import { usualRefusal } from "../shared/refusals.js";
import { whyNoRides } from "../shared/taxis.js";
import { takeHail } from "./hail.js";
import { signOut } from "./session.js";

/**
 * @import { Duty, Taxi } from "mtshare"
 * @import { Refusal } from "../shared/api.js"
 * @import { Cab } from "./main.js"
 */

const { driver: say } = words;

/**
 * @param {Cab} cab
 * @param {Taxi} taxi
 */
export function standingView(cab, taxi) {
  const obstacle = cab.freshness.isStale ? "unreachable" : whyNoRides(taxi);
  const activity = cab.work.stops.length ? "busy" : cab.work.route.length > 2 ? "moving" : "free";
  const isOff = !taxi.retired && taxi.duty !== "DUTY_ON_DUTY";
  return [
    element(
      "div",
      { class: "standing" },
      element(
        "h2",
        { class: obstacle ? "trouble" : undefined, "aria-live": "polite" },
        say.standing[obstacle ?? activity],
      ),
      !obstacle && button(say.hail, () => takeHail(cab)),
    ),
    warning(cab.gps.hasFailed && say.noGps),
    isOff && button(say.onDuty, () => goOnDuty(cab, taxi), { class: "primary" }),
    obstacle === "unresponsive" && button(say.stillHere, () => goOnDuty(cab, taxi), { class: "primary" }),
    cab.session.byHand && element("p", { class: "quiet" }, say.byHand),
  ];
}

/**
 * @param {Cab} cab
 * @param {Taxi} taxi
 */
export const dutyCommands = (cab, taxi) =>
  commands(
    taxi.duty === "DUTY_ON_DUTY" && button(say.offDuty, () => atOnce(cab, setDuty(cab, taxi, "DUTY_OFF_DUTY"))),
    !taxi.retired && taxi.duty !== "DUTY_BROKEN_DOWN" && button(say.breakDown, () => breakDown(cab, taxi)),
    button(say.signOut, () => leave(cab, taxi)),
  );

/**
 * The change names the view that it was chosen on, so that it cannot revive a taxi that has since broken down.
 * @param {Cab} cab
 * @param {Taxi} taxi
 * @param {Duty} duty
 */
function setDuty({ session }, taxi, duty) {
  const driverId = (duty === "DUTY_ON_DUTY" && session.driverId) || undefined;
  return call("UpdateTaxi", { taxiId: taxi.id, duty, driverId, etag: duty === "DUTY_BROKEN_DOWN" ? "" : taxi.etag });
}

/** @param {Refusal} refusal */
const explain = (refusal) =>
  refusal.code === "aborted" ? say.dutyChanged : (usualRefusal(refusal) ?? words.refused.other);

/**
 * @param {Cab} cab
 * @param {Promise<unknown>} change
 */
async function atOnce(cab, change) {
  await change.catch((error) => flash(explain(asRefusal(error))));
  await cab.act();
}

/**
 * @param {Cab} cab
 * @param {Taxi} taxi
 */
function goOnDuty(cab, taxi) {
  const change = () => setDuty(cab, taxi, "DUTY_ON_DUTY");
  const isBroken = taxi.duty === "DUTY_BROKEN_DOWN";
  return atOnce(
    cab,
    isBroken ? new Question({ heading: say.repairedQuestion, yes: say.onDuty, explain }, change).inDialog() : change(),
  );
}

/**
 * @param {Cab} cab
 * @param {Taxi} taxi
 */
function breakDown(cab, taxi) {
  const wording = { heading: say.breakDownQuestion, text: say.breakDownText, yes: say.breakDownYes, explain };
  return atOnce(cab, new Question(wording, () => setDuty(cab, taxi, "DUTY_BROKEN_DOWN")).inDialog());
}

/**
 * A taxi whose phone is signed out must not go on getting rides.
 * @param {Cab} cab
 * @param {Taxi} taxi
 */
function leave(cab, taxi) {
  const question = new Question(
    { heading: say.signOutQuestion, text: say.signOutText, yes: say.signOut, explain },
    async () => {
      if (taxi.duty === "DUTY_ON_DUTY") await setDuty(cab, taxi, "DUTY_OFF_DUTY");
      await cab.act();
      if (cab.work.stops.length || cab.work.taps.queued.length) {
        question.warn(say.signOutBusy);
        return false;
      }
      signOut();
      cab.work.forget();
      location.reload();
      return true;
    },
  );
  return question.inDialog();
}
