// mT-Share's API from a browser, with nothing but fetch. docs/reference/api.md describes the protocol.

// Empty while matching serves these pages itself. Otherwise its address, with these pages' origin in --http-origins.
const API = "";
const RETRY_MS = 1000;
const END_OF_STREAM = 2;

export class ApiError extends Error {
  constructor({ code, message }) {
    super(message);
    this.code = code;
  }
}

/** Call a method, such as "CreateRide". Any call may be repeated, so one that gets no answer is tried again. */
export async function call(method, request, token) {
  for (let tries = 1; ; tries++) {
    try {
      const response = await post(method, "application/json", JSON.stringify(request), token, AbortSignal.timeout(5000));
      if (response.ok) return await response.json();
      throw new ApiError(await response.json());
    } catch (error) {
      if (!mayPass(error)) throw error;
      if (tries === 5) throw new ApiError({ code: "unavailable", message: "The dispatcher does not answer." });
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

/** The messages of a watch. After a break it is opened again with `request`, so keep its `after…` field current. */
export async function* watch(method, request, token) {
  for (;;) {
    try {
      const response = await post(method, "application/connect+json", envelope(request), token);
      if (!response.ok) throw new ApiError(await response.json());
      for await (const [flags, message] of envelopes(response.body.getReader())) {
        if (flags !== END_OF_STREAM) yield message;
        else if (message.error) throw new ApiError(message.error);
        else return;
      }
    } catch (error) {
      if (!mayPass(error)) throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

const mayPass = (error) => !(error instanceof ApiError) || error.code === "unavailable";

function post(method, contentType, body, token, signal) {
  const headers = { "Content-Type": contentType, ...(token && { Authorization: `Bearer ${token}` }) };
  return fetch(`${API}/mtshare.v1.DispatchService/${method}`, { method: "POST", headers, body, signal });
}

/** In a stream, each message follows a byte of flags and four of length. */
function envelope(message) {
  const json = new TextEncoder().encode(JSON.stringify(message));
  const bytes = new Uint8Array(5 + json.length);
  new DataView(bytes.buffer).setUint32(1, json.length);
  bytes.set(json, 5);
  return bytes;
}

async function* envelopes(reader) {
  let held = new Uint8Array();
  for (let chunk; !(chunk = await reader.read()).done; ) {
    held = new Uint8Array([...held, ...chunk.value]);
    for (let end; held.length >= 5 && held.length >= (end = 5 + new DataView(held.buffer).getUint32(1)); ) {
      yield [held[0], JSON.parse(new TextDecoder().decode(held.slice(5, end)))];
      held = held.slice(end);
    }
  }
}
