// One row of the knob table as a control: a dial or a menu, with its name, value and lock.

import { $, clamp, drag, element, icon } from "../dom.js";
import { endGesture, toggleLocks } from "../edits.js";
import { inWords, nearest, parseValue, positionOf, valueAt } from "../music.js";
import { state, valueOf } from "../state.js";

const SWEEP = 0.75; // of a turn
const PX_PER_SWEEP = 180;
const UNIT_ENDING = /_(hz|s|ms|db|cents|oct|octaves|semitones|st)$/;

function arc(from, to) {
  const point = (position) => {
    const angle = 2 * Math.PI * SWEEP * (position - 0.5);
    return `${23 + 19.5 * Math.sin(angle)} ${23 - 19.5 * Math.cos(angle)}`;
  };
  const [low, high] = [Math.min(from, to), Math.max(from, to)];
  return `M${point(low)}A19.5 19.5 0 ${Number((high - low) * SWEEP > 0.5)} 1 ${point(high)}`;
}

export const lockButton = (label, names) =>
  element("button", { class: "lock", "aria-label": `Lock ${label}`, title: `Lock ${label}`, onclick: () => toggleLocks(names) }, icon("lock"));

/** Returns the control's element, and `update(frozen, idle)`, which shows the state. `prefix` is left off its name. */
export function knobControl(knob, prefix, turn) {
  const bare = (name) => name.replace(UNIT_ENDING, "");
  const hasTwin = state.take.knobs.some(({ name }) => name !== knob.name && bare(name) === bare(knob.name));
  const words = (name) => bare(name).replaceAll("_", " ") + (hasTwin && knob.unit === "s" ? " time" : "");
  const label = words(knob.name);
  const short = words(knob.name.startsWith(prefix) ? knob.name.slice(prefix.length) : knob.name);
  const input = (knob.choices.length ? menu : dial)(knob, label, turn);
  const lock = lockButton(label, [knob.name]);
  const explain = () => ($("#knob-help").textContent = knob.help.startsWith(knob.name) ? knob.help : `${knob.name}: ${knob.help}`);
  const root = element(
    "div",
    { class: knob.choices.length ? "control choice" : "control", "data-knob": knob.name, onpointerenter: explain, onfocusin: explain },
    element("span", { class: "name", "aria-hidden": true }, short),
    ...input.parts,
    lock,
  );
  const update = (frozen, idle) => {
    const locked = state.locked.includes(knob.name);
    input.show(valueOf(knob.name), frozen);
    lock.setAttribute("aria-pressed", locked);
    lock.hidden = !state.take.clip || (frozen && !locked);
    lock.disabled = frozen;
    root.classList.toggle("locked", locked);
    root.classList.toggle("turned", knob.name in state.params);
    root.classList.toggle("idle", idle);
  };
  return { root, update };
}

function menu(knob, label, turn) {
  const options = knob.choices.map((choice) => element("option", { value: choice }, choice.replaceAll("_", " ")));
  const select = element("select", { "aria-label": label }, ...options);
  select.onchange = () => {
    turn(select.value);
    endGesture();
  };
  return { parts: [select], show: (value, disabled) => Object.assign(select, { value, disabled }) };
}

function dial(knob, label, turn) {
  const filled = element("path", { class: "arc" });
  const pointer = element("span", { class: "pointer" });
  const readout = element("span", { class: "value", "aria-hidden": true });
  const slider = element(
    "div",
    { class: "dial", role: "slider", tabindex: 0, "aria-label": label, "aria-valuemin": knob.low, "aria-valuemax": knob.high },
    element("svg", { viewBox: "0 0 46 46" }, element("path", { class: "track", d: arc(0, 1) }), filled),
    element("span", { class: "cap" }),
    pointer,
  );
  const rest = knob.low < 0 && knob.high > 0 ? positionOf(knob, 0) : 0;
  const position = () => positionOf(knob, valueOf(knob.name));
  let shown = null;

  const nudge = (amount) => {
    const value = valueAt(knob, position() + amount);
    const stuck = knob.whole && value === valueOf(knob.name);
    turn(stuck ? nearest(knob, value + Math.sign(amount)) : value);
  };
  const reset = () => {
    endGesture();
    turn(state.take.params[knob.name]);
  };

  function type() {
    const before = inWords(knob, valueOf(knob.name));
    const field = element("input", { type: "text", "aria-label": `${label} value`, value: before });
    field.onblur = () => {
      const value = field.value === before ? null : parseValue(knob, field.value);
      field.onblur = null;
      field.remove();
      endGesture();
      if (value !== null) turn(value);
    };
    field.onkeydown = (event) => {
      if (event.key === "Escape") field.value = before;
      if (event.key === "Enter" || event.key === "Escape") slider.focus();
    };
    readout.after(field);
    field.select();
    field.focus();
  }

  slider.onpointerdown = (down) => {
    let [at, y] = [position(), down.clientY];
    down.preventDefault();
    slider.focus();
    endGesture();
    drag(
      down,
      (event) => {
        if (event.clientY === y) return;
        at = clamp(at + (y - event.clientY) / PX_PER_SWEEP / (event.shiftKey ? 8 : 1), 0, 1);
        y = event.clientY;
        turn(valueAt(knob, at));
      },
      endGesture,
    );
  };
  slider.onkeydown = (event) => {
    const step = event.shiftKey ? 0.002 : 0.02;
    const act = {
      ArrowUp: () => nudge(step),
      ArrowRight: () => nudge(step),
      ArrowDown: () => nudge(-step),
      ArrowLeft: () => nudge(-step),
      PageUp: () => nudge(0.1),
      PageDown: () => nudge(-0.1),
      Home: () => turn(knob.low),
      End: () => turn(knob.high),
      Delete: reset,
      Backspace: reset,
      Enter: type,
    }[event.key];
    if (act) event.preventDefault();
    act?.();
  };
  slider.ondblclick = reset;
  slider.onblur = endGesture;
  readout.onclick = type;

  function show(value, frozen) {
    slider.setAttribute("aria-disabled", frozen);
    if (value === shown) return;
    shown = value;
    filled.setAttribute("d", arc(rest, position()));
    pointer.style.rotate = `${SWEEP * (position() - 0.5)}turn`;
    readout.textContent = inWords(knob, value);
    slider.setAttribute("aria-valuenow", value);
    slider.setAttribute("aria-valuetext", readout.textContent);
  }
  return { parts: [slider, readout], show };
}
