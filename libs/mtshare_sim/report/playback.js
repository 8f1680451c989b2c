// Plays a run on a canvas, from the columns that playback.py packs. Places are in metres, times in ticks.
const root = document.getElementById("playback");
const part = (selector) => root.querySelector(selector);
const [canvas, button, speed, slider, clock] = ["canvas", ".play", "select", "input", ".clock"].map(part);
const run = JSON.parse(part("script").textContent);
const LOADS = ["empty", "one", "more"];
const MOST_ZOOM = 64;

async function unpack({ data, columns }) {
  const packed = Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0));
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const unpacked = {};
  let at = 0;
  for (const [name, size] of Object.entries(columns)) {
    const column = (unpacked[name] = new Float64Array(size));
    for (let row = 0; row < size; row++, at++) {
      const code = bytes[at] | (bytes[at + size] << 8) | (bytes[at + 2 * size] << 16) | (bytes[at + 3 * size] << 24);
      column[row] = (code >>> 1) ^ -(code & 1);
    }
    at += 3 * size;
  }
  return unpacked;
}

function runningSum(values) {
  let sum = 0;
  return values.map((value) => (sum += value));
}

const data = await unpack(run);
const [pointX, pointY, lineEnd, taxiEnd, riderFrom] = ["pointX", "pointY", "linePoints", "taxiSteps", "riderGap"].map(
  (name) => runningSum(data[name]),
);
const stepEnd = runningSum(data.stepPause.map((pause, step) => pause + data.stepTicks[step]));
const keys = Object.fromEntries([...root.querySelectorAll("[data-kind]")].map((key) => [key.dataset.kind, key]));
const colours = Object.fromEntries(
  Object.entries(keys).map(([kind, key]) => [kind, getComputedStyle(key).getPropertyValue("--mark")]),
);

// The place that lies a share of the way along a line.
function along(line, share) {
  const last = lineEnd[line] - 1;
  const first = last + 1 - data.linePoints[line];
  const length = (point) => Math.hypot(data.pointX[point + 1], data.pointY[point + 1]);
  let left = 0;
  for (let point = first; point < last; point++) left += share * length(point);
  let point = first;
  while (point < last - 1 && left > length(point)) left -= length(point++);
  const rest = left / (length(point) || 1);
  return [pointX[point] + rest * data.pointX[point + 1], pointY[point] + rest * data.pointY[point + 1]];
}

// A taxi's place and its riders aboard. Between two steps it stands at the start of the second.
function taxiAt(taxi, tick) {
  const end = taxiEnd[taxi];
  const first = end - data.taxiSteps[taxi];
  if (first === end) return [data.taxiX[taxi], data.taxiY[taxi], 0];
  let [step, beyond] = [first, end];
  while (step < beyond) {
    const middle = (step + beyond) >> 1;
    if (stepEnd[middle] <= tick) step = middle + 1;
    else beyond = middle;
  }
  if (step === end) return [...along(data.stepLine[end - 1], 1), 0];
  const share = 1 - (stepEnd[step] - tick) / (data.stepTicks[step] || 1);
  const before = step > first ? data.stepAboard[step - 1] : 0;
  const aboard = share < 0 ? Math.min(before, data.stepAboard[step]) : data.stepAboard[step];
  return [...along(data.stepLine[step], Math.max(share, 0)), aboard];
}

const [west, south, east, north] = run.view;
const view = { x: (west + east) / 2, y: (south + north) / 2, zoom: 1, scale: 1 };
const roads = document.createElement("canvas");
const place = (x, y) => [canvas.width / 2 + (x - view.x) * view.scale, canvas.height / 2 - (y - view.y) * view.scale];
let timeS = run.openS;
let frame = null;

function drawRoads() {
  canvas.width = roads.width = Math.max(canvas.clientWidth * devicePixelRatio, 1);
  canvas.height = roads.height = Math.max(canvas.clientHeight * devicePixelRatio, 1);
  view.scale = 0.94 * view.zoom * Math.min(canvas.width / (east - west + 200), canvas.height / (north - south + 200));
  const pen = roads.getContext("2d");
  lineEnd.forEach((end, line) => {
    const first = end - data.linePoints[line];
    pen.moveTo(...place(pointX[first], pointY[first]));
    for (let point = first + 1; point < end; point++) pen.lineTo(...place(pointX[point], pointY[point]));
  });
  pen.strokeStyle = "#d5dbe1";
  pen.lineWidth = devicePixelRatio * Math.min(0.7 * Math.sqrt(view.zoom), 3);
  pen.stroke();
  draw();
}

function draw() {
  const tick = timeS / run.tickS;
  const marks = { off: [], empty: [], broken: [], missed: [], waiting: [], one: [], more: [] };
  const absent = new Map();
  data.absentTaxi.forEach((taxi, row) => {
    if (data.absentFrom[row] > tick || tick >= data.absentUntil[row]) return;
    absent.set(taxi, data.absentBroken[row] ? "broken" : "off");
  });
  for (let taxi = 0; taxi < taxiEnd.length; taxi++) {
    const [x, y, aboard] = taxiAt(taxi, tick);
    marks[absent.get(taxi) ?? LOADS[aboard]].push(place(x, y));
  }
  for (let rider = 0; rider < riderFrom.length && riderFrom[rider] <= tick; rider++) {
    if (tick >= riderFrom[rider] + data.riderTicks[rider]) continue;
    marks[data.riderMissed[rider] ? "missed" : "waiting"].push(place(data.riderX[rider], data.riderY[rider]));
  }
  const pen = canvas.getContext("2d");
  const roomEach = Math.sqrt((canvas.clientWidth * canvas.clientHeight * view.zoom) / taxiEnd.length);
  const radius = devicePixelRatio * Math.min(Math.max(roomEach / 11, 1.4), 4.5);
  pen.clearRect(0, 0, canvas.width, canvas.height);
  pen.drawImage(roads, 0, 0);
  for (const [kind, places] of Object.entries(marks)) {
    drawMarks(pen, kind, places, radius);
    keys[kind].querySelector("b").textContent = places.length.toLocaleString("en");
  }
  const local = (atS) => new Date(1000 * (atS + run.clocks.findLast(([fromS]) => fromS <= atS)[1])).toISOString();
  const oneDay = local(0).slice(0, 10) === local(run.endS).slice(0, 10);
  clock.textContent = local(timeS).slice(oneDay ? 11 : 0, 19).replace("T", " ");
  slider.value = timeS;
  slider.setAttribute("aria-valuetext", clock.textContent);
}

// Taxis are discs, waiting riders rings, and those not served crosses.
function drawMarks(pen, kind, places, radius) {
  pen.fillStyle = pen.strokeStyle = colours[kind];
  pen.lineWidth = radius / 2;
  pen.beginPath();
  for (const [x, y] of places) {
    if (kind === "missed") {
      for (const side of [-radius, radius]) {
        pen.moveTo(x - radius, y - side);
        pen.lineTo(x + radius, y + side);
      }
    } else if (kind === "off" || kind === "broken") {
      pen.rect(x - radius, y - radius, 2 * radius, 2 * radius);
    } else {
      pen.moveTo(x + radius, y);
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    }
  }
  if (LOADS.includes(kind) || kind === "broken") pen.fill();
  else pen.stroke();
}

function pause() {
  cancelAnimationFrame(frame);
  frame = null;
  button.textContent = "Play";
}

function play() {
  if (timeS >= run.endS) timeS = 0;
  button.textContent = "Pause";
  let before = null;
  frame = requestAnimationFrame(function next(now) {
    // No frames come while the tab is hidden, and that time is not played.
    timeS = Math.min(timeS + (Math.min(now - (before ?? now), 1000) / 1000) * speed.value, run.endS);
    before = now;
    draw();
    if (timeS < run.endS) frame = requestAnimationFrame(next);
    else pause();
  });
}

function zoomBy(factor) {
  view.zoom = Math.min(Math.max(view.zoom * factor, 1), MOST_ZOOM);
  if (view.zoom === 1) Object.assign(view, { x: (west + east) / 2, y: (south + north) / 2 });
  canvas.classList.toggle("zoomed", view.zoom > 1);
  drawRoads();
}

let grip = null;
canvas.onpointerdown = (event) => {
  if (view.zoom === 1) return;
  grip = event;
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointerup = canvas.onpointercancel = () => (grip = null);
canvas.onpointermove = (event) => {
  if (!grip) return;
  view.x -= ((event.clientX - grip.clientX) * devicePixelRatio) / view.scale;
  view.y += ((event.clientY - grip.clientY) * devicePixelRatio) / view.scale;
  grip = event;
  drawRoads();
};
part("[aria-label='Zoom in']").onclick = () => zoomBy(2);
part("[aria-label='Zoom out']").onclick = () => zoomBy(0.5);
button.onclick = () => (frame === null ? play() : pause());
slider.max = run.endS;
slider.oninput = () => {
  timeS = Number(slider.value);
  draw();
};
new ResizeObserver(drawRoads).observe(canvas);
