// @ts-check
// What a rider can do with a ride of their own.

import { flash } from "../notice.js";
import { asRefusal, call } from "../shared/api.js";
import { button, byId, commands } from "../shared/dom.js";
import { words } from "../shared/language.js";
import { showLink, trackingLink } from "../shared/link_dialog.js";
import { Question } from "../shared/question.js";
import { usualRefusal } from "../shared/refusals.js";
import { rideChange } from "../shared/ride_change.js";
import { isOpen, isWaiting } from "../shared/rides.js";
import { remember } from "./device.js";

/**
 * @import { Ride } from "mtshare"
 * @import { CityMap } from "../shared/city_map.js"
 */

const { rider: say } = words;

/**
 * @param {Ride} ride
 * @param {CityMap | undefined} map
 * @param {() => Promise<void>} refresh
 */
export const rideCommands = (ride, map, refresh) =>
  isOpen(ride) &&
  commands(
    map && button(say.change, () => change(ride, map).then(refresh)),
    button(say.share, () => share(ride)),
    isWaiting(ride) && button(say.cancel, () => cancel(ride).then(refresh)),
  );

/**
 * @param {Ride} ride
 * @param {CityMap} map
 */
const change = (ride, map) =>
  rideChange(ride, map, {
    explain: (refusal) => usualRefusal(refusal) ?? say.notChanged,
    save: async (wanted, dropoff) =>
      remember(await call("UpdateRide", wanted), { quoted: undefined, ...(dropoff && { to: dropoff.name }) }),
  }).inPanel(byId("task"));

/** @param {Ride} ride */
const cancel = (ride) =>
  new Question(
    {
      heading: say.cancelQuestion,
      yes: say.cancelYes,
      no: say.cancelNo,
      explain: (refusal) => usualRefusal(refusal) ?? say.notCancelled,
    },
    () => call("CancelRide", { rideId: ride.id }),
  ).inDialog();

/** @param {Ride} ride */
async function share(ride) {
  try {
    await showLink(say.shareHeading, say.shareText, await trackingLink(ride.id));
  } catch (error) {
    flash(usualRefusal(asRefusal(error)) ?? words.refused.other);
  }
}
