// Note names, and a knob's value and position as the server's knob table defines them.

import { clamp } from "./dom.js";

const NAMES = ["C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"];

export const noteName = (pitch) => NAMES[Math.round(pitch) % 12] + (Math.floor(Math.round(pitch) / 12) - 1);

/** The pitch of a name such as F#2 or Bb3, or of a number; null if it is neither. */
export function parseNote(text) {
  const named = text.trim().match(/^([a-g])([#b]?)(-1|\d)$/i);
  const pitch = named
    ? NAMES.indexOf(named[1].toUpperCase()) + { "": 0, "#": 1, b: -1 }[named[2].toLowerCase()] + 12 * (Number(named[3]) + 1)
    : Number(text.trim() || NaN);
  return pitch >= 0 && pitch <= 127 ? pitch : null;
}

const TAPERS = {
  linear: [(x) => x, (x) => x],
  log: [Math.log, Math.exp],
  cubic: [Math.cbrt, (x) => x ** 3],
};

export function positionOf(knob, value) {
  const [bend] = TAPERS[knob.taper];
  return (bend(value) - bend(knob.low)) / (bend(knob.high) - bend(knob.low)) || 0;
}

export function valueAt(knob, position) {
  const [bend, unbend] = TAPERS[knob.taper];
  const value = unbend(bend(knob.low) + clamp(position, 0, 1) * (bend(knob.high) - bend(knob.low)));
  return nearest(knob, Number(value.toPrecision(5)));
}

export const nearest = (knob, value) => clamp(knob.whole ? Math.round(value) : value, knob.low, knob.high);

/** The unit in which a value reads best, and how many of the knob's own unit that is. */
function unitFor(knob, value) {
  if (knob.unit === "s" && value < 1) return ["ms", 0.001];
  if (knob.unit === "Hz" && value >= 999.5) return ["kHz", 1000];
  return [knob.unit, 1];
}

export function inWords(knob, value) {
  const [unit, size] = unitFor(knob, value);
  const number = value / size;
  const digits = Math.abs(number) >= 100 ? Math.round(number) : Number(Number(number.toFixed(3)).toPrecision(3));
  return `${digits} ${unit}`.trim();
}

/** What a user typed, such as "1.2k", "30 ms" or "0,5"; a bare number is in the knob's own unit. */
export function parseValue(knob, text) {
  const number = parseFloat(text.replace(",", "."));
  if (!Number.isFinite(number)) return null;
  return nearest(knob, number * (/\d\s*k/i.test(text) ? 1000 : /ms\s*$/i.test(text) && knob.unit === "s" ? 0.001 : 1));
}
