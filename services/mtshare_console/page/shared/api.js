// @ts-check
// Calls to the console, and through it to the API. The token travels in a header, so no other site can borrow it.

/** @import { Calls, Input } from "mtshare" */

const API = new URL("../../api/", import.meta.url);
const TIMEOUT_MS = 8000;
const LONG_TIMEOUT_MS = 120_000;
/** After these, nobody knows whether the call took effect. Any call may be repeated to find out. */
const UNANSWERED = ["unavailable", "deadline_exceeded", "canceled", "unknown", "internal"];

let token = "";

/** @param {string} newToken */
export function useToken(newToken) {
  token = newToken;
}

export const authorization = () => (token ? { Authorization: `Bearer ${token}` } : undefined);

/** The server said no, or said nothing. */
export class Refusal extends Error {
  /**
   * @param {string} code As in the Connect protocol, such as "not_found".
   * @param {string} message
   */
  constructor(code, message) {
    super(message);
    this.code = code;
  }

  get isUnanswered() {
    return UNANSWERED.includes(this.code);
  }
}

/**
 * Call a method of the API.
 * @template {keyof Calls} Name
 * @param {Name} name
 * @param {Input<Calls[Name][0]>} input
 * @returns {Promise<Calls[Name][1]>}
 */
export const call = (name, input) =>
  post(`call/${name}`, input, name === "GetStatement" ? LONG_TIMEOUT_MS : TIMEOUT_MS);

/**
 * @param {string} path
 * @param {object} body
 */
export const post = (path, body, timeoutMs = TIMEOUT_MS) =>
  send(path, { method: "POST", body: JSON.stringify(body) }, timeoutMs, (response) => response.json());

/**
 * @param {string} path
 * @param {Record<string, string>} [query]
 */
export const get = (path, query) =>
  send(query ? `${path}?${new URLSearchParams(query)}` : path, {}, TIMEOUT_MS, (response) => response.json());

/** @param {string} path */
export const download = (path) => send(path, {}, LONG_TIMEOUT_MS, (response) => response.arrayBuffer());

/**
 * An answer, or undefined if the call is refused with one of these codes, or with any if none is given.
 * @template T
 * @param {Promise<T>} answer
 * @param {string[]} codes
 */
export async function unlessRefused(answer, ...codes) {
  try {
    return await answer;
  } catch (error) {
    if (error instanceof Refusal && (!codes.length || codes.includes(error.code))) return undefined;
    throw error;
  }
}

/**
 * The refusal that was caught. Anything else is a bug, and is thrown again.
 * @param {unknown} error
 */
export function asRefusal(error) {
  if (error instanceof Refusal) return error;
  throw error;
}

/**
 * An id that is chosen once for a thing, so that a second try after a lost answer cannot make another.
 * @param {string} prefix
 */
export const newId = (prefix) => `${prefix}-${crypto.getRandomValues(new BigUint64Array(1))[0].toString(36).slice(-9)}`;

/**
 * @template T
 * @param {string} path
 * @param {RequestInit} options
 * @param {number} timeoutMs
 * @param {(response: Response) => Promise<T>} read
 */
async function send(path, options, timeoutMs, read) {
  const headers = { "Content-Type": "application/json", ...authorization() };
  try {
    const response = await fetch(new URL(path, API), { ...options, headers, signal: AbortSignal.timeout(timeoutMs) });
    if (response.ok) return await read(response);
    if (response.status === 421) throw new Refusal("misdirected", await response.text());
    const { code = "unknown", message = "" } = await response.json();
    throw new Refusal(code, message);
  } catch (error) {
    throw error instanceof Refusal ? error : new Refusal("unavailable", "");
  }
}
