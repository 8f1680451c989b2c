// The ground under the roads: all that lies near a road, and which partition's road is the nearest.

import { COLOURS } from "./symbols.js";

export const SEGMENT = 6; // x and y of each end, the partition, and 1 for a fast road

const MOST_CELLS = 1000; // along the city's longer side
const LEAST_FILL_M = 90;
const PLAIN = [250, 251, 252];
const TINTED = COLOURS.map((hex) => [1, 3, 5].map((at) => 255 - 0.27 * (255 - parseInt(hex.slice(at, at + 2), 16))));

export class Ground {
  #pictures = new Map();

  constructor({ bounds: [[west, south], [east, north]], roads, tints }) {
    const spanM = Math.max(east - west, north - south);
    // Gaps up to twice this wide count as blocks; wider ones, such as rivers and parks, stay open.
    const fillM = Math.max(LEAST_FILL_M, spanM / 100);
    const [margin, vergeM] = [2 * fillM, fillM / 3];
    this.cellM = Math.max((spanM + 2 * margin) / MOST_CELLS, 4);
    [this.west, this.north] = [west - margin, north + margin];
    [this.width, this.height] = [east - west, north - south].map((span) => Math.ceil((span + 2 * margin) / this.cellM));
    const tint = this.#roadCells(roads, tints);
    const road = this.#nearest((cell) => tint[cell] >= 0);
    const open = this.#nearest((cell) => road.cells[cell] * this.cellM > fillM);
    this.tint = tint.map((_, cell) => tint[road.seeds[cell]]);
    this.cover = open.cells.map((cells) => cells - (fillM - vergeM) / this.cellM);
  }

  /** Paint it on a tile whose corner is at (left, top), in pixels at `scale` to a metre. */
  paint(pen, scale, left, top, tinted) {
    if (!this.#pictures.has(tinted)) this.#pictures.set(tinted, this.#picture(tinted));
    const size = [this.width, this.height].map((cells) => cells * this.cellM * scale);
    pen.drawImage(this.#pictures.get(tinted), this.west * scale - left, -this.north * scale - top, ...size);
  }

  #picture(tinted) {
    const image = new ImageData(this.width, this.height);
    this.cover.forEach((cover, cell) => {
      if (cover <= 0) return;
      image.data.set(tinted ? TINTED[this.tint[cell]] : PLAIN, 4 * cell);
      image.data[4 * cell + 3] = 128 * cover;
    });
    const canvas = Object.assign(document.createElement("canvas"), { width: this.width, height: this.height });
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  }

  /** For each cell, the tint of a road that crosses it, or -1. */
  #roadCells(roads, tints) {
    const cells = new Int8Array(this.width * this.height).fill(-1);
    for (let at = 0; at < roads.length; at += SEGMENT) {
      const [x, y] = [(roads[at] - this.west) / this.cellM, (this.north - roads[at + 1]) / this.cellM];
      const [across, down] = [(roads[at + 2] - roads[at]) / this.cellM, (roads[at + 1] - roads[at + 3]) / this.cellM];
      const steps = Math.ceil(Math.hypot(across, down)) || 1;
      for (let step = 0; step <= steps; step++) {
        const [column, row] = [Math.floor(x + (across * step) / steps), Math.floor(y + (down * step) / steps)];
        if (column >= 0 && column < this.width) cells[row * this.width + column] = tints[roads[at + 4]] % COLOURS.length;
      }
    }
    return cells;
  }

  /** For each cell, the nearest seed and how many cells away it is. Two sweeps hand seeds on between neighbours. */
  #nearest(isSeed) {
    const { width, height } = this;
    const seeds = new Int32Array(width * height).map((_, cell) => (isSeed(cell) ? cell : -1));
    const squares = new Float32Array(seeds.length).map((_, cell) => (seeds[cell] < 0 ? Infinity : 0));
    for (const way of [1, -1]) {
      const behind = [1, width - 1, width, width + 1].map((offset) => -way * offset);
      for (let cell = way > 0 ? 0 : seeds.length - 1; cell >= 0 && cell < seeds.length; cell += way) {
        for (const offset of behind) {
          const seed = seeds[cell + offset] ?? -1;
          if (seed < 0 || seed === seeds[cell]) continue;
          const square = ((seed % width) - (cell % width)) ** 2 + (Math.floor(seed / width) - Math.floor(cell / width)) ** 2;
          if (square >= squares[cell]) continue;
          squares[cell] = square;
          seeds[cell] = seed;
        }
      }
    }
    return { seeds, cells: squares.map(Math.sqrt) };
  }
}
