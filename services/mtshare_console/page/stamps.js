// Symbols painted once, and copied pixel by pixel onto a sheet. Without a GPU, a canvas call for each takes far longer.

import { sprite } from "./symbols.js";

const SHIFTS = 3; // within a pixel, each way, so that a slow taxi still glides
const HEADINGS = 24;

export class Stamps {
  #dots = new Map();
  #box = [Infinity, Infinity, 0, 0];
  #sheet;
  #words;
  #canvas;

  constructor(scale, width, height) {
    Object.assign(this, { scale, width, height });
    this.#sheet = new ImageData(Math.max(width, 1), Math.max(height, 1));
    this.#words = new Int32Array(this.#sheet.data.buffer);
    this.#canvas = new OffscreenCanvas(this.#sheet.width, this.#sheet.height);
  }

  stamp(symbol, left, top, headingDeg) {
    const turn = Math.round((headingDeg / 360) * HEADINGS) % HEADINGS;
    const shifts = headingDeg ? 1 : SHIFTS;
    const [column, row] = [Math.floor(left), Math.floor(top)];
    const [right, down] = [Math.floor((left - column) * shifts), Math.floor((top - row) * shifts)];
    if (!this.#dots.has(symbol)) this.#dots.set(symbol, []);
    const key = (turn * SHIFTS + right) * SHIFTS + down;
    const shift = [right / SHIFTS, down / SHIFTS];
    const dots = (this.#dots.get(symbol)[key] ??= dotsOf(sprite(symbol, this.scale, (turn * 360) / HEADINGS, shift)));
    const { width, height } = this;
    const [words, box] = [this.#words, this.#box];
    for (let at = 0; at < dots.length; at += 3) {
      const x = column + dots[at];
      const y = row + dots[at + 1];
      if (x < 0 || y < 0 || x >= width || y >= height) continue;
      words[y * width + x] = over(dots[at + 2], words[y * width + x]);
    }
    const reach = Math.ceil(10 * this.scale) + 1;
    box[0] = Math.min(box[0], Math.max(column - reach, 0));
    box[1] = Math.min(box[1], Math.max(row - reach, 0));
    box[2] = Math.max(box[2], Math.min(column + reach, width));
    box[3] = Math.max(box[3], Math.min(row + reach, height));
  }

  /** Draw all that was stamped since the last call. */
  flush(pen) {
    const [left, top, right, bottom] = this.#box;
    this.#box = [Infinity, Infinity, 0, 0];
    if (left >= right || top >= bottom) return;
    const area = [left, top, right - left, bottom - top];
    this.#canvas.getContext("2d").putImageData(this.#sheet, 0, 0, ...area);
    pen.drawImage(this.#canvas, ...area, ...area);
    for (let y = top; y < bottom; y++) this.#words.fill(0, y * this.width + left, y * this.width + right);
  }
}

/** The pixels that show, each as its offset from the middle and its colour. */
function dotsOf(image) {
  const side = image.width;
  const pen = new OffscreenCanvas(side, side).getContext("2d", { willReadFrequently: true });
  pen.drawImage(image, 0, 0);
  const words = [...new Int32Array(pen.getImageData(0, 0, side, side).data.buffer)];
  const dot = (word, at) => (word >>> 24 ? [(at % side) - side / 2, Math.floor(at / side) - side / 2, word] : []);
  return Int32Array.from(words.flatMap(dot));
}

/** One colour laid over another. Alpha is the top byte, and is not multiplied in. */
function over(upper, lower) {
  const alpha = upper >>> 24;
  if (alpha === 255 || lower === 0) return upper;
  const both = alpha + ((((lower >>> 24) * (255 - alpha)) / 255) | 0);
  const share = ((alpha << 8) / both) | 0;
  const redAndBlue = (Math.imul(upper & 0xff00ff, share) + Math.imul(lower & 0xff00ff, 256 - share)) >>> 8;
  const green = ((upper & 0xff00) * share + (lower & 0xff00) * (256 - share)) >>> 8;
  return (both << 24) | (redAndBlue & 0xff00ff) | (green & 0xff00);
}
