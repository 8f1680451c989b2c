// @ts-check
// The dispatcher's clock, in the city's time zone. Neither the device's clock nor its zone is ever shown.

import { words } from "./language.js";

/**
 * @typedef {string | number} Moment A time of the API, or Unix milliseconds.
 * @typedef {{ timezone: string, aheadMs: number }} Clock The second is how far the city's is ahead of the device's.
 */

export const MINUTE_MS = 60_000;
export const HOUR_MS = 60 * MINUTE_MS;

let forms = formsIn("UTC");
let aheadMs = 0;

/** @param {{ timezone: string, nowMs: number }} status */
export const clockOf = ({ timezone, nowMs }) => ({ timezone, aheadMs: nowMs - Date.now() });

/** @param {Clock} clock */
export function useClock(clock) {
  aheadMs = clock.aheadMs;
  if (clock.timezone === forms.timeZone) return;
  try {
    forms = formsIn(clock.timezone);
  } catch {
    forms = formsIn("UTC"); // The browser is older than the zone. The page then says that its times are UTC's.
  }
}

export const nowMs = () => Date.now() + aheadMs;
export const zone = () => forms.timeZone;

/** @param {Moment} moment */
export const msOf = (moment) => new Date(moment).getTime();

/**
 * With its day, unless that is the city's today.
 * @param {Moment | undefined} moment
 */
export function time(moment, withSeconds = false) {
  if (!moment) return "–";
  const ofDay = (withSeconds ? forms.second : forms.minute).format(msOf(moment));
  if (dateOf(moment) === dateOf(nowMs())) return ofDay;
  const isThisYear = dateOf(moment).slice(0, 4) === dateOf(nowMs()).slice(0, 4);
  return `${(isThisYear ? forms.day : forms.dayAndYear).format(msOf(moment))} ${ofDay}`;
}

/**
 * What the city's clocks show, as a `datetime-local` input holds it.
 * @param {Moment} moment
 */
export const toLocal = (moment) => forms.input.format(msOf(moment)).replace(" ", "T");

/** @param {Moment} moment */
export const dateOf = (moment) => toLocal(moment).slice(0, 10);

/**
 * When the city's clocks show a time. As in the dispatcher, that is the first pass of an hour that repeats, and an
 * hour that is skipped is read on the old clock.
 * @param {string} local
 */
export function fromLocal(local) {
  const asUtc = (/** @type {string} */ text) => Date.parse(`${text.slice(0, 16)}Z`);
  const [before, after] = [-24, 24].map((hours) => {
    const near = asUtc(local) + hours * HOUR_MS;
    return asUtc(local) - (asUtc(toLocal(near)) - near);
  });
  const shown = [before, after].find((ms) => toLocal(ms) === local.slice(0, 16));
  return new Date(shown ?? before).toISOString();
}

/**
 * @param {string} date As in "2026-03-30".
 * @param {number} days
 */
export const daysLater = (date, days) => new Date(Date.parse(date) + days * 24 * HOUR_MS).toISOString().slice(0, 10);

/** @param {string} timeZone */
function formsIn(timeZone) {
  const form = (/** @type {Intl.DateTimeFormatOptions} */ options, locale = words.locale) =>
    new Intl.DateTimeFormat(locale, { ...options, timeZone });
  return {
    timeZone,
    minute: form({ timeStyle: "short" }),
    second: form({ timeStyle: "medium" }),
    day: form({ weekday: "short", day: "numeric", month: "short" }),
    dayAndYear: form({ dateStyle: "medium" }),
    input: form({ dateStyle: "short", timeStyle: "short" }, "sv"), // Swedish writes a date as an input wants it.
  };
}
