// The setup dialog: the server's settings as a form, and back.

import { $, sentence, setText } from "./dom.js";

const dialog = $("#settings");
const form = $("form", dialog);
const fields = form.elements;
const HELIUM_NEON_M = 632.991372e-9;

// By a power of ten, without the digits that floats would add.
const shifted = (value, places) => Number((value * 10 ** places).toPrecision(14));

export function openSetup(settings, apply) {
  const [celsius, pascal, humidity] = settings.air ?? [20, 101325, 50];
  const optics = settings.angle_spacing_m ? "angle" : settings.straightness !== 1 ? "straightness" : "linear";
  const values = {
    ...settings,
    time_base: settings.pps ? "pps" : settings.timebase_hz ? "standard" : "crystal",
    timebase_mhz: shifted(settings.timebase_hz ?? 10e6, -6),
    optics: settings.wavelength_m ? optics : settings.pitch_m ? "encoder" : "none",
    pitch_um: settings.pitch_m && shifted(settings.pitch_m, 6),
    wavelength_nm: shifted(settings.wavelength_m ?? HELIUM_NEON_M, 9),
    spacing_mm: shifted(settings.angle_spacing_m ?? 32.61e-3, 3),
    straightness: optics === "straightness" ? settings.straightness : 36,
    medium: settings.air ? "air" : "index",
    celsius,
    hpa: shifted(pascal, -2),
    humidity,
  };
  for (const [name, value] of Object.entries(values)) if (fields[name]) fields[name].value = value ?? "";
  form.onsubmit = (event) => {
    event.preventDefault();
    apply(read()).then(() => dialog.close(), (error) => setText($("#settings-error"), sentence(error.message)));
  };
  setText($("#settings-error"), "");
  showWhatApplies();
  dialog.showModal();
}

function showWhatApplies() {
  const [optics, timeBase, air] = [fields.optics.value, fields.time_base.value, fields.medium.value === "air"];
  if (timeBase !== "crystal" && fields.channels.value === "1") fields.channels.value = "2";
  const moves = optics !== "none";
  const light = moves && optics !== "encoder";
  const applies = {
    timebase_mhz: timeBase === "standard",
    wavelength_nm: light,
    pitch_um: optics === "encoder",
    passes: light,
    spacing_mm: optics === "angle",
    straightness: optics === "straightness",
    rest_hz: moves && (fields.channels.value === "1" || timeBase !== "crystal"),
    medium: light,
    refractive_index: light && !air,
    celsius: light && air,
    hpa: light && air,
    humidity: light && air,
  };
  for (const [name, shown] of Object.entries(applies)) fields[name].parentNode.hidden = fields[name].disabled = !shown;
  fields.medium.closest("fieldset").hidden = !light;
  setText($("#wavelength-label"), air ? "Wavelength in vacuum (nm)" : "Wavelength (nm)");
}

function read() {
  const number = (name, places = 0) => (fields[name].disabled || fields[name].value === "" ? null : shifted(fields[name].value, places));
  return {
    gate_s: number("gate_s"),
    channels: number("channels"),
    timebase_hz: number("timebase_mhz", 6),
    pps: fields.time_base.value === "pps",
    wavelength_m: number("wavelength_nm", -9),
    pitch_m: number("pitch_um", -6),
    passes: number("passes") ?? 1,
    angle_spacing_m: number("spacing_mm", -3),
    straightness: number("straightness") ?? 1,
    rest_hz: number("rest_hz"),
    refractive_index: number("refractive_index") ?? 1,
    air: fields.celsius.disabled ? null : [number("celsius"), number("hpa", 2), number("humidity")],
  };
}

form.onchange = showWhatApplies;
$("#cancel-settings").onclick = () => dialog.close();
