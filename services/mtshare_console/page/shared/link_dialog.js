// @ts-check
// Handing a link on to someone.

import { call } from "./api.js";
import { field } from "./fields.js";
import { words } from "./language.js";
import { Question } from "./question.js";

const LINK_LIFETIME = "86400s";

/**
 * The address of a phone page. What follows the # reaches no server, and so no log.
 * @param {"ride" | "drive"} page
 * @param {Record<string, string>} fragment
 */
export const pageLink = (page, fragment) =>
  `${new URL(`../../${page}/`, import.meta.url)}#${new URLSearchParams(fragment)}`;

/** @param {string} rideId */
export async function trackingLink(rideId) {
  const { token } = await call("CreateRideToken", { rideId, lifetime: LINK_LIFETIME });
  return pageLink("ride", { ride: rideId, token });
}

/**
 * @param {string} heading
 * @param {string} text
 * @param {string} link
 */
export function showLink(heading, text, link) {
  const fields = field(words.link.label, "link", { value: link, readonly: true });
  const input = /** @type {HTMLInputElement} */ (fields.querySelector("input"));
  input.addEventListener("focus", () => input.select());
  const question = new Question({ heading, text, fields, yes: words.link.copy, explain: String }, async () => {
    try {
      await navigator.clipboard.writeText(link);
      return true;
    } catch {
      question.warn(words.link.copyByHand); // Browsers open the clipboard only over TLS.
      input.focus();
      return false;
    }
  });
  return question.inDialog();
}
