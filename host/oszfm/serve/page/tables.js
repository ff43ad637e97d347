// The signal's state, the points and the recordings.

import { $, sentence, setRows, setText } from "./dom.js";
import { QUANTITIES, brief, digits, lastPlace, unitFor } from "./units.js";

const TONES = { measuring: "good", searching: "warn", clipped: "warn" };
const LISTED_POINTS = 200;

const count = (value, tone) => ({ text: digits(value, 0), tone: value ? tone : "" });

export function showSignal(state, view) {
  const { settings, inputs, channels, time_base: timeBase, trouble } = state;
  const moves = channels[0].quantities.length > 1;
  const second = settings.pps ? "1 PPS" : settings.timebase_hz ? "Standard" : moves ? "Reference" : "Channel 2";
  const channel = channels.find(({ number }) => number === view.channel);
  const rows = inputs.map((word, index) => [
    index === 1 ? second : `${moves ? "Beat" : "Channel"} ${index + 1}`,
    index === 1 && settings.timebase_hz ? brief(settings.timebase_hz, "Hz", 9) : frequency(state.frequencies[index + 1]),
    trouble ? "" : { text: word.replace("_", " "), tone: TONES[word] ?? "bad" },
  ]);
  const ppm = timeBase.clock_ppm;
  if (settings.pps || settings.timebase_hz) {
    const locked = ppm !== undefined && !timeBase.fault && !channel.flags?.includes("holdover");
    const word = locked ? { text: "locked", tone: "good" } : { text: "holdover", tone: "warn" };
    rows.push(["Crystal", ppm === undefined ? "" : `${digits(ppm, -3, true)} ppm`, trouble ? "" : word]);
  }
  rows.push(
    ["Estimates", "", count(channel.estimates, "")],
    ["Flagged", "", count(channel.flagged, "warn")],
    ["Lost", "", count(state.lost, "bad")],
    ["Board load", "", trouble || state.cpu_load === null ? "" : `${Math.round(100 * state.cpu_load)} %`],
  );
  setRows($("#signal tbody"), rows);
  const assumed = channel.rest_hz && settings.rest_hz === null;
  const notes = [
    ...state.doubts,
    timeBase.fault,
    assumed && `with no reference, rest is taken to be ${brief(channel.rest_hz, "Hz", 9)}, from the first second`,
  ];
  setText($("#notes"), notes.filter(Boolean).map(sentence).join("\n"));
}

function frequency(reading) {
  if (!reading) return "";
  const [hz, u] = reading;
  const { size, label } = unitFor("frequency_hz", "auto", null, hz);
  return `${digits(hz / size, Math.max(lastPlace(hz / size, u / size), -6))} ${label}`;
}

export function showPoints(points, view) {
  const quantity = points.some((point) => point.angle_rad !== null) ? "angle_rad" : "displacement_m";
  const unit = unitFor(quantity, view.units[quantity]);
  const length = unitFor("displacement_m", view.units.displacement_m);
  const number = (value, u, { size }) => (value === null ? "" : digits(value / size, lastPlace(value / size, u / size), true));
  const rows = points.slice(-LISTED_POINTS).reverse().map((point) => {
    const u = point.u_displacement_m;
    const own = quantity === "angle_rad" ? Math.abs((u * point.angle_rad) / point.displacement_m) : u;
    return [
      String(point.point),
      String(point.channel),
      number(point[quantity], own, unit),
      number(point.error_m, u, length),
      { text: point.flags.replaceAll("|", ", "), tone: "warn" },
    ];
  });
  const head = ["Point", "Axis", `${QUANTITIES[quantity].name}, ${unit.label}`, `Off target, ${length.label}`, "Flags"];
  setRows($("#points thead"), rows.length ? [head] : [], "th");
  setRows($("#points tbody"), rows);
  setText($("#target-unit"), length.label);
  $("#no-points").hidden = rows.length > 0;
  $("#download-points").hidden = $("#clear-points").hidden = !rows.length;
}

export function showRecordings({ recordings, recording, folder }) {
  const rows = [...recordings].reverse().map(({ number, name, rows, failure }, index) => [
    name,
    failure ? { text: `Stopped: ${failure}`, tone: "bad" } : `${digits(rows, 0)} rows`,
    recording && !index ? { text: "recording", tone: "bad" } : rows ? { text: "Download", href: `recordings/${number}.csv` } : "",
  ]);
  setRows($("#recordings tbody"), rows);
  setText($("#folder"), `The files are kept in ${folder}`);
}
