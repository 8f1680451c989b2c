// The one line of text over the map.

import { byId } from "./shared/dom.js";

const FLASH_MS = 7000;
const standing = { connection: "", flash: "", prompt: "" };
let timer;

/** Show a text until it is replaced or cleared. Of several kinds, the most urgent shows. */
export function notify(kind, text) {
  standing[kind] = text;
  const shown = Object.values(standing).find(Boolean) ?? "";
  if (byId("notice").textContent !== shown) byId("notice").textContent = shown;
}

export function flash(text) {
  notify("flash", text);
  clearTimeout(timer);
  timer = setTimeout(notify, FLASH_MS, "flash", "");
}
