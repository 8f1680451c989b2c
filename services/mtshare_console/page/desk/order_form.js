// @ts-check
// Taking or changing a standing order.

import { call, newId, Refusal } from "../shared/api.js";
import { dateOf, daysLater, fromLocal, nowMs } from "../shared/clock.js";
import { byId } from "../shared/dom.js";
import { field } from "../shared/fields.js";
import { TripFields } from "../shared/trip_fields.js";
import { CallerFields } from "./caller.js";
import { question, quiet } from "./parts.js";
import { WEEKDAYS, weekdayFields } from "./weekdays.js";

/**
 * @import { StandingOrder } from "mtshare"
 * @import { Values } from "../shared/fields.js"
 * @import { Desk } from "./main.js"
 */

const DAY_S = 86_400;

/** @param {string} day As in "Mon". */
const inRule = (day) => day.slice(0, 2).toUpperCase();

/** @param {string} timeOfDay As in "08:30". */
const secondsOf = (timeOfDay) => Date.parse(`1970-01-01T${timeOfDay}Z`) / 1000;

/**
 * The days and the last date of a rule, if it is a weekly one such as this form writes.
 * @param {string} rule
 */
export function readRule(rule) {
  const [, days, ...until] =
    rule.match(/^FREQ=WEEKLY;BYDAY=([A-Z,]+)(?:;UNTIL=(\d{4})(\d\d)(\d\d)(?:T235959)?)?$/) ?? [];
  return days
    ? { days: WEEKDAYS.filter((day) => days.includes(inRule(day))), until: until[0] ? until.join("-") : "" }
    : undefined;
}

/**
 * The time of day of an order's return, if it has one.
 * @param {Pick<StandingOrder, "start" | "returnAfter">} order
 */
export const returnTime = ({ start, returnAfter }) =>
  returnAfter &&
  new Date(1000 * (secondsOf(start.slice(11)) + Number.parseFloat(returnAfter))).toISOString().slice(11, 16);

/**
 * @param {Desk} desk
 * @param {StandingOrder} [order] Without one, a new order is taken.
 */
export async function editOrder(desk, order) {
  const start = fromLocal(order?.start ?? `${daysLater(dateOf(nowMs()), 1)}T08:00`);
  const trip = new TripFields(desk.map, desk.features, {
    ...order?.request,
    [order?.arriveBy ? "arriveByTime" : "earliestPickupTime"]: start,
  });
  const caller = new CallerFields(trip, order?.request);
  const weekly = order && readRule(order.rule);
  const id = order?.id ?? newId("order");
  const fields = [
    [caller.who, trip.pickup.element, trip.dropoff.element],
    [quiet("The date is that of the first ride, and the time that of every one."), trip.when],
    weekdayFields("Every", weekly?.days),
    order && !weekly && quiet(`With no day ticked, its rule stays as it is: ${order.rule}`),
    field("Return at", "return", { type: "time", value: order && returnTime(order) }, "half"),
    field("Last day", "until", { type: "date", value: weekly?.until, max: "2199-12-31" }, "half"),
    [trip.party, trip.needs, trip.note, caller.account],
  ];
  const wording = order
    ? { heading: `Change standing order ${id}`, text: "Its waiting rides are cancelled, and booked anew.", yes: "Save" }
    : { heading: "New standing order", yes: "Take the order" };
  const form = question({ ...wording, fields }, (values) => {
    const untimed = { earliestPickupTime: undefined, arriveByTime: undefined };
    const request = {
      ...order?.request,
      ...trip.trip(values),
      ...caller.request,
      ...untimed,
      note: values.text("note"),
    };
    const isSameTrip = JSON.stringify(request.dropoff) === JSON.stringify(order?.request.dropoff);
    const wanted = {
      id,
      request: isSameTrip ? request : { ...request, agreedFareMinorUnits: undefined },
      ...timesIn(values, weekly ? "" : order?.rule),
    };
    return order
      ? call("UpdateStandingOrder", { orderId: id, order: wanted, etag: order.etag })
      : call("CreateStandingOrder", { order: wanted });
  });
  form.form.addEventListener("input", () => desk.map.reveal(trip.sketch(undefined)));
  const answered = form.inPanel(byId("task"));
  if (order)
    await Promise.all([trip.pickup.choosePoint(order.request.pickup), trip.dropoff.choosePoint(order.request.dropoff)]);
  await answered;
  desk.map.stopPicking();
  desk.map.sketch({});
}

/**
 * @param {Values} values
 * @param {string | undefined} otherRule The one to keep if no day is ticked.
 */
function timesIn(values, otherRule) {
  const [days, until, start, back] = [
    values.ticked("days"),
    values.text("until"),
    values.text("time"),
    values.text("return"),
  ];
  if (!days.length && !otherRule) throw new Refusal("invalid_argument", "Tick at least one day.");
  const weekly = `FREQ=WEEKLY;BYDAY=${days.map(inRule).join()}${until && `;UNTIL=${until.replaceAll("-", "")}T235959`}`;
  return {
    rule: days.length ? weekly : otherRule,
    start,
    arriveBy: values.text("when") === "arrival",
    returnAfter: back ? `${(secondsOf(back) - secondsOf(start.slice(11)) + DAY_S) % DAY_S}s` : undefined,
  };
}
