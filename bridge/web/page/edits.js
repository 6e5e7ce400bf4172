// Turned knobs and locks: their undo history, and their keeping across a reload.

import { set, state } from "./state.js";

const FORMAT = 1;
const MOST_STEPS = 200;
const past = [];
const future = [];
let gesture = null;

const now = () => ({ take: state.take, params: state.params, locked: state.locked });
const count = () => set({ undoable: past.length, redoable: future.length });

/** Note where undo returns to. Changes that share a `name` and follow each other are one step. */
export function remember(name = null) {
  if (name === null || name !== gesture) {
    if (past.push(now()) > MOST_STEPS) past.shift();
    future.length = 0;
    count();
  }
  gesture = name;
}

export function endGesture() {
  gesture = null;
}

export function forget() {
  past.length = future.length = 0;
  endGesture();
  count();
}

/** The state before the last step, or after it if `forwards`; undefined if there is none. */
export function step(forwards) {
  const [from, to] = forwards ? [future, past] : [past, future];
  if (from.length) to.push(now());
  const reached = from.pop();
  endGesture();
  count();
  return reached;
}

/** The state before the last step, which is dropped for good. */
export function retreat() {
  const reached = past.pop();
  count();
  return reached;
}

export function edit(changes) {
  set(changes);
  store(state.take.id, state);
}

export function turn(name, value) {
  if (value === (state.params[name] ?? state.take.params[name])) return;
  remember(name);
  const params = { ...state.params, [name]: value };
  if (value === state.take.params[name]) delete params[name];
  edit({ params });
}

/** Lock these knobs, or unlock them if all are locked. */
export function toggleLocks(names) {
  remember();
  const others = state.locked.filter((name) => !names.includes(name));
  edit({ locked: state.locked.length - others.length === names.length ? others : [...others, ...names] });
}

export function store(takeId, { params, locked }) {
  try {
    if (!locked.length && !Object.keys(params).length) localStorage.removeItem(`edits:${takeId}`);
    else localStorage.setItem(`edits:${takeId}`, JSON.stringify({ format: FORMAT, params, locked }));
  } catch {
    // Storage is off or full: the edits then last as long as the page.
  }
}

export function stored(takeId) {
  try {
    const { format, params, locked } = JSON.parse(localStorage.getItem(`edits:${takeId}`));
    if (format === FORMAT) return { params, locked };
    set({ problem: `Knobs turned in a newer release (format ${format}) are not shown. Update patchbridge.` });
  } catch {
    // None are kept for this take.
  }
  return { params: {}, locked: [] };
}
