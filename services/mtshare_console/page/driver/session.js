// @ts-check
// Signing in, once, by a link from the desk. That only stores the link's key: it never changes the taxi.

import { useToken } from "../shared/api.js";
import { byId, element, paragraph, show } from "../shared/dom.js";
import { field, Values } from "../shared/fields.js";
import { words } from "../shared/language.js";
import { Stored } from "../shared/storage.js";

/**
 * @typedef {object} Session
 * @property {string} token
 * @property {string} taxiId
 * @property {string} driverId Empty if the link names nobody.
 * @property {boolean} byHand The taxi is moved on the map, and the phone's GPS is not used.
 */

const { driver: say } = words;
const stored = new Stored("driver.session", /** @type {Session | null} */ (null));

/** The session of the link in the address, or else the stored one. */
export function currentSession() {
  const linked = sessionIn(location.hash);
  if (linked) {
    stored.value = linked;
    history.replaceState(null, "", location.pathname); // Or the key would be handed on with the page's address.
  }
  useToken(stored.value?.token ?? "");
  return stored.value;
}

export function signOut() {
  stored.value = null;
}

/**
 * An iPhone gives a page on the home screen a storage of its own, so there the link has to be pasted.
 * @param {string} text
 */
export function askForLink(text) {
  const alert = element("p", { class: "warning", role: "alert" });
  const parts = [paragraph(text), field(say.link, "link", { required: true }), alert];
  const form = element("form", { class: "fields" }, parts, element("button", { class: "primary" }, say.signInYes));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const session = sessionIn(new Values(form).text("link"));
    if (!session) return show(alert, say.badLink);
    stored.value = session;
    location.reload();
  });
  byId("sign-in").replaceChildren(form);
  for (const id of ["sign-in", "work", "map-area", "connection"]) byId(id).hidden = id !== "sign-in";
}

/**
 * @param {string} link
 * @returns {Session | undefined}
 */
function sessionIn(link) {
  const fragment = new URLSearchParams(link.slice(link.indexOf("#") + 1));
  const [token, taxiId] = [fragment.get("key"), fragment.get("taxi")];
  if (!token || !taxiId || !/^[!-~]+$/.test(token)) return undefined;
  return { token, taxiId, driverId: fragment.get("driver") ?? "", byHand: fragment.has("hand") };
}
