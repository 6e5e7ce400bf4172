// Plays the open patch. The server's engine makes the sound; this sends it keys and knobs.
//
//   page -> link.js (worker) -> WebSocket -> engine -> link.js -> speaker.js (worklet) -> output
//
// The sound never crosses the page's own thread, so drawing cannot interrupt it.

import { socketAddress, UNREACHABLE } from "../api.js";
import { set, state, watch } from "../state.js";
import { context, output } from "./output.js";
import * as transport from "./transport.js";

const SHORTEST_NOTE_MS = 50;
const AUDITION_MS = 600;

const link = new Worker(new URL("link.js", import.meta.url), { type: "module" });
const down = new Map(); // pitch -> { since, lifting }
let loaded = false;
let audition = null;

await context.audioWorklet.addModule(new URL("speaker.js", import.meta.url));
const speaker = new AudioWorkletNode(context, "speaker", { numberOfInputs: 0, outputChannelCount: [2] });
speaker.connect(output);
link.postMessage({ address: socketAddress("keyboard"), speaker: speaker.port }, [speaker.port]);
link.onmessage = ({ data }) => {
  loaded = false;
  if (data.error || data.lost) set({ problem: data.error ?? UNREACHABLE });
};

const send = (event) => link.postMessage({ event });

function load() {
  if (!loaded) send({ type: "load", take: state.take.id, params: state.params, rate: context.sampleRate });
  loaded = true;
}

watch(["take", "params"], () => {
  loaded = false;
  // The best so far changes every second, and is loaded only when a key asks for it.
  if (state.take && state.take.kind !== "searching") load();
});

export function noteOn(pitch, velocity) {
  if (!state.take || pitch < 0 || pitch > 127) return;
  if (state.playing) transport.stop();
  if (down.has(pitch)) lift(pitch);
  if (audition) endAudition();
  load();
  send({ type: "key", pitch, velocity });
  down.set(pitch, { since: performance.now() });
  set({ held: [...down.keys()] });
}

export function noteOff(pitch) {
  const key = down.get(pitch);
  if (!key || key.lifting) return;
  const left = key.since + SHORTEST_NOTE_MS - performance.now();
  if (left > 0) key.lifting = setTimeout(() => lift(pitch), left);
  else lift(pitch);
}

function lift(pitch) {
  clearTimeout(down.get(pitch)?.lifting);
  down.delete(pitch);
  send({ type: "key", pitch, velocity: 0 });
  set({ held: [...down.keys()] });
}

export const control = (kind, value) => send({ type: "control", kind, value });

export function releaseAll() {
  [...down.keys()].forEach(lift);
  send({ type: "release" });
}

/** Strike a short note, unless the user is already listening to something. */
export function auditionNote(pitch, velocity) {
  if (down.size || state.playing) return;
  noteOn(pitch, velocity);
  audition = { pitch, timer: setTimeout(endAudition, AUDITION_MS) };
}

function endAudition() {
  clearTimeout(audition.timer);
  lift(audition.pitch);
  audition = null;
}
