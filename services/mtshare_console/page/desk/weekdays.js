// @ts-check
// Choosing days of the week, for a roster or a standing order.

import { element } from "../shared/dom.js";
import { tickField } from "../shared/fields.js";

export const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

/**
 * The boxes are named "days".
 * @param {string} legend
 * @param {string[]} ticked
 */
export const weekdayFields = (legend, ticked = []) =>
  element(
    "fieldset",
    { class: "ticks" },
    element("legend", { class: "quiet" }, legend),
    WEEKDAYS.map((day) => tickField(day, "days", { value: day, checked: ticked.includes(day) })),
  );

/**
 * Such as "Mon 30 Mar".
 * @param {string} date As in "2026-03-30".
 */
export const dayText = (date) =>
  new Date(date).toLocaleDateString("en-GB", { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" });
