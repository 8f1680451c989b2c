// @ts-check
// Money and distances, in the page's language.

import { words } from "./language.js";

/** @import { Point } from "mtshare" */

const METRES_PER_DEGREE = 111_195;

/**
 * @param {{ currency: string, decimals: number }} fare
 * @param {string | number} minorUnits
 */
export const money = ({ currency, decimals }, minorUnits) =>
  (Number(minorUnits) / 10 ** decimals).toLocaleString(words.locale, {
    style: "currency",
    currency,
    currencyDisplay: "narrowSymbol",
    minimumFractionDigits: decimals,
  });

/** @param {number} metres */
export const distance = (metres) =>
  metres < 1000
    ? `${Math.round(metres / 10) * 10} m`
    : `${(metres / 1000).toLocaleString(words.locale, { maximumFractionDigits: 1 })} km`;

/**
 * In a straight line.
 * @param {Point} from
 * @param {Point} to
 */
export const metresBetween = (from, to) =>
  METRES_PER_DEGREE * Math.hypot((to.lon - from.lon) * Math.cos((from.lat * Math.PI) / 180), to.lat - from.lat);
