// The large readings. A fault, a lost count or a lost connection takes the number's place.

import { $, sentence, setText } from "./dom.js";
import { QUANTITIES, brief, digits, duration, lastPlace, prefixed, unitFor } from "./units.js";

const DASHES = "– – – – –";
const SI = { displacement_m: "m", velocity_m_s: "m/s", angle_rad: "rad", frequency_hz: "Hz" };
const ADVICE = {
  "no beat": "The beam is blocked or misaligned, or the receiver is off.",
  "no reference": "Check the laser and the cable of channel 2.",
  "no signal": "Check the source and its cable.",
  "too fast": "The signal is beyond what the board can follow.",
};
const SLOW_GATE_S = 0.5; // from here on, a bar shows how far the gate is

// `view` has what the user chose: the quantity, the units, the channel, and the state that is held, if any.
export function showReadings(state, view, stale, actions) {
  const list = $("#readings");
  const channels = state?.channels ?? [{ number: 1, quantities: ["frequency_hz"], values: {} }];
  list.classList.toggle("several", channels.length > 1);
  while (list.children.length > channels.length) list.lastChild.remove();
  channels.forEach((channel, index) => {
    const card = list.children[index] ?? list.appendChild($("#reading").content.firstElementChild.cloneNode(true));
    const moves = channel.quantities.length > 1;
    card.classList.toggle("chosen", channel.number === view.channel);
    card.onclick = () => actions.choose(channel.number);
    $(".zero-one", card).onclick = (event) => actions.zero(event.target, channel.number);
    $(".zero-one", card).hidden = !moves || channels.length === 1;
    setText($(".name", card), `${moves ? "Axis" : "Channel"} ${channel.number} · ${QUANTITIES[view.quantity].name}`);
    fill(card, stale ? { kind: "stale", number: DASHES } : describe(card, channel, state, view));
  });
}

function describe(card, channel, state, view) {
  if (channel.fault) return { kind: "fault", number: sentence(channel.fault), others: ADVICE[channel.fault] };
  if (channel.lost && view.quantity !== "frequency_hz") {
    return { kind: "fault", number: `Count lost: ${channel.lost}`, others: "The signal is back. Press Zero to count from here." };
  }
  const gate = state.settings.gate_s;
  const shown = view.held?.channels.find(({ number }) => number === channel.number) ?? channel;
  const progress = gate >= SLOW_GATE_S && !view.held ? channel.progress : undefined;
  if (!shown.values[view.quantity]) return { kind: "waiting", number: DASHES, flags: shown.flags?.replaceAll("|", ", ") || "waiting", progress };

  const [value, u] = shown.values[view.quantity];
  const unit = unitFor(view.quantity, view.units[view.quantity], state.scale, value);
  const place = lastPlace(value / unit.size, Math.abs(u / unit.size), card.place);
  card.place = place;
  const late = !view.held && channel.late_s;
  const remarks = [
    view.held && "hold",
    shown.flags?.replaceAll("|", ", ").replaceAll("_", " "),
    late && `${duration(Math.round(late))} old`,
  ];
  return {
    kind: view.held ? "held" : shown.flags || (late && !state.settings.pps) ? "flagged" : "live",
    number: digits(value / unit.size, place, view.quantity !== "frequency_hz"),
    unit: unit.label,
    doubt: u > 0 ? `± ${uncertainty(u, view.quantity, unit)}` : "",
    others: others(shown, view),
    flags: remarks.filter(Boolean).join(" · "),
    progress,
  };
}

function uncertainty(u, quantity, unit) {
  const metric = unit.key === "auto" || unit.key.endsWith(SI[quantity]);
  const own = Math.abs(u / unit.size);
  return metric ? brief(u, SI[quantity], 2) : `${digits(own, lastPlace(own, own) - 1)} ${unit.label}`;
}

function others({ quantities, values }, view) {
  return quantities
    .filter((quantity) => quantity !== view.quantity && quantity !== "frequency_hz" && values[quantity])
    .map((quantity) => {
      const [value, u] = values[quantity];
      const { size, label } = prefixed(Math.max(Math.abs(value), 10 * u), SI[quantity]);
      return `${QUANTITIES[quantity].name} ${digits(value / size, Math.max(lastPlace(value / size, u / size), -3), true)} ${label}`;
    })
    .join("     ");
}

function fill(card, { kind, progress, ...texts }) {
  card.dataset.state = kind;
  for (const name of ["number", "unit", "doubt", "others", "flags"]) setText($(`.${name}`, card), texts[name] ?? "");
  const letters = kind === "fault" ? 0.8 * texts.number.length : texts.number.replaceAll(" ", "").length + 4;
  card.style.setProperty("--letters", Math.max(2 * Math.ceil(letters / 2), 12));
  $("progress", card).hidden = progress === undefined;
  $("progress", card).value = progress ?? 0;
}
