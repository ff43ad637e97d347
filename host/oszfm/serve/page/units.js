// Quantities, their units, and numbers with only the digits that an uncertainty supports.

const DEGREE = Math.PI / 180;

// Each unit's size in the quantity's SI unit. `usual` is the one at first; a frequency's follows its size.
export const QUANTITIES = {
  displacement_m: {
    name: "Displacement",
    usual: "µm",
    units: { nm: 1e-9, µm: 1e-6, mm: 1e-3, m: 1, µin: 25.4e-9, in: 0.0254, ft: 0.3048 },
  },
  velocity_m_s: {
    name: "Velocity",
    usual: "mm/s",
    units: { "nm/s": 1e-9, "µm/s": 1e-6, "mm/s": 1e-3, "m/s": 1, "mm/min": 1e-3 / 60, "in/s": 0.0254, "in/min": 0.0254 / 60 },
  },
  angle_rad: {
    name: "Angle",
    usual: "arcsec",
    units: { arcsec: DEGREE / 3600, arcmin: DEGREE / 60, deg: DEGREE, µrad: 1e-6, mrad: 1e-3 },
  },
  frequency_hz: { name: "Frequency", usual: "auto", units: { auto: null, Hz: 1, kHz: 1e3, MHz: 1e6 } },
};

const PREFIXES = ["f", "p", "n", "µ", "m", "", "k", "M", "G"];
const MOST_DIGITS = 15; // that a float holds
const DIGITS_WITHOUT_U = 7;

const decade = (value) => Math.floor(Math.log10(Math.abs(value) || 1));

// The unit in which a value of this size has one to three digits before the point.
export function prefixed(size, label) {
  const step = Math.max(-5, Math.min(3, Math.floor(decade(size) / 3)));
  return { size: 1000 ** step, label: PREFIXES[step + 5] + label };
}

export function brief(value, label, digits = 3) {
  const rounded = Number(value.toPrecision(digits));
  const unit = prefixed(rounded, label);
  return `${Number((rounded / unit.size).toPrecision(digits))} ${unit.label}`.replace("-", "−");
}

// The command line's scale makes one more unit of frequency, and the usual one.
export function unitsOf(quantity, scale) {
  const { units, usual } = QUANTITIES[quantity];
  if (quantity !== "frequency_hz" || !scale) return { usual, units };
  return { usual: "scaled", units: { scaled: 1 / scale.factor, ...units } };
}

// The unit to show `value` in: { key, size, label }.
export function unitFor(quantity, key, scale, value = 1) {
  const { units, usual } = unitsOf(quantity, scale);
  if (!Object.hasOwn(units, key)) key = usual;
  if (key === "auto") return { key, ...prefixed(Math.max(Math.abs(value), 1) * 1.001, "Hz") }; // steady at 1 MHz
  return { key, size: units[key], label: key === "scaled" ? scale.unit : key };
}

// The power of ten of the last digit: that of the uncertainty's first. It stays as `before` while the
// uncertainty only wavers about a power of ten, so that the number keeps its length.
export function lastPlace(value, u, before) {
  if (!(u > 0)) return decade(value) + 1 - DIGITS_WITHOUT_U;
  const place = u >= 0.5 * 10 ** before && u < 12 * 10 ** before ? before : decade(u);
  return Math.max(place, decade(value) + 1 - MOST_DIGITS);
}

// Rounded to that place, in groups of three.
export function digits(value, place, signed = false) {
  const rounded = place > 0 ? Math.round(value / 10 ** place) * 10 ** place : value;
  const [whole, fraction] = Math.abs(rounded).toFixed(Math.min(Math.max(-place, 0), 100)).split(".");
  const text = whole.replace(/\B(?=(\d{3})+$)/g, " ") + (fraction ? "." + fraction.replace(/(\d{3})(?=\d)/g, "$1 ") : "");
  return (!/[1-9]/.test(text) ? "" : value < 0 ? "−" : signed ? "+" : "") + text;
}

export function duration(seconds) {
  const [size, label] = [[3600, "h"], [60, "min"], [1, "s"]].find(([size]) => Math.abs(seconds) >= size && seconds % (size / 2) === 0)
    ?? (seconds && Math.abs(seconds) < 0.1 ? [1e-3, "ms"] : [1, "s"]);
  return `${Number((seconds / size).toPrecision(6))} ${label}`.replace("-", "−");
}
