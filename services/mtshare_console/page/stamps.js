// Symbols painted once and copied to whole pixels, which is several times faster than to turn or shift each copy.

import { sprite } from "./symbols.js";

const SHIFTS = 3; // within a pixel, each way, so that a slow taxi still glides
const HEADINGS = 24;

export class Stamps {
  #images = new Map();

  constructor(scale) {
    this.scale = scale;
  }

  stamp(pen, symbol, left, top, headingDeg) {
    const turn = Math.round((headingDeg / 360) * HEADINGS) % HEADINGS;
    const shifts = headingDeg ? 1 : SHIFTS;
    const [column, row] = [Math.floor(left), Math.floor(top)];
    const [right, down] = [Math.floor((left - column) * shifts), Math.floor((top - row) * shifts)];
    if (!this.#images.has(symbol)) this.#images.set(symbol, []);
    const images = this.#images.get(symbol);
    const key = (turn * SHIFTS + right) * SHIFTS + down;
    const image = (images[key] ??= sprite(symbol, this.scale, (turn * 360) / HEADINGS, [right / SHIFTS, down / SHIFTS]));
    pen.drawImage(image, column - image.width / 2, row - image.height / 2);
  }
}
