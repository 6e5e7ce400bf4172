// Web MIDI keyboards: keys, pitch bend, mod wheel, expression, brightness and the pedal.

import { $ } from "../dom.js";
import { set } from "../state.js";
import { control, noteOff, noteOn, releaseAll } from "./instrument.js";

const BEND_SEMITONES = 2;
const CONTROLLERS = {
  1: (value) => control("mod_wheel", value / 127),
  11: (value) => control("expression", (value / 127) ** 2),
  64: (value) => control("sustain", value / 127),
  74: (value) => control("brightness", Math.max(-1, (value - 64) / 63)),
  120: releaseAll,
  123: releaseAll,
};

function receive({ data: [status, first, second] }) {
  const kind = status & 0xf0;
  if (kind === 0x90 && second) noteOn(first, second);
  else if (kind === 0x90 || kind === 0x80) noteOff(first);
  else if (kind === 0xb0) CONTROLLERS[first]?.(second);
  else if (kind === 0xe0) control("bend", (BEND_SEMITONES * (second * 128 + first - 8192)) / 8192);
}

async function connect() {
  const access = await navigator.requestMIDIAccess();
  const attach = (change) => {
    if (change?.port.state === "disconnected") releaseAll(); // its keys will never come up
    const inputs = [...access.inputs.values()].filter((input) => input.state === "connected");
    for (const input of inputs) input.onmidimessage = receive;
    const several = inputs.length ? `${inputs.length} MIDI inputs` : "No MIDI keyboard yet";
    $("#midi span").textContent = inputs.length === 1 ? inputs[0].name : several;
    $("#midi").classList.toggle("on", inputs.length > 0);
  };
  access.onstatechange = attach;
  attach();
}

$("#midi").onclick = () =>
  connect().catch(() =>
    set({
      problem: navigator.requestMIDIAccess
        ? "The browser did not open MIDI. Allow it for this page, or use `patchbridge play`."
        : "This browser has no Web MIDI. Use Chrome, Edge or Firefox, or `patchbridge play`.",
    }),
  );

// Once it has been allowed, connect without being asked.
navigator.permissions
  ?.query({ name: "midi" })
  .then(({ state }) => state === "granted" && connect())
  .catch(() => {});
