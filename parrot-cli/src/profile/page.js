"use strict";
// Names come from the user's program, so they only ever go into textContent and fillText.

const byId = (id) => document.getElementById(id);
const { profile, overview, states, sites, lanes } = JSON.parse(byId("data").textContent);

// One for each state, told apart with any kind of colour blindness.
const COLOURS = ["#0072b2", "#e69f00", "#b8bec6", "#cc79a7"];
const LANE = 24, GAP = 4, AXIS = 24, LABELS = 180, SHORTEST_VIEW = 1000;

function duration(nanos) {
  const [unit, size] = [["s", 1e9], ["ms", 1e6], ["µs", 1e3]].find(([, size]) => nanos >= size) ?? ["ns", 1];
  return `${Number((nanos / size).toPrecision(3))} ${unit}`;
}

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function fillTable(id, items, cells) {
  byId(id).hidden = items.length === 0;
  for (const item of items) {
    const row = add(byId(id).querySelector("tbody"), "tr");
    for (const cell of cells(item)) add(row, "td", cell);
  }
}

function fillText() {
  document.title = `${profile.program.split("/").pop()}: Parrot profile`;
  byId("program").textContent = profile.program;
  for (const line of overview) add(byId("overview"), "p", line);
  for (const advice of profile.advice) add(byId("advice"), "li", advice);
  states.forEach((state, index) => {
    const entry = add(byId("legend"), "span");
    add(entry, "i").style.background = COLOURS[index];
    entry.append(state);
  });
  const culprit = (by) => `${duration(by.waiting_nanos)}: ${by.threads.join(", ")}, after ${by.after}`;
  fillTable("sites", profile.sites, (site) =>
    [duration(site.waiting_nanos), site.waits, site.site, site.held_up_by.map(culprit).join("\n")]);
  fillTable("soft-barriers", profile.soft_barriers, (soft) => [soft.successes, soft.timeouts, soft.site]);
  fillTable("predictions", profile.predictions ?? [], (each) =>
    [each.cores, duration(each.native_nanos), duration(each.parrot_nanos),
      `${each.over_native.toFixed(2)}x${each.same_schedule ? "" : " (rough)"}`]);
}

// Running totals make the cost of drawing depend on the pixels, and hardly on the spans.
function index(lane) {
  const count = lane.spans.length / 2;
  lane.starts = new Float64Array(count + 1);
  lane.totals = new Float64Array((count + 1) * 4);
  lane.starts[0] = lane.start;
  for (let span = 0; span < count; span++) {
    const length = lane.spans[2 * span];
    lane.starts[span + 1] = lane.starts[span] + length;
    for (let state = 0; state < 4; state++) {
      const added = lane.spans[2 * span + 1] % 4 === state ? length : 0;
      lane.totals[4 * span + 4 + state] = lane.totals[4 * span + state] + added;
    }
  }
}

// The last span that starts no later than `time`, or else the first.
function spanAt(lane, time) {
  let low = 0, high = lane.starts.length - 2;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (lane.starts[middle] <= time) low = middle; else high = middle - 1;
  }
  return low;
}

// The time spent in each state before `time`.
function totalsAt(lane, time) {
  const span = spanAt(lane, time);
  const totals = lane.totals.slice(4 * span, 4 * span + 4);
  totals[lane.spans[2 * span + 1] % 4] += Math.min(Math.max(time - lane.starts[span], 0), lane.spans[2 * span]);
  return totals;
}

const canvas = byId("canvas"), scroller = byId("scroller"), context = canvas.getContext("2d");
const whole = Math.max(profile.wall_nanos, SHORTEST_VIEW);
const view = { start: 0, length: whole };
const plotWidth = () => Math.max(scroller.clientWidth - LABELS, 1);
const timeAt = (x) => view.start + (x - LABELS) / plotWidth() * view.length;

// Each column of pixels is shared out among the states that fall in it.
function drawLane(lane, top) {
  const right = LABELS + plotWidth(), perPixel = view.length / plotWidth();
  let before = totalsAt(lane, view.start);
  for (let x = LABELS; x < right; x++) {
    const after = totalsAt(lane, timeAt(x + 1));
    let y = top;
    for (let state = 0; state < 4; state++) {
      const height = (after[state] - before[state]) / perPixel * (LANE - GAP);
      if (height <= 0) continue;
      context.fillStyle = COLOURS[state];
      context.fillRect(x, y, 1, height);
      y += height;
    }
    before = after;
  }
}

function drawAxis() {
  const rough = view.length / plotWidth() * 110, power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((times) => times * power).find((size) => size >= rough);
  const [unit, size] = view.start + view.length >= 1e9 ? ["s", 1e9] : ["ms", 1e6];
  const decimals = Math.max(0, Math.ceil(Math.log10(size / step)));
  context.clearRect(0, 0, scroller.clientWidth, AXIS);
  for (let tick = Math.ceil(view.start / step); tick * step < view.start + view.length; tick++) {
    const x = LABELS + (tick * step - view.start) / view.length * plotWidth();
    context.fillRect(Math.round(x), 6, 1, AXIS - 8);
    context.fillText(`${(tick * step / size).toFixed(decimals)} ${unit}`, x + 4, AXIS / 2);
  }
}

function draw() {
  const height = scroller.clientHeight, ink = getComputedStyle(document.body).color;
  canvas.style.height = `${height}px`;
  canvas.width = scroller.clientWidth * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "13px system-ui, sans-serif";
  context.textBaseline = "middle";
  for (let row = Math.floor(scroller.scrollTop / LANE); row < lanes.length; row++) {
    const top = AXIS + row * LANE - scroller.scrollTop;
    if (top > height) break;
    context.fillStyle = ink;
    context.fillText(lanes[row].name, 6, top + (LANE - GAP) / 2, LABELS - 12);
    drawLane(lanes[row], top);
  }
  context.fillStyle = ink;
  drawAxis();
}

let drawRequested = false;
function redraw() {
  if (drawRequested) return;
  drawRequested = true;
  requestAnimationFrame(() => { drawRequested = false; draw(); });
}

function move(nanos) {
  view.start = Math.min(Math.max(view.start + nanos, 0), whole - view.length);
  redraw();
}

// Keeps the moment `around` where it is on the screen.
function zoom(factor, around = view.start + view.length / 2) {
  const length = Math.min(Math.max(view.length * factor, SHORTEST_VIEW), whole);
  const shift = (around - view.start) * (1 - length / view.length);
  view.length = length;
  move(shift);
}

function describe({ offsetX, offsetY }) {
  const lane = lanes[Math.floor((offsetY - AXIS + scroller.scrollTop) / LANE)], time = timeAt(offsetX);
  if (!lane || offsetX < LABELS || time < lane.start || time >= lane.starts.at(-1)) return;
  const span = spanAt(lane, time), code = lane.spans[2 * span + 1], state = code % 4;
  byId("detail").textContent = `${lane.name}: ${states[state]} for ${duration(lane.spans[2 * span])} ` +
    `${state === 0 ? "after" : "in"} ${sites[Math.floor(code / 4)]}`;
}

function listen() {
  const actions = {
    "+": () => zoom(0.5), "=": () => zoom(0.5), "-": () => zoom(2),
    ArrowLeft: () => move(-view.length / 5), ArrowRight: () => move(view.length / 5),
  };
  byId("zoom-in").onclick = actions["+"];
  byId("zoom-out").onclick = actions["-"];
  byId("zoom-all").onclick = () => zoom(Infinity);
  document.onkeydown = (event) => { if (!event.ctrlKey && !event.metaKey) actions[event.key]?.(); };
  canvas.ondblclick = (event) => zoom(0.25, timeAt(event.offsetX));
  canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
  canvas.onpointermove = (event) =>
    event.buttons ? move(-event.movementX / plotWidth() * view.length) : describe(event);
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(Math.exp(event.deltaY / 200), timeAt(event.offsetX));
  }, { passive: false });
  scroller.onscroll = window.onresize = redraw;
}

fillText();
lanes.forEach(index);
byId("lanes").style.height = `${AXIS + lanes.length * LANE}px`;
listen();
draw();
