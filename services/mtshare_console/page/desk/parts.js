// @ts-check
// What the desk's panels have in common.

import { flash } from "../notice.js";
import { asRefusal } from "../shared/api.js";
import { button, element } from "../shared/dom.js";
import { Question } from "../shared/question.js";
import { usualRefusal } from "../shared/refusals.js";

/**
 * @import { Refusal } from "../shared/api.js"
 * @import { Child } from "../shared/dom.js"
 * @import { Action, Wording } from "../shared/question.js"
 */

const CHANGED_MEANWHILE = "Someone else changed this while you had it open, so nothing was done.";
/**
 * What the operator knows each field of the API as, where its own words would not do.
 * @type {Record<string, string>}
 */
const FIELDS = {
  agreed_fare: "agreed price",
  agreed_fare_minor_units: "agreed price",
  arrive_by_time: "time of arrival",
  dropoff: "drop-off",
  earliest_pickup_time: "time of the pickup",
  fare_minor_units: "fare",
  from_street: "first crossing street",
  passengers: "number of riders",
  position: "place",
  return_after: "time until the return",
  rule: "choice of days",
  speed_kmh: "speed",
  to_street: "second crossing street",
};

/**
 * The API's refusal, with its cause and without the names of its fields.
 * @param {Refusal} refusal
 */
export function plainly(refusal) {
  if (refusal.code === "aborted") return `${CHANGED_MEANWHILE} Go back, and look again.`;
  const usual = usualRefusal(refusal);
  if (usual) return usual;
  const [, field = "", problem = refusal.message] =
    refusal.message.match(/^(?:[\w[\].]+\.)?([a-z_]+)(?:\[\d+\])?: (.*)/s) ?? [];
  const lacksSubject = /^(is|must|needs|has|lies|holds|gives|cannot|would|stands) /.test(problem);
  const text = field && lacksSubject ? `The ${FIELDS[field] ?? field} ${problem}` : problem;
  // Ids and names are quoted, and stay as they are.
  const spelt = text.replace(/'[^']*'|\b[a-z]+(?:_[a-z]+)+\b/g, (word) =>
    word.startsWith("'") ? word : word.replaceAll("_", " "),
  );
  return `${spelt.charAt(0).toUpperCase()}${spelt.slice(1)}${spelt.endsWith(".") ? "" : "."}`;
}

/**
 * @param {Omit<Wording, "explain">} wording
 * @param {Action} action
 */
export const question = (wording, action) => new Question({ ...wording, explain: plainly }, action);

/**
 * For a command that asks nothing first: its refusal is shown over the map.
 * @template T
 * @param {Promise<T>} command
 */
export const flashingRefusal = (command) => command.catch((error) => void flash(plainly(asRefusal(error))));

/**
 * A button that selects a ride or a taxi.
 * @param {"ride" | "taxi"} kind
 * @param {string} id
 * @param {string} [archiveKey] Tells an archived ride from others that have had its id.
 */
export const link = (kind, id, label = id, archiveKey = undefined) =>
  element(
    "button",
    { class: "link", "data-key": id, "data-kind": kind, "data-id": id, "data-archive-key": archiveKey },
    label,
  );

/**
 * The heading of a panel that can be closed.
 * @param {string} text
 * @param {() => void} close
 * @param {Child} [badge]
 */
export const title = (text, close, badge) =>
  element(
    "div",
    { class: "title" },
    element("h2", {}, text),
    badge,
    button("×", close, { class: "close", "aria-label": "Close" }),
  );

/** @param {string} text */
export const heading = (text) => element("h3", { "data-key": text }, text);

/** @param {string} text */
export const quiet = (text) => element("p", { class: "quiet" }, text);

/**
 * @param {number | undefined} amount In major units, as it was typed.
 * @param {{ decimals: number } | undefined} fare
 */
export const minorUnits = (amount, fare) =>
  amount === undefined || !fare ? undefined : String(Math.round(amount * 10 ** fare.decimals));

/**
 * The attributes of a field for an amount of money.
 * @param {{ decimals: number }} fare
 */
export const amountIn = ({ decimals }) => ({ type: "number", min: 0, step: 10 ** -decimals, inputmode: "decimal" });
