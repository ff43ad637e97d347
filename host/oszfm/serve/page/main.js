// Keeps the page up to date, and wires its controls and keys.

import { repaint, showAllan, showSpectrum, showStrip } from "./charts.js";
import { $, sentence, setOptions, setText } from "./dom.js";
import { showReadings } from "./readings.js";
import { get, post, repeat } from "./server.js";
import { openSetup } from "./setup.js";
import { showPoints, showRecordings, showSignal } from "./tables.js";
import { QUANTITIES, digits, duration, unitFor, unitsOf } from "./units.js";

const STALE_MS = 900; // the server answers within 250 ms even when it has no news
const TOAST_MS = 5000;
const GATES_S = [0.001, 0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 100];

const chosen = { units: {}, span: 10, ...JSON.parse(localStorage.oszfm ?? "{}") }; // by this browser's user
let state = null; // the server's newest
let heard = -Infinity; // when that came
let failure = null; // of the last request for it
let held = null; // the state that Hold keeps on show
let points = [];

// What is chosen, as far as the instrument offers it now.
function currentView() {
  const channel = state?.channels.find(({ number }) => number === chosen.channel) ?? state?.channels[0];
  const quantities = channel?.quantities ?? ["frequency_hz"];
  const quantity = quantities.includes(chosen.quantity) ? chosen.quantity : quantities[0];
  const source = chosen.source ?? (quantities.length > 1 ? "windows" : "gates");
  return { ...chosen, channel: channel?.number, quantities, quantity, source, held };
}

function choose(choices) {
  localStorage.oszfm = JSON.stringify(Object.assign(chosen, choices));
  render();
  showPoints(points, chosen);
  for (const redraw of redraws) redraw();
}

// ---- Showing.

function render() {
  const view = currentView();
  const gone = failure || performance.now() - heard > STALE_MS;
  const link = gone ? "gone" : state.trouble ? "away" : held ? "held" : "live";
  const refused = failure?.status === 403 && failure.message;
  const banner = gone ? refused || (state && "no answer from oszfm serve; trying again") : state.trouble;
  document.body.dataset.link = link;
  setText($("#link"), { gone: state ? "No server" : "Connecting", away: "No board", held: "Hold", live: "Live" }[link]);
  setText($("#banner"), banner ? sentence(banner) : "");
  $("#banner").hidden = !banner;
  showReadings(state, view, gone || state.trouble, { choose: (channel) => choose({ channel }), zero });
  if (!state) return;
  showControls(view);
  showSignal(gone ? { ...state, trouble: true, frequencies: {} } : state, view);
  showRecordings(state);
}

function showControls(view) {
  const { settings, scale, recording } = state;
  document.body.classList.toggle("moves", view.quantities.length > 1);
  const gates = [...new Set([...GATES_S, settings.gate_s])].sort((a, b) => a - b);
  setOptions($("#gate"), gates.map((gate) => [gate, duration(gate)]), settings.gate_s);
  setOptions($("#quantity"), view.quantities.map((each) => [each, QUANTITIES[each].name]), view.quantity);
  const units = Object.keys(unitsOf(view.quantity, scale).units).map((key) => [key, (key === "scaled" && scale.unit) || key]);
  setOptions($("#unit"), units, unitFor(view.quantity, view.units[view.quantity], scale).key);
  if (document.activeElement !== $("#source")) $("#source").value = view.source;
  $("#hold").ariaPressed = Boolean(held);
  $("#sign").ariaPressed = settings.reverse;
  $("#record").ariaPressed = $("#record-rows").disabled = recording;
  setText($("#record").firstChild, recording ? "Stop" : "Record");
  setText($("#summary"), summary(state));
}

function summary({ board, settings, refractive_index: index }) {
  const optics = [
    `${Number((settings.wavelength_m * 1e9).toPrecision(10))} nm`,
    settings.passes > 1 && `${settings.passes} passes`,
    settings.angle_spacing_m && "angle",
    settings.straightness !== 1 && `straightness × ${settings.straightness}`,
    index !== 1 && `index ${digits(index, -8)}`,
  ];
  return [board, ...(settings.wavelength_m ? optics : [])].filter(Boolean).join(" · ");
}

function toast(text) {
  setText($("#toast"), sentence(text));
  $("#toast").hidden = false;
  clearTimeout(toast.timer);
  toast.timer = setTimeout(() => ($("#toast").hidden = true), TOAST_MS);
}

function setTheme() {
  const dark = chosen.dark ?? matchMedia("(prefers-color-scheme: dark)").matches;
  document.documentElement.dataset.theme = dark ? "dark" : "light";
  repaint();
}

// ---- Asking.

async function pollState() {
  const asked = performance.now();
  state = await get("state", { after: failure ? "" : state?.version });
  [heard, failure] = [asked, null]; // an answer that was long on its way is stale already
  render();
  if (state.points !== points.length) showPoints((points = await get("points")), chosen);
}

async function pollStrip() {
  if (!state || held) return;
  const { channel, quantity, source, span, units } = currentView();
  const chart = await get("chart", { channel, quantity, source, span });
  const known = chart.high.filter((value) => value !== null);
  const steady = Math.max(...known) - Math.min(...known) < 1e-4 * known[0]; // then hertz suit the differences
  showStrip(chart, { quantity, span }, unitFor(quantity, units[quantity], state.scale, steady ? 1 : known[0]));
}

const pollCurve = (kind, show) => async () => state && !held && show(await get(kind, { channel: currentView().channel }));

repeat(pollState, () => 30, (error) => ((failure = error), render()));
const redraws = [
  repeat(pollStrip, () => Math.min(Math.max(2 * chosen.span, 80), 1000)), // no sooner than the next bin
  repeat(pollCurve("spectrum", showSpectrum), () => 1000),
  repeat(pollCurve("allan", showAllan), () => 1300),
];
setInterval(() => performance.now() - heard > STALE_MS && render(), 100);
document.addEventListener("visibilitychange", render);

// ---- Acting.

// The control is busy until the server has done it, and a refusal is told.
async function act(control, action, body) {
  if (control.ariaBusy === "true") return;
  control.ariaBusy = true;
  $("#toast").hidden = true;
  try {
    await post(action, body);
  } catch (error) {
    toast(error.status ? error.message : "no answer from oszfm serve");
    delete control.dataset.chosen; // so that a list goes back to what holds
  }
  control.ariaBusy = false;
}

function zero(control, channel) {
  held = null;
  act(control, "zero", { channel });
}

function takePoint(control) {
  const target = $("#target").valueAsNumber * unitFor("displacement_m", chosen.units.displacement_m).size;
  act(control, "point", { target_m: Number.isNaN(target) ? null : Number(target.toPrecision(14)) });
}

const CONTROLS = {
  zero: (control) => zero(control),
  hold: () => ((held = held ? null : state), render()),
  sign: (control) => act(control, "set", { reverse: !state.settings.reverse }),
  gate: (control) => act(control, "set", { gate_s: Number(control.value) }),
  quantity: ({ value }) => choose({ quantity: value }),
  unit: ({ value }) => choose({ units: { ...chosen.units, [currentView().quantity]: value } }),
  point: takePoint,
  record: (control) => act(control, state.recording ? "stop" : "record", { every_window: $("#record-rows").value === "windows" }),
  source: ({ value }) => choose({ source: value }),
  span: ({ value }) => choose({ span: Number(value) }),
  "clear-charts": (control) => act(control, "clear-charts"),
  "clear-points": (control) => act(control, "clear-points"),
  theme: () => (choose({ dark: document.documentElement.dataset.theme !== "dark" }), setTheme()),
  "open-settings": () => openSetup(state.settings, (settings) => post("set", settings)),
};

for (const [id, handler] of Object.entries(CONTROLS)) {
  const control = $(`#${id}`);
  const key = control.dataset.key?.toUpperCase();
  control.addEventListener(control.options ? "change" : "click", () => state && handler(control));
  if (!key) continue;
  control.ariaKeyShortcuts = key;
  control.title ||= control.options ? `${key} for the next, Shift+${key} for the one before` : `Key: ${key}`;
  if (control.closest("#controls") || id === "open-settings") {
    const hint = Object.assign(document.createElement("kbd"), { textContent: key, ariaHidden: true });
    (control.options ? control.parentNode : control).append(hint);
  }
}

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat || event.target.closest("dialog")) return;
  const key = event.key.toLowerCase();
  if (event.target.matches("input") && key !== "p" && key !== "enter") return; // those take the target's point
  const control = event.target === $("#target") ? $("#point") : [...document.querySelectorAll("[data-key]")].find((each) => each.dataset.key === key);
  if (control?.offsetParent) {
    event.preventDefault();
    if (!control.options) return control.click();
    control.selectedIndex = (control.selectedIndex + control.length + (event.shiftKey ? -1 : 1)) % control.length;
    control.dispatchEvent(new Event("change"));
  } else if (/^[1-4]$/.test(key) && !event.target.matches("select")) choose({ channel: Number(key) });
});

$("#span").value = chosen.span;
if (location.search) history.replaceState(null, "", location.pathname); // the token is in a cookie now
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", setTheme);
setTheme();
showPoints(points, chosen);
render();
