// The open patch's knobs, in the groups of its synth's table.

import { auditionNote } from "../audio/instrument.js";
import { $, element } from "../dom.js";
import { edit, remember, turn } from "../edits.js";
import { isSearching, state, watch } from "../state.js";
import { knobControl, lockButton } from "./knob.js";

const HUES = ["#ffb347", "#ff8f6b", "#e792d0", "#a9a0ff", "#7db8ff", "#74d9b5", "#c6d96f"];
let built = null;
let modules = [];
let frozen = false;

function turnAndPlay(name, value) {
  if (frozen) return;
  turn(name, value);
  const note = state.take.notes[0] ?? { pitch: 60 };
  if ($("#audition").checked) auditionNote(note.pitch, Number($("#velocity").value));
}

function build(knobs) {
  const groups = [...new Set(knobs.map((knob) => knob.group))];
  modules = groups.map((group, index) => {
    const members = knobs.filter((knob) => knob.group === group);
    const names = members.map((knob) => knob.name);
    const first = names[0].split("_")[0];
    const prefix = `${names.every((name) => name.startsWith(`${first}_`)) ? first : group}_`;
    const controls = members.map((knob) => ({ knob, ...knobControl(knob, prefix, (value) => turnAndPlay(knob.name, value)) }));
    const title = group.replaceAll("_", " ");
    const lock = lockButton(`all of ${title}`, names);
    const root = element(
      "div",
      { class: "panel module", role: "group", "aria-label": title },
      element("div", { class: "bar" }, element("h3", {}, title), lock),
      element("div", { class: "controls" }, ...controls.map((control) => control.root)),
    );
    root.style.setProperty("--hue", HUES[index % HUES.length]);
    return { root, names, controls, lock };
  });
  $("#rack").replaceChildren(...modules.map((module) => module.root));
}

function update() {
  const { take, params, locked, matchPicture } = state;
  if (!take) return;
  if (built !== take.synth) build(take.knobs);
  built = take.synth;
  const idle = new Set(matchPicture?.idle);
  for (const { names, controls, lock } of modules) {
    for (const { knob, update } of controls) update(frozen, idle.has(knob.name));
    lock.setAttribute("aria-pressed", names.every((name) => locked.includes(name)));
    lock.style.visibility = take.clip && !frozen ? "" : "hidden";
  }
  $("#revert").disabled = frozen || !Object.keys(params).length;
}

watch(["take", "params", "locked", "matchPicture"], update);
watch(["jobs", "jobId"], () => {
  if (frozen === isSearching()) return;
  frozen = isSearching();
  $("#knob-help").textContent = frozen ? "The search is turning them. Stop it to take over." : "";
  update();
});

$("#revert").onclick = () => {
  remember();
  edit({ params: {} });
};
