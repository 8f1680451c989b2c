// @ts-check
// The shift's rides and fares, from the archive, so that they agree with the driver's statement.

import { money } from "../shared/amounts.js";
import { call, unlessRefused } from "../shared/api.js";
import { dateOf, fromLocal, HOUR_MS, MINUTE_MS, msOf, nowMs, time } from "../shared/clock.js";
import { element, small } from "../shared/dom.js";
import { words } from "../shared/language.js";
import { Stored } from "../shared/storage.js";
import { isWithin } from "../shared/taxis.js";

/**
 * @import { StatementRow, Taxi } from "mtshare"
 * @import { Session } from "./session.js"
 */

const { driver: say } = words;
/** A shorter time off duty is a break. */
const BETWEEN_SHIFTS_MS = 3 * HOUR_MS;
const ASK_EVERY_MS = MINUTE_MS;

export class Takings {
  #session;
  #shift;
  /** @type {StatementRow[] | undefined} */
  #rows;
  #askedAt = 0;

  /** @param {Session} session */
  constructor(session) {
    this.#session = session;
    this.#shift = new Stored(`driver.shift.${session.taxiId}.${session.driverId}`, { startMs: 0, onDutyMs: 0 });
  }

  /**
   * @param {Taxi} taxi
   * @param {boolean} hasChanged Whether a ride has just ended.
   */
  async follow(taxi, hasChanged) {
    const before = this.#shift.value.startMs;
    this.#followShift(taxi);
    const { startMs } = this.#shift.value;
    if (!hasChanged && startMs === before && Date.now() - this.#askedAt < ASK_EVERY_MS) return;
    const askedAt = Date.now();
    this.#askedAt = askedAt;
    const { driverId, taxiId } = this.#session;
    const by = driverId ? "STATEMENT_BY_DRIVER" : "STATEMENT_BY_TAXI";
    const statement = await unlessRefused(call("GetStatement", { by, fromTime: new Date(startMs).toISOString() }));
    if (askedAt !== this.#askedAt) return;
    this.#rows = statement?.rows.filter(({ id }) => id === (driverId || taxiId));
  }

  view() {
    const rides = this.#rows?.reduce((sum, row) => sum + row.rides, 0);
    const fares = this.#rows?.filter((row) => row.currency).map((row) => money(row, row.faresMinorUnits));
    const sums = rides === undefined ? small(say.noTakings) : [say.rides(rides), ...(fares ?? [])].join(" · ");
    const term = element("dt", {}, say.takings(time(this.#shift.value.startMs)));
    return element("dl", { class: "facts", id: "takings" }, element("div", {}, term, element("dd", {}, sums)));
  }

  /**
   * A shift starts as the roster says, or else on going on duty. A phone that has not seen that counts from midnight.
   * @param {Taxi} taxi
   */
  #followShift(taxi) {
    const { startMs, onDutyMs } = this.#shift.value;
    const planned = [taxi.rostered, taxi.shift].find((period) => period?.startTime && isWithin(period))?.startTime;
    const isRostered = taxi.rostered !== undefined || taxi.shift?.startTime !== undefined;
    const isWorking = taxi.duty === "DUTY_ON_DUTY" && (!isRostered || planned !== undefined);
    if (!startMs) {
      this.#shift.value = { startMs: msOf(planned ?? fromLocal(`${dateOf(nowMs())}T00:00`)), onDutyMs: nowMs() };
    } else if (isWorking) {
      const isNew = nowMs() - onDutyMs > BETWEEN_SHIFTS_MS;
      this.#shift.value = { startMs: isNew ? msOf(planned ?? nowMs()) : startMs, onDutyMs: nowMs() };
    }
  }
}
