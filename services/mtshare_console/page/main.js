// Starts the page, ties its controls together, and fetches a frame every second for as long as it is in view.

import { Refusal, get, signIn } from "./api.js";
import { Booking } from "./booking.js";
import { Roads, createMap, fromLeaflet, loadCity } from "./city.js";
import { byId } from "./dom.js";
import { flash, notify } from "./notice.js";
import { Overlay } from "./overlay.js";
import { showFrame, showLegend } from "./panels.js";
import { Selection } from "./selection.js";

const FRAME_MS = 1000;

function start(city) {
  showLegend({}); // Before the map is fitted into the room that the key leaves.
  const map = createMap(byId("map"), city);
  const overlay = new Overlay(map, city);
  const selection = new Selection(overlay);
  listenForPicks(overlay, selection, new Booking(overlay, selection));
  listenForLayers(overlay, new Roads({ city }).addTo(map));
  return { overlay, selection };
}

function listenForPicks(overlay, selection, booking) {
  const pick = (at) => {
    if (booking.active) return booking.pick(fromLeaflet(at));
    const found = overlay.at(fromLeaflet(at));
    return found ? selection.open(found.kind, found.id) : selection.close();
  };
  overlay.map.on("click", ({ latlng }) => pick(latlng));
  overlay.map.on("mousemove", ({ latlng }) => byId("map").classList.toggle("pointing", overlay.at(fromLeaflet(latlng)) !== null));
  document.addEventListener("keydown", ({ key, target }) => {
    if (key === "Enter" && target === byId("map")) pick(overlay.map.getCenter());
    if (key === "Escape") booking.active ? booking.stop() : selection.close();
  });
  document.addEventListener("click", ({ target: { dataset } }) => dataset.kind && selection.open(dataset.kind, dataset.id));
  byId("search").addEventListener("submit", ({ target }) => selection.search(new FormData(target).get("id").trim()));
}

function listenForLayers(overlay, roads) {
  const apply = () => {
    for (const { name, checked } of byId("layers").elements) overlay.layers[name] = checked;
    if (roads.options.tinted !== overlay.layers.partitions) {
      roads.options.tinted = overlay.layers.partitions;
      roads.remove().addTo(overlay.map);
    }
    showLegend(overlay.layers);
    overlay.repaint();
  };
  byId("layers").addEventListener("change", apply);
  apply();
}

function showConnection(text, tone, problem = "") {
  if (byId("connection").textContent !== text) Object.assign(byId("connection"), { textContent: text, className: `pill ${tone}` });
  document.body.classList.toggle("stale", tone === "bad");
  notify("connection", problem);
}

let view;

async function update() {
  view ??= start(await loadCity());
  const frame = await get("frame");
  if (frame.city !== view.overlay.city.version) return location.reload();
  view.overlay.update(frame);
  showFrame(frame);
  showConnection("Live", "good");
  view.selection.refresh();
}

async function recover(error) {
  if (error.status === 401 || error.status === 403) {
    showConnection("Signed out", "bad");
    return signIn(error);
  }
  if (!(error instanceof Refusal)) reportError(error);
  showConnection("Reconnecting", "bad", error.status ? error.message : "The connection is lost. Trying again…");
}

addEventListener("unhandledrejection", (event) => {
  if (!(event.reason instanceof Refusal)) return;
  event.preventDefault();
  flash(event.reason.message);
});
byId("search").addEventListener("submit", (event) => event.preventDefault());
const narrow = matchMedia("(max-width: 760px)");
narrow.onchange = () => (byId("key").open = !narrow.matches);
narrow.onchange();

for (;;) {
  const pause = new Promise((resolve) => setTimeout(resolve, FRAME_MS));
  if (!document.hidden) await update().catch(recover);
  await pause;
}
