"use strict";

const byId = id => document.getElementById(id);
const log = JSON.parse(byId("data").textContent);
const points = log.points.map(([first, last, clock, afterGap, faulted]) =>
  ({first, last, clock, afterGap, faulted}));
const panels = log.panels.filter(panel => panel.series.length);
const dated = points.every(point => point.clock !== null);
const whole = {from: points[0].first, to: Math.max(points.at(-1).last, points[0].first + 1)};
const LEFT = 50, RIGHT = 6, TOP = 8, BOTTOM = 20, DAY = 86400;

let view = whole;
let cursor = null;    // the index of the point under the pointer
let selection = null; // the times between which the pointer has been dragged

// A line may break between these parts, and within one only if it fills the line.
function fill(parent, parts) {
  parent.replaceChildren();
  for (const part of parts) {
    add(parent, "span", part).className = "part";
    parent.append(" ");
  }
}

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

// The last point that begins no later than this time, or else the first.
function indexAt(time) {
  let low = 0, high = points.length - 1;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (points[middle].first <= time) low = middle; else high = middle - 1;
  }
  return low;
}

// Times

const two = number => String(number).padStart(2, "0");
const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

// Seconds on the clock that the reader sees: local time, or the log's own time_s.
function shown(time) {
  if (!dated) return time;
  const epoch = time + points[indexAt(time)].clock;
  return epoch - 60 * new Date(1000 * epoch).getTimezoneOffset();
}

function dayText(time) {
  const date = new Date(1000 * Math.round(shown(time)));
  return `${date.getUTCFullYear()}-${two(date.getUTCMonth() + 1)}-${two(date.getUTCDate())}`;
}

const shortDayText = time => new Date(1000 * Math.round(shown(time)))
  .toLocaleDateString("en-GB", {day: "numeric", month: "short", timeZone: "UTC"});

function clockText(time, withSeconds = true) {
  const signed = Math.round(shown(time)), seconds = Math.abs(signed);
  const hours = Math.floor(seconds / 3600);
  return (signed < 0 ? "-" : "") + (dated ? two(hours % 24) : hours) + ":" +
    two(Math.floor(seconds / 60) % 60) + (withSeconds ? ":" + two(seconds % 60) : "");
}

const timeText = time => (dated ? dayText(time) + " " : "") + clockText(time);

function spanText(seconds) {
  const [size, unit] = [[DAY, "days"], [3600, "h"], [60, "min"]]
    .find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${+(seconds / size).toFixed(1)} ${unit}`;
}

// Axes

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find(factor => factor * power >= least * 0.999);
}

function timeTicks(width) {
  const least = (view.to - view.from) / Math.max(2, width / 75);
  const step = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200]
    .find(step => step >= least) ?? DAY * Math.max(1, roundStep(least / DAY));
  const ticks = [];

  // Each tick is rounded anew, since the clock may have stepped on the way.
  for (let near = view.from; near < view.to + step; near += step) {
    const time = near + Math.round(shown(near) / step) * step - shown(near);
    const midnight = dated && Math.round(shown(time)) % DAY === 0;
    if (time < view.from || time > view.to || time - ticks.at(-1)?.time < 0.7 * step) continue;
    ticks.push({time, text: midnight || (dated && step >= DAY)
      ? (step > 30 * DAY ? dayText(time) : shortDayText(time))
      : clockText(time, step < 60 || (!dated && step < 3600))});
  }
  return ticks;
}

// The lowest and highest value of a series over some points.
function extent(panel, series, first, last) {
  let low = Infinity, high = -Infinity;
  for (let i = first; i <= last; i++) {
    if (series.low[i] === null) continue;
    low = Math.min(low, series.low[i]);
    high = Math.max(high, series.low[i] + series.rise[i]);
  }
  return [low, high].map(value => value / 10 ** panel.decimals);
}

function valueRange(panel, first, last) {
  const values = panel.series.flatMap(series => extent(panel, series, first, last)).filter(isFinite);
  if (!values.length) return [0, 1];
  const low = Math.min(...values), high = Math.max(...values);
  const margin = Math.max(0.06 * (high - low), 10 ** (1 - panel.decimals));
  return [low - margin, high + margin];
}

// Drawing

const colour = name => getComputedStyle(document.documentElement).getPropertyValue(name);

// Neighbours lie far apart on the wheel, which leaves red to the faults. A second turn is paler.
const seriesColour = index => `hsl(${25 + (185 + index * 187.5) % 305}, 70%, ` +
  `${parseInt(colour("--lightness")) + 18 * (index >= 8)}%)`;

// Unbroken runs of [x, low, high], with one entry for all the points that share a pixel.
function runsOf(series, first, last, x) {
  const runs = [];
  let run = null;
  for (let i = first; i <= last; i++) {
    const low = series.low[i], high = low + series.rise[i];
    if (low === null || points[i].afterGap) run = null;
    if (low === null) continue;
    if (!run) runs.push(run = []);
    for (const at of [x(points[i].first), x(points[i].last)]) {
      const column = run.at(-1);
      if (column && at - column[0] < 1)
        column.splice(1, 2, Math.min(column[1], low), Math.max(column[2], high));
      else
        run.push([at, low, high]);
    }
  }
  return runs;
}

function drawSeries(pen, runs, y) {
  pen.beginPath();
  for (const run of runs) {
    pen.moveTo(run[0][0] - 0.5, y(run[0][2]));
    for (const [at, , high] of run) pen.lineTo(at, y(high));
    for (const [at, low] of [...run].reverse()) pen.lineTo(at, y(low));
    pen.closePath();
  }
  pen.globalAlpha = 0.3;
  pen.fill();
  pen.globalAlpha = 1;
  pen.stroke();
}

// One path, so that bands which overlap are no darker.
function drawBands(pen, name, alpha, bands, x, height) {
  pen.beginPath();
  for (const [from, to] of bands)
    pen.rect(Math.round(x(from)) - 1, 0, Math.max(2, x(to) - x(from)), height);
  pen.fillStyle = colour(name);
  pen.globalAlpha = alpha;
  pen.fill();
  pen.globalAlpha = 1;
}

const isBlank = i => panels.every(panel => panel.series.every(series => series.low[i] === null));
const gapBands = points.flatMap((point, i) =>
  point.afterGap || isBlank(i) ? [[points[i - 1]?.last ?? point.first,
                                   isBlank(i) ? point.last : point.first]] : []);
const faultBands = [];
points.forEach((point, i) => {
  if (point.faulted && points[i - 1]?.faulted && !point.afterGap) faultBands.at(-1)[1] = point.last;
  else if (point.faulted) faultBands.push([point.first, point.last]);
});

function drawGrid(pen, width, height, x, y, [low, high]) {
  const step = roundStep((high - low) / ((height - TOP - BOTTOM) / 26));
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const rule = (...box) => { pen.fillStyle = colour("--grid"); pen.fillRect(...box); };
  const label = (...text) => { pen.fillStyle = colour("--faint"); pen.fillText(...text); };

  pen.font = "12px system-ui, sans-serif";
  pen.textAlign = "right";
  for (let i = Math.ceil(low / step); i * step <= high; i++) {
    rule(LEFT, Math.round(y(i * step)), width - LEFT - RIGHT, 1);
    label((i * step).toFixed(decimals), LEFT - 5, y(i * step) + 4);
  }
  pen.textAlign = "center";
  for (const {time, text} of timeTicks(width - LEFT - RIGHT)) {
    rule(Math.round(x(time)), TOP, 1, height - TOP - BOTTOM);
    if (x(time) + pen.measureText(text).width / 2 < width) label(text, x(time), height - 5);
  }
}

function drawPanel(panel) {
  const {canvas} = panel, width = canvas.clientWidth, height = canvas.clientHeight;
  const first = indexAt(view.from), last = Math.min(indexAt(view.to) + 1, points.length - 1);
  const range = valueRange(panel, first, indexAt(view.to)), [low, high] = range;
  const x = time => LEFT + (width - LEFT - RIGHT) * (time - view.from) / (view.to - view.from);
  const y = value => TOP + (height - TOP - BOTTOM) * (high - value) / (high - low);
  const pen = canvas.getContext("2d");

  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  drawGrid(pen, width, height, x, y, range);
  pen.rect(LEFT - 1, TOP, width - LEFT - RIGHT + 2, height - TOP - BOTTOM);
  pen.clip();
  drawBands(pen, "--gap", 0.25, gapBands, x, height);
  drawBands(pen, "--fault", 0.12, faultBands, x, height);
  drawBands(pen, "--fault", 0.9, log.faults.map(fault => [fault.first, fault.first]), x, height);
  pen.lineWidth = 1.25;
  pen.lineJoin = "round";
  panel.series.forEach((series, index) => {
    pen.strokeStyle = pen.fillStyle = series.swatch.style.background = seriesColour(index);
    series.swatch.parentNode.style.opacity = (panel.alone ?? series) === series ? 1 : 0.4;
    if ((panel.alone ?? series) !== series) return;
    drawSeries(pen, runsOf(series, first, last, x), value => y(value / 10 ** panel.decimals));
  });
  if (selection)
    drawBands(pen, "--ink", 0.15, [[Math.min(...selection), Math.max(...selection)]], x, height);
  if (cursor !== null)
    drawBands(pen, "--ink", 0.6, [[points[cursor].last, points[cursor].last]], x, height);
}

// The legend has the values under the pointer, or else the range of all that is in view.
function fillLegend(panel) {
  for (const series of panel.series) {
    const [low, high] =
      extent(panel, series, cursor ?? indexAt(view.from), cursor ?? indexAt(view.to));
    const texts = new Set([low, high].map(value => value.toFixed(panel.decimals)));
    series.readout.textContent = isFinite(low) ? [...texts].join(" to ") : "no data";
  }
}

function draw() {
  const point = points[cursor];
  const faults = log.faults.filter(({first, last}) => first <= point?.last && last >= point?.first);

  fill(byId("cursor"), point
    ? [timeText(point.last), ...new Set(faults.map(fault => fault.name))]
    : [`${spanText(view.to - view.from)} from`, timeText(view.from)]);
  for (const panel of panels) {
    drawPanel(panel);
    fillLegend(panel);
  }
}

// Zoom and hover

function show(from, to) {
  const span = Math.min(Math.max(to - from, 2), whole.to - whole.from);
  from = Math.min(Math.max((from + to - span) / 2, whole.from), whole.to - span);
  view = {from, to: from + span};
  cursor = selection = null;
  draw();
}

function move(fromShare, toShare) {
  const span = view.to - view.from;
  show(view.from + fromShare * span, view.from + toShare * span);
}

function listen(canvas) {
  let downX = null;
  const timeOf = x => view.from + (view.to - view.from) *
    Math.min(Math.max((x - LEFT) / (canvas.clientWidth - LEFT - RIGHT), 0), 1);

  function point(event) {
    const time = timeOf(event.offsetX), index = indexAt(time);
    cursor = index + (points[index + 1]?.first - time < time - points[index].last);
    selection = downX !== null && Math.abs(event.offsetX - downX) > 8 ? [timeOf(downX), time] : null;
    draw();
  }
  canvas.onpointerdown = event => {
    downX = event.offsetX;
    point(event);
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = point;
  canvas.onpointerup = () => {
    downX = null;
    if (selection) show(Math.min(...selection), Math.max(...selection));
  };
  // A finger leaves as it lifts, and what it pointed at must stay to be read.
  canvas.onpointercancel = canvas.onpointerleave = event => {
    if (event.pointerType === "touch" && event.type === "pointerleave") return;
    downX = cursor = selection = null;
    draw();
  };
  canvas.ondblclick = byId("all").onclick;
}

// The page

function buildHeader() {
  const facts = [count(log.rows, "row")];

  if (log.gaps) facts.push(count(log.gaps, "gap"));
  if (log.pack || log.faults.length)
    facts.push((log.moreFaults ? "over " : "") + count(log.faults.length, "fault"));
  document.title = byId("title").textContent =
    [log.pack, log.title].filter(Boolean).join(" · ") || document.title;
  fill(byId("summary"),
       [`${timeText(whole.from)} to`, `${timeText(points.at(-1).last)} ·`, facts.join(" · ")]);

  for (const {name, first, last, ended} of log.faults) {
    const button = add(byId("faults"), "button");
    const length = ended ? `for ${spanText(last - first)}` : "to the end";
    fill(button, [name, `${timeText(first)}, ${length}`]);
    button.onclick = () => show(first - 60, first + 15);
  }
}

function buildPanel(panel) {
  const section = add(byId("panels"), "section");

  add(section, "h2", `${panel.title} (${panel.unit})`);
  listen(panel.canvas = add(section, "canvas"));
  panel.canvas.setAttribute("role", "img");
  panel.canvas.setAttribute("aria-label", `${panel.title} over time`);
  const legend = add(section, "div");
  legend.className = "legend";
  for (const series of panel.series) {
    const entry = add(legend, "span");
    series.swatch = add(entry, "i");
    add(entry, "b", series.label);
    series.readout = add(entry, "span");
    entry.onclick = () => {
      panel.alone = panel.alone === series ? null : series;
      draw();
    };
  }
}

function buildNotes() {
  byId("notes").textContent = [
    "Drag across a chart to zoom, and point at it for values. Press a name to see its line alone.",
    "Positive current charges.",
    log.faults.length && "Red marks a fault; press its name to see the minute before it.",
    gapBands.length && "Grey marks a time without readings.",
    log.rowsPerPoint > 1 && `A point has the lowest and highest of up to ${log.rowsPerPoint} ` +
      "rows, except near the first faults; plot a shorter time for more detail.",
    log.leastGap && `Gaps under ${spanText(log.leastGap)} may not show.`,
    dated ? `Times are in ${Intl.DateTimeFormat().resolvedOptions().timeZone}.`
      : "Times are the log's time_s, in hours, minutes and seconds.",
  ].filter(Boolean).join(" ");
}

byId("earlier").onclick = () => move(-0.5, 0.5);
byId("later").onclick = () => move(0.5, 1.5);
byId("wider").onclick = () => move(-0.5, 1.5);
byId("closer").onclick = () => move(0.25, 0.75);
byId("all").onclick = () => show(whole.from, whole.to);
buildHeader();
panels.forEach(buildPanel);
buildNotes();
onresize = matchMedia("(prefers-color-scheme: dark)").onchange = draw;
draw();
