// Street names, on a canvas of their own, which is painted only when the map moves.

import { toLeaflet } from "./city.js";

const ALL_FROM_ZOOM = -2.75; // About 7 m a pixel. Farther out, only the main streets are named.
const PIXELS_A_MAIN_STREET = 40_000;
const CELL_PX = 14;
const SAME_NAME_APART_PX = 320;

export class StreetNames {
  #canvas = document.createElement("canvas");

  /** Each of `places` is a name's number, x, y and an angle, with the streets that matter most first. */
  constructor(map, { names, places }) {
    Object.assign(this, { map, names, places });
    if (!places.length) return;
    this.#canvas.id = "street-names";
    map.getContainer().append(this.#canvas);
    map.on("move zoom resize", () => this.#paint());
    this.#paint();
  }

  #paint() {
    const [size, scale] = [this.map.getSize(), 2 ** this.map.getZoom()];
    Object.assign(this.#canvas, { width: size.x * devicePixelRatio, height: size.y * devicePixelRatio });
    const most = this.map.getZoom() < ALL_FROM_ZOOM ? (size.x * size.y) / PIXELS_A_MAIN_STREET : Infinity;
    const origin = this.map.latLngToContainerPoint(toLeaflet([0, 0]));
    const pen = this.#canvas.getContext("2d");
    Object.assign(pen, { font: '11px "Segoe UI", Roboto, Arial, sans-serif', textAlign: "center", textBaseline: "middle" });
    Object.assign(pen, { fillStyle: "#465260", strokeStyle: "#fafbfc", lineWidth: 3, lineJoin: "round" });
    const [taken, written] = [new Set(), new Map()];
    for (const [street, east, north, degrees] of this.places) {
      if (written.size >= most) break;
      const [x, y, angle] = [origin.x + east * scale, origin.y - north * scale, (-degrees * Math.PI) / 180];
      if (x < 0 || y < 0 || x > size.x || y > size.y) continue;
      const others = written.get(street) ?? [];
      if (others.some((other) => Math.hypot(other.x - x, other.y - y) < SAME_NAME_APART_PX)) continue;
      const cells = cellsUnder(east * scale, -north * scale, angle, pen.measureText(this.names[street]).width);
      if (cells.some((cell) => taken.has(cell))) continue;
      for (const cell of cells) taken.add(cell);
      written.set(street, [...others, { x, y }]);
      pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, x * devicePixelRatio, y * devicePixelRatio);
      pen.rotate(angle);
      pen.strokeText(this.names[street], 0, 0);
      pen.fillText(this.names[street], 0, 0);
    }
  }
}

/** The cells of a grid on the ground that a label touches, so that no two labels overlap. */
function cellsUnder(x, y, angle, width) {
  const [cos, sin, cells] = [Math.cos(angle), Math.sin(angle), []];
  for (let along = -width / 2 - 4; along < width / 2 + 8; along += CELL_PX / 2) {
    for (const across of [-6, 6]) {
      cells.push(Math.floor((x + along * cos - across * sin) / CELL_PX) * 1e6 + Math.floor((y + along * sin + across * cos) / CELL_PX));
    }
  }
  return cells;
}
