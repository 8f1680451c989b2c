// @ts-check
// mT-Share's API from a page, with nothing but fetch: two places by name, and a quote between them.

/** @import { Calls, Input } from "mtshare" */

const form = /** @type {HTMLFormElement} */ (document.querySelector("form"));
const output = /** @type {HTMLOutputElement} */ (document.querySelector("output"));

/** @param {string} name */
const typed = (name) => String(new FormData(form).get(name)).trim();

/**
 * A page on another origin puts matching's address first, and is named in --http-origins.
 * @template {keyof Calls} Name
 * @param {Name} name
 * @param {Input<Calls[Name][0]>} input
 * @returns {Promise<Partial<Calls[Name][1]>>} A field that is 0, false or empty is left out.
 */
async function call(name, input) {
  const headers = { "Content-Type": "application/json", Authorization: `Bearer ${typed("token")}` };
  const response = await fetch(`/mtshare.v1.DispatchService/${name}`, {
    method: "POST",
    headers,
    body: JSON.stringify(input),
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.message);
  return answer;
}

/** @param {string} query */
async function place(query) {
  const { places } = await call("SearchPlaces", { query, limit: 1 });
  if (!places) throw new Error(`No place is called ${query}.`);
  return places[0];
}

async function quote() {
  const [from, to] = await Promise.all([place(typed("from")), place(typed("to"))]);
  const {
    available,
    advice,
    pickupTime = "",
    fare,
  } = await call("QuoteRide", { request: { pickup: from.point, dropoff: to.point } });
  if (!available) return advice ?? "";
  const amount = fare && Number(fare.soloMinorUnits ?? 0) / 10 ** (fare.decimals ?? 0);
  const price = fare ? ` At most ${amount?.toLocaleString("en", { style: "currency", currency: fare.currency })}.` : "";
  return `${from.name} to ${to.name}: pickup at ${new Date(pickupTime).toLocaleTimeString()}.${price}`;
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  output.textContent = await quote().catch((error) => error.message);
});
