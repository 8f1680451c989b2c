// @ts-check
// Roads that are closed or slow for a time: on the map, in their list, and the form for a new one.

import { call, newId, unlessRefused } from "../shared/api.js";
import { time, zone } from "../shared/clock.js";
import { button, byId, commands, element, pill, rows, show, small } from "../shared/dom.js";
import { field, MAX_TEXT, timeField } from "../shared/fields.js";
import { question, quiet } from "./parts.js";
import { decodePolyline } from "./polyline.js";

/**
 * @import { Closure, Point } from "mtshare"
 * @import { CityMap } from "../shared/city_map.js"
 * @import { Desk } from "./main.js"
 */

/** @type {Record<string, [string, string]>} */
const STATES = {
  CLOSURE_STATE_PLANNED: ["Planned", ""],
  CLOSURE_STATE_STARTING: ["Starting", "bad"],
  CLOSURE_STATE_IN_FORCE: ["In force", "bad"],
  CLOSURE_STATE_ENDED: ["Ended", ""],
};
const COLOUR = "#b3261e";
const STREETS_ASKED = 20;

export class ClosuresTab {
  #desk;
  #lines = L.layerGroup();
  #drawn = "";

  /** @param {Desk} desk */
  constructor(desk) {
    this.#desk = desk;
    this.#lines.addTo(desk.map.leaflet);
    byId("closures").prepend(commands(button("Close a road", () => addClosure(desk.map).then(() => desk.refresh()))));
  }

  async look() {
    const { closures } = await call("ListClosures", {});
    show(
      byId("closure-list"),
      closures.length ? rows(closures.map((each) => this.#row(each))) : quiet("None in force or planned."),
    );
    if (this.#drawn === JSON.stringify(closures)) return;
    this.#drawn = JSON.stringify(closures);
    this.#lines.clearLayers();
    for (const { polylines, state } of closures) {
      const style = {
        color: COLOUR,
        weight: 5,
        opacity: 0.7,
        dashArray: state === "CLOSURE_STATE_PLANNED" ? "1 9" : undefined,
      };
      for (const line of polylines) this.#lines.addLayer(this.#desk.map.line(decodePolyline(line), style));
    }
  }

  /** @param {Closure} closure */
  #row(closure) {
    const { id, street, fromStreet, toStreet, speedKmh, startTime, endTime, note, state } = closure;
    const name = `${street || "An area"}${fromStreet && `, from ${fromStreet} to ${toStreet}`}`;
    const when = `${startTime ? `from ${time(startTime)} ` : ""}${endTime ? `until ${time(endTime)}` : "until it is ended"}`;
    const verb = state === "CLOSURE_STATE_PLANNED" ? "Call off" : "End";
    const end = async () => {
      const wording = { heading: `${verb} the closure of ${name}?`, yes: `${verb} the closure` };
      await question(wording, () => call("EndClosure", { closureId: id })).inDialog();
      await this.#desk.refresh();
    };
    const about = [
      button(name, () => this.#desk.map.fit(pointsOf(closure)), { class: "link" }),
      small(`${speedKmh ? `Slowed to ${speedKmh} km/h` : "Closed"} ${when}`),
      small(note),
      commands(button(verb, end, { "aria-label": `${verb}: ${name}` })),
    ];
    return element("li", { "data-key": id }, element("div", {}, about), pill(...STATES[state]));
  }
}

/** @param {Closure} closure */
const pointsOf = ({ polylines }) =>
  polylines.flatMap(decodePolyline).flatMap((lon, place, lonLat) => (place % 2 ? [] : { lon, lat: lonLat[place + 1] }));

/** @param {CityMap} map */
async function addClosure(map) {
  const id = newId("closure");
  /** @type {Point[]} */
  let area = [];
  const corners = element("p", { class: "quiet", role: "status" });
  const draw = button("Draw an area", async () => {
    if (map.isPicking) return map.stopPicking();
    area = [];
    for (;;) {
      map.sketch({ pins: area.map((point, place) => ({ point, label: `${place + 1}` })) });
      show(corners, area.length && `Corners of the area: ${area.length}`);
      const point = await map.pick("Pick the area's corners in turn. Esc ends it.");
      if (!point) return draw.focus();
      area.push(point);
    }
  });
  const fields = [
    streetField("Street", "street"),
    streetField("From its crossing with", "fromStreet", "half"),
    streetField("To its crossing with", "toStreet", "half"),
    commands(draw),
    corners,
    timeField(`Start (${zone()}), if not now`, "start", undefined),
    timeField("End, if it is known", "end", undefined),
    field("Speed in km/h, if the road is only slow", "speed", { type: "number", min: 1, step: "any" }),
    field("Note for other operators", "note", { maxlength: MAX_TEXT }),
  ];
  await question({ heading: "Close a road", fields, yes: "Add the closure" }, (values) => {
    const [street, fromStreet, toStreet, note] = ["street", "fromStreet", "toStreet", "note"].map((name) =>
      values.text(name),
    );
    const times = { startTime: values.time("start"), endTime: values.time("end") };
    return call("CreateClosure", {
      closure: { id, street, fromStreet, toStreet, area, note, speedKmh: values.number("speed"), ...times },
    });
  }).inPanel(byId("task"));
  map.stopPicking();
  map.sketch({});
}

/**
 * A field that suggests the names of streets.
 * @param {string} label
 * @param {string} name
 * @param {import("../shared/fields.js").Width} width
 */
function streetField(label, name, width = "") {
  const list = element("datalist", { id: `${name}-names` });
  const made = field(label, name, { list: list.id, maxlength: MAX_TEXT }, width);
  made.addEventListener("input", async ({ target }) => {
    const input = /** @type {HTMLInputElement} */ (target);
    const query = input.value;
    const { places = [] } = (await unlessRefused(call("SearchPlaces", { query, limit: STREETS_ASKED }))) ?? {};
    const names = new Set(places.filter(({ kind }) => kind === "PLACE_KIND_STREET").map((place) => place.name));
    if (query === input.value)
      show(
        list,
        [...names].map((value) => element("option", { value })),
      );
  });
  return [made, list];
}
