// The strip chart, the spectrum and the Allan deviation, drawn by uPlot.

import { $, setText } from "./dom.js";
import { QUANTITIES, brief, digits, duration } from "./units.js";

const FONT = "11px system-ui, sans-serif";
const FEW_POINTS = 60; // these get a dot each
const TIME_STEPS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 10800, 21600, 43200];
const SUPERSCRIPT = { "-": "⁻", ...Object.fromEntries([..."⁰¹²³⁴⁵⁶⁷⁸⁹"].entries()) };

const colour = (name) => () => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const power = (value) => "10" + [...String(Math.round(Math.log10(value)))].map((each) => SUPERSCRIPT[each]).join("");

function axis(label, more = {}) {
  const values = (_, ticks, index, space, step) => ticks.map((tick) => label(tick, step));
  return { font: FONT, stroke: colour("quiet"), grid: { stroke: colour("grid"), width: 1 }, ticks: { show: false }, values, ...more };
}

// A logarithmic axis is drawn as a linear one of exponents, which has no limit to how small a value may be.
const decades = (label, size) => axis((tick) => label(10 ** tick), { incrs: [1, 2, 5], space: size > 40 ? 24 : 56, size });
const exponents = (values) => values.map((value) => (value > 0 ? Math.log10(value) : null));
const wholeDecades = (_, low, high) => (low === null ? [0, 1] : [Math.floor(low), Math.max(Math.ceil(high), Math.floor(low) + 1)]);

function plot(box, options) {
  const size = () => ({ width: box.clientWidth, height: box.clientHeight });
  const fixed = { legend: { show: false }, cursor: { show: false }, padding: [8, 22, 0, 0] };
  const made = new uPlot({ ...size(), ...fixed, ...options }, options.series.map(() => []), box);
  new ResizeObserver(() => made.setSize(size())).observe(box);
  return made;
}

function draw(chart, data) {
  const box = chart.root.parentNode;
  if (data) delete box.dataset.empty;
  else box.dataset.empty = "Waiting for enough estimates";
  chart.setData(data ?? chart.series.map(() => []));
}

// ---- The strip chart: a band from each bin's lowest value to its highest.

let shown = { span: 10, flagged: [] };
const trace = {
  stroke: colour("accent"),
  width: 1.25,
  points: { show: (chart) => chart.data[0].length <= FEW_POINTS, size: 4, fill: colour("accent") },
};
const strip = plot($("#strip"), {
  scales: { x: { time: false, range: () => [-shown.span, 0] }, y: { range: padded } },
  axes: [
    axis((tick) => (tick ? duration(tick) : "now"), { incrs: TIME_STEPS, space: 70, size: 26 }),
    axis((tick, step) => digits(tick, Math.floor(Math.log10(step) + 1e-9)), { incrs: plainSteps(), size: 70, space: 34 }),
  ],
  series: [{}, trace, trace].map((each) => ({ ...each })),
  bands: [{ series: [1, 2], fill: colour("band") }],
  hooks: { drawAxes: [shadeFlagged] },
});

function plainSteps() {
  return Array.from({ length: 28 }, (_, index) => [1, 2, 5].map((first) => Number(`${first}e${index - 15}`))).flat();
}

function padded(_, low, high) {
  const margin = 0.08 * (high - low) || 1e-3 * Math.abs(high) || 1;
  return low === null ? [-1, 1] : [low - margin, high + margin];
}

function shadeFlagged({ ctx, bbox, data: [times, values], valToPos }) {
  const left = (index) => Math.max(valToPos(times[index], "x", true), bbox.left);
  ctx.fillStyle = colour("flagged")();
  for (let first = 0, last; (first = shown.flagged.indexOf(1, first)) >= 0; first = last + 1) {
    for (last = first; shown.flagged[last + 1]; ) last++;
    const start = left(first && values[first] === null ? first - 1 : first); // a hole is noticed after it began
    const width = Math.max(left(last) - start, 3 * devicePixelRatio);
    ctx.fillRect(Math.min(start, bbox.left + bbox.width - width), bbox.top, width, bbox.height);
  }
}

// A value that hardly varies is drawn as its difference from a round number, which the title names.
function baseline(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const spread = Math.max(high - low, 1e-12 * Math.abs(high));
  if (!(spread < 1e-4 * Math.abs(high))) return { value: 0, text: "" };
  const place = Math.ceil(Math.log10(spread)) + 1;
  const value = Math.round((low + high) / 2 / 10 ** place) * 10 ** place;
  const text = digits(value, place).replace(/(\.[\d ]*?)[0 ]+$/, "$1").replace(/\.$/, "");
  return { value, text };
}

export function showStrip({ time_s, low, high, flagged }, { quantity, span }, unit) {
  const inUnit = (values) => values.map((value) => (value === null ? null : value / unit.size));
  const [top, bottom] = (unit.size > 0 ? [high, low] : [low, high]).map(inUnit);
  const base = baseline([...top, ...bottom].filter((value) => value !== null));
  const moved = (values) => values.map((value) => (value === null ? null : value - base.value));
  shown = { span, flagged };
  const title = `${QUANTITIES[quantity].name}${unit.label && `, ${unit.label}`}${base.text && ` from ${base.text}`}`;
  setText($("#strip-title"), title);
  $("#legend").hidden = !flagged.includes(1);
  draw(strip, [time_s, moved(top), moved(bottom)]);
}

// ---- The curves.

let densityUnit = "Hz";
const line = (name, more) => ({ stroke: colour(name), width: 1, points: { show: false }, ...more });
const spectrum = plot($("#spectrum"), {
  scales: { x: { time: false }, y: { range: wholeDecades } },
  axes: [decades((hz) => brief(hz, "Hz"), 26), decades((value) => brief(value, densityUnit), 70)],
  series: [{}, line("accent"), line("quiet", { dash: [4, 4] })],
});
const allan = plot($("#allan"), {
  scales: { x: { time: false, range: wholeDecades }, y: { range: wholeDecades } },
  axes: [decades((tau) => brief(tau, "s"), 26), decades(power, 50)],
  series: [{}, line("band"), line("band"), line("accent", { width: 1.5, points: { show: true, size: 5, fill: colour("accent") } })],
  bands: [{ series: [1, 2], fill: colour("band") }],
});

export function showSpectrum(found) {
  densityUnit = found.quantity === "displacement_m" ? "m" : "Hz";
  setText($("#spectrum-title"), found.hz ? `Spectrum, ${densityUnit}/√Hz` : "Spectrum");
  setText($("#spectrum-note"), found.hz ? spectrumNote(found) : "");
  draw(spectrum, found.hz && [found.hz, found.density, found.floor].map(exponents));
}

export function showAllan({ tau_s, high, low, deviation }) {
  setText($("#allan-note"), tau_s ? "of the frequency, against τ" : "");
  draw(allan, tau_s && [tau_s, high, low, deviation].map(exponents));
}

function spectrumNote({ lines: [line], folded_hz: [folded], share }) {
  return [
    line && `${brief(line[1], densityUnit)} peak at ${brief(line[0], "Hz", 4)}`,
    folded && `${brief(folded, "Hz", 4)} is an alias`,
    share < 0.9 && "flagged stretches left out",
    "dashed: noise floor",
  ].filter(Boolean).join(" · ");
}

export function repaint() {
  for (const chart of [strip, spectrum, allan]) chart.redraw();
}
