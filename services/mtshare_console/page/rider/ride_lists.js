// @ts-check
// The device's rides to come, and its past ones.

import { money } from "../shared/amounts.js";
import { call, unlessRefused } from "../shared/api.js";
import { time } from "../shared/clock.js";
import { button, byId, element, row, rows, show, small } from "../shared/dom.js";
import { words } from "../shared/language.js";
import { bookedTime, isOpen } from "../shared/rides.js";
import { ownRide, ownRides, remember, riderId } from "./device.js";
import { headline, placesOf } from "./ride_view.js";

/**
 * @import { Ride } from "mtshare"
 * @import { OwnRide } from "./device.js"
 */

const { rider: say } = words;
const PAGE = 10;

/** @param {string} id */
export const linkTo = (id) => `#${new URLSearchParams({ ride: id })}`;

export class RideLists {
  /**
   * What the archive has given so far. Without an archive, the device's own memory is listed.
   * @type {Ride[] | undefined}
   */
  #archived;
  #nextPage = "";

  /** Ask the archive for the first page again, or for the next. */
  async load(pageToken = "") {
    const page = await unlessRefused(call("SearchRides", { riderId: riderId(), pageSize: PAGE, pageToken }));
    if (!page) return;
    this.#archived = [...(pageToken ? (this.#archived ?? []) : []), ...page.rides];
    this.#nextPage = page.nextPageToken;
    for (const ride of page.rides.filter(isOpen)) remember(ride);
    this.show();
  }

  show() {
    const open = ownRides().filter(({ ride }) => isOpen(ride));
    const all = this.#archived?.map((ride) => ({ ...ownRide(ride.id), ride })) ?? ownRides();
    const past = all.filter(({ ride }) => !isOpen(ride) && ride.state !== "RIDE_STATE_REJECTED");
    const more = this.#nextPage && button(say.more, () => this.load(this.#nextPage));
    show(byId("open-rides"), open.length && [element("h2", {}, say.yourRides), rows(open.map(rideRow))]);
    show(
      byId("past-rides"),
      (past.length || more) && [element("h2", {}, say.pastRides), rows(past.map(rideRow)), more],
    );
  }
}

/** @param {OwnRide} own */
function rideRow(own) {
  const { ride } = own;
  const fare = ride.fare?.finalMinorUnits !== undefined && money(ride.fare, ride.fare.finalMinorUnits);
  const link = element("a", { href: linkTo(ride.id) }, placesOf(own).join(" → "));
  const about = small(`${time(bookedTime(ride.request) ?? ride.createTime)} · ${headline(ride)}`);
  return row([link, about], fare, { "data-key": ride.id });
}
