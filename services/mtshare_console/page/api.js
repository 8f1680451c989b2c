// Calls to the console's server. The token travels in a header, never in a cookie, so no other site can borrow it.

import { byId } from "./dom.js";

const TIMEOUT_MS = 5000;

/** The server said no; or, with status 0, nothing. */
export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

async function call(path, options, read) {
  const token = sessionStorage.getItem("token");
  const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
  try {
    const response = await fetch(`api/${path}`, { ...options, headers });
    if (response.ok) return await read(response);
    throw new Refusal(response.status, await response.text());
  } catch (error) {
    throw error instanceof Refusal ? error : new Refusal(0, "The console did not answer.");
  }
}

const json = (response) => response.json();

export const get = (name, query = {}) =>
  call(`${name}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(TIMEOUT_MS) }, json);

export const download = (name) => call(name, {}, (response) => response.arrayBuffer());

export function post(name, body) {
  const headers = { "Content-Type": "application/json" };
  return call(name, { method: "POST", headers, body: JSON.stringify(body), signal: AbortSignal.timeout(TIMEOUT_MS) }, json);
}

/** Ask for a token, and wait until one is given. */
export async function signIn(refusal) {
  const dialog = byId("sign-in");
  const form = dialog.querySelector("form");
  byId("refusal").textContent = sessionStorage.getItem("token") ? refusal.message : "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  sessionStorage.setItem("token", form.checkValidity() ? form.elements.token.value.trim() : "");
  form.reset();
}
