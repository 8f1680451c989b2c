// The taxis between frames: each glides from where it is shown to where it last reported.

const LONGEST_GLIDE_MS = 15_000;
const JUMP_M = 3000;
const stillness = matchMedia("(prefers-reduced-motion: reduce)");

export class Fleet {
  taxis = new Map();

  update(columns, nowMs) {
    const before = this.taxis;
    const moved = [];
    this.taxis = new Map();
    columns.id.forEach((id, row) => {
      const [x, y] = [columns.x[row], columns.y[row]];
      const taxi = before.get(id) ?? { id, x, y, fromX: x, fromY: y, toX: x, toY: y, sinceMs: nowMs, glideMs: 1 };
      taxi.state = columns.state[row];
      taxi.cluster = columns.cluster[row];
      taxi.heading = columns.heading[row];
      if (x !== taxi.toX || y !== taxi.toY) moved.push({ taxi, x, y, gapMs: nowMs - taxi.sinceMs });
      this.taxis.set(id, taxi);
    });
    // A glide a little longer than the usual gap between reports is still under way when the next report comes.
    const usualGapMs = moved.sort((a, b) => a.gapMs - b.gapMs)[moved.length >> 1]?.gapMs;
    for (const { taxi, x, y } of moved) {
      const jumps = stillness.matches || Math.hypot(x - taxi.x, y - taxi.y) > JUMP_M;
      const glideMs = jumps ? 1 : Math.min(1.25 * usualGapMs, LONGEST_GLIDE_MS);
      Object.assign(taxi, { fromX: taxi.x, fromY: taxi.y, toX: x, toY: y, sinceMs: nowMs, glideMs });
    }
  }

  /** Move every taxi to where it is shown at this time. Say whether any is still on its way. */
  advance(nowMs) {
    let moving = false;
    for (const taxi of this.taxis.values()) {
      const share = Math.min(Math.max(nowMs - taxi.sinceMs, 0) / taxi.glideMs, 1);
      taxi.x = taxi.fromX + (taxi.toX - taxi.fromX) * share;
      taxi.y = taxi.fromY + (taxi.toY - taxi.fromY) * share;
      moving ||= share < 1;
    }
    return moving;
  }
}
