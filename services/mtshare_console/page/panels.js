// The parts of the page that describe the whole fleet.

import { byId, element, link, pill, row, show } from "./dom.js";
import { ARROWS, DEMAND_KEY, LANDMARK, RIDERS, TAXIS, UNCLUSTERED, sprite } from "./symbols.js";
import * as words from "./words.js";

const FIGURES = [
  ["servedShare", "Served", words.share],
  ["meanWaitS", "Mean wait", words.duration],
  ["meanDetourS", "Mean detour", words.duration],
  ["ridersPerTaxi", "Occupancy", words.perTaxi],
  ["responseP50Ms", "Response p50", words.milliseconds],
  ["responseP99Ms", "Response p99", words.milliseconds],
];

/** A name, the states of the taxis that it counts, and a colour. */
const LOADS = [["Empty", [1, 2], "#d3dae1"], ...[3, 4, 5].map((state) => [TAXIS[state].name, [state], TAXIS[state].fill])];

export function showFrame({ nowMs, policy, taxis, figures, health, latest }) {
  words.setClock(nowMs);
  show(byId("clock"), words.time(nowMs));
  show(byId("fleet"), words.counted(taxis.id.length, "taxi"), policy && element("span", {}, ` · ${policy}`));
  show(
    byId("figures"),
    FIGURES.map(([key, name, word]) =>
      element("div", {}, element("dt", {}, name), element("dd", { "data-figure": key }, word(figures[key]))),
    ),
  );
  showLoads(taxis.state);
  show(byId("health"), health.map(healthOf));
  // The list holds still under the pointer and the keyboard, so that what is aimed at is what gets picked.
  const aimedAt = matchMedia("(hover: hover)").matches ? ":hover, :focus-within" : ":focus-within";
  if (!byId("latest").matches(aimedAt)) show(byId("latest"), latestRides(latest));
}

function showLoads(states) {
  const counts = LOADS.map(([, looks]) => states.filter((state) => looks.includes(state)).length);
  const bars = counts.map((count, load) => {
    const bar = element("span", {});
    Object.assign(bar.style, { flexGrow: count, background: LOADS[load][2] });
    return bar;
  });
  byId("load-bar").replaceChildren(...bars.filter((_, load) => counts[load]));
  show(byId("loads"), LOADS.map(([name], load) => element("div", {}, element("dt", {}, name), element("dd", {}, words.count(counts[load])))));
}

const healthOf = ({ name, problem }) =>
  element("li", { class: `pill ${problem ? "bad" : "good"}` }, problem ? `✕ ${name}: ${problem}` : `✓ ${name}`);

const inTaxi = (taxiId) => element("span", { class: "quiet" }, ` · taxi ${taxiId}`);

const latestRides = (rides) =>
  rides.length
    ? rides.map(({ id, state, taxiId }) => row([link("ride", id), taxiId && inTaxi(taxiId)], pill(...words.state(state))))
    : element("li", { class: "quiet" }, "None yet.");

export function showLegend({ partitions, clusters, demand }) {
  const taxis = clusters ? [ARROWS[0], UNCLUSTERED] : [...TAXIS.slice(1), TAXIS[0]];
  const symbols = [...taxis, ...RIDERS, partitions && LANDMARK, demand && DEMAND_KEY].filter(Boolean);
  byId("legend").replaceChildren(...symbols.map((symbol) => element("li", {}, picture(sprite(symbol, 3)), symbol.name)));
}

function picture(bitmap) {
  const canvas = element("canvas", { width: bitmap.width, height: bitmap.height });
  canvas.getContext("2d").drawImage(bitmap, 0, 0);
  return canvas;
}
