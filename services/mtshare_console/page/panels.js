// The parts of the page that describe the whole fleet.

import { byId, element, show } from "./shared/dom.js";
import { ARROWS, DEMAND_KEY, LANDMARK, RIDERS, TAXIS, UNCLUSTERED, WALK, sprite } from "./symbols.js";
import * as words from "./words.js";

const FIGURES = [
  ["servedShare", "Requests served", words.share],
  ["ridersPerTaxi", "Riders aboard now", words.perTaxi],
  ["meanWaitS", "Average wait", words.duration],
  ["meanDetourS", "Average detour", words.duration],
];
const ENGINE = [
  ["policy", "Policy", String],
  ["responseP50Ms", "Answer time, median", words.milliseconds],
  ["responseP99Ms", "Answer time, p99", words.milliseconds],
];

/** A name, the states of the taxis that it counts, and a colour. */
const LOADS = [["Empty", [1, 2], "#d3dae1"], ...[3, 4, 5].map((state) => [TAXIS[state].name, [state], TAXIS[state].fill])];

export function showFrame({ policy, taxis, figures, health, fleetIsEmpty }) {
  show(byId("fleet"), words.counted(taxis.id.length, "taxi"));
  show(byId("figures"), terms(FIGURES, figures));
  show(byId("engine"), terms(ENGINE, { ...figures, policy }));
  showLoads(taxis.state);
  show(byId("health"), health.map(healthOf));
  const down = health.filter(({ problem }) => problem).map(({ name, problem }) => `${name}: ${problem}`);
  show(byId("outage"), down.length > 0 && `Part of the system is not working (${down.join("; ")}).`);
  byId("no-taxis").hidden = !fleetIsEmpty;
}

const terms = (wanted, values) =>
  wanted.map(([key, name, word]) => element("div", {}, element("dt", {}, name), element("dd", { "data-figure": key }, word(values[key]))));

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

export function showLegend({ partitions, clusters, demand }) {
  const taxis = clusters ? [ARROWS[0], UNCLUSTERED] : [...TAXIS.slice(1), TAXIS[0]];
  const symbols = [...taxis, ...RIDERS, WALK, partitions && LANDMARK, demand && DEMAND_KEY].filter(Boolean);
  byId("legend").replaceChildren(...symbols.map((symbol) => element("li", {}, picture(sprite(symbol, 3)), symbol.name)));
}

function picture(bitmap) {
  const canvas = element("canvas", { width: bitmap.width, height: bitmap.height });
  canvas.getContext("2d").drawImage(bitmap, 0, 0);
  return canvas;
}
