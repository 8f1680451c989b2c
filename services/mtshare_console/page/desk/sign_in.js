// @ts-check
// The operator's token, which is kept until the tab closes.

import { useToken } from "../shared/api.js";
import { byId, show } from "../shared/dom.js";
import { Values } from "../shared/fields.js";

export const useStoredToken = () => useToken(sessionStorage.getItem("token") ?? "");

/**
 * Ask for a token, and wait until one is given.
 * @param {string} refusal Why the last one did not do.
 */
export async function signIn(refusal) {
  const dialog = /** @type {HTMLDialogElement} */ (byId("sign-in"));
  const form = /** @type {HTMLFormElement} */ (dialog.querySelector("form"));
  show(byId("refusal"), sessionStorage.getItem("token") && refusal);
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  sessionStorage.setItem("token", form.checkValidity() ? new Values(form).text("token") : "");
  form.reset();
  useStoredToken();
}
