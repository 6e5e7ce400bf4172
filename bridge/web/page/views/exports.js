// Out of the page: downloads, files to drag, and the DAW plugin.

import { download, json, request } from "../api.js";
import { $, element, icon, refill } from "../dom.js";
import { synchronise } from "../edits.js";
import { busyWith, notify, ownRow, set, shown, state, synthName, watch } from "../state.js";

const OWN_FORMS = {
  patch: ["Patch", ".patch.json", "For patchbridge to play, render or export later"],
  audio: ["Audio", ".match.wav", "The match as a WAV file"],
  midi: ["Notes", ".mid", "A MIDI file, in time with the clip"],
};
const ZIPPED = ["sfz", "dspreset"];
const PRESETS = ["vstpreset", "vital", "syx", "patch"]; // the first that the synth gives
const CAN_DRAG = "chrome" in window || "userAgentData" in navigator; // only Chromium drags a file out
let plugin = null;

function formsOf({ notes, formats, format_titles: titles, format_endings: endings }) {
  const forms = { ...OWN_FORMS };
  if (!notes.length) delete forms.midi;
  for (const [form, summary] of Object.entries(formats)) forms[form] = [titles[form], endings[form] + (ZIPPED.includes(form) ? ".zip" : ""), summary];
  return forms;
}

/** A button that downloads `form`, and that can be dragged out as that file. */
function source(form, [title, ending], attributes, ...parts) {
  const onclick = busyWith(`Exporting ${title}`, async () => {
    $("#exports").hidePopover();
    const asked = { form, params: state.params, dry: $("#dry").checked, bpm: $("#bpm").valueAsNumber || undefined };
    const warning = await download(`takes/${state.take.id}/download`, asked);
    if (warning) set({ problem: warning });
  });
  const ondragstart = ({ dataTransfer }) => {
    const name = (ownRow() ?? state.take).name.replace(/[<>:"/\\|?*]/g, "_").slice(0, 120) + ending;
    const query = new URLSearchParams({ dry: $("#dry").checked, ...($("#bpm").value && { bpm: $("#bpm").value }) });
    const type = { audio: "audio/wav", midi: "audio/midi" }[form] ?? "application/octet-stream";
    synchronise();
    dataTransfer.effectAllowed = "copy";
    dataTransfer.setData("DownloadURL", `${type}:${name}:${location.origin}/api/takes/${state.take.id}/files/${form}?${query}`);
  };
  return element("button", { "data-key": form, draggable: CAN_DRAG, onclick, ondragstart, ...attributes }, ...parts);
}

let listed = null;
watch(["take"], () => {
  if (!state.take) return;
  const forms = formsOf(state.take);
  if (listed === (listed = Object.keys(forms).join())) return;
  const row = ([form, about]) => element("li", {}, source(form, about, { class: "row" }, element("span", {}, about[0]), element("small", {}, about[2])));
  refill($("#formats"), Object.entries(forms).map(row));
  const grips = Object.entries({ Preset: PRESETS.find((form) => form in forms), MIDI: "midi", Audio: "audio" }).filter(([, form]) => form in forms);
  const grip = ([label, form]) => {
    const title = `${forms[form][2]}. ${CAN_DRAG ? "Drag it out, or click" : "Click"} to download.`;
    return source(form, forms[form], { class: "small grip", title }, icon(CAN_DRAG ? "grip" : "down"), label);
  };
  refill($("#grips"), grips.map(grip));
});

async function lookForPlugin() {
  plugin = await json("plugin");
  const isAbsent = plugin.status === "not installed";
  $("#daw-status").textContent = plugin.installed ? "The plugin is installed" : isAbsent ? "The plugin is not installed" : "The plugin needs installing again";
  $("#daw-detail").textContent = [isAbsent ? "None is in the usual VST3 folders." : `${plugin.bundle}: ${plugin.status}`, !plugin.installed && plugin.lacking].filter(Boolean).join(" ");
  $("#daw-install").hidden = plugin.installed;
  $("#send").title = $("#daw-status").textContent;
  for (const part of ["#send", "#daw"]) $(part).classList.toggle("on", plugin.installed);
}

function showExports() {
  set({ notice: null });
  $("#exports").togglePopover(true);
  $("#formats button").focus();
}

$("#send").onclick = shown(async () => {
  const { take, params } = state;
  await lookForPlugin();
  if (!plugin.synths.includes(take.synth)) {
    return notify(`The plugin does not play ${synthName(take.synth)} patches.`, { "Export it instead": showExports });
  }
  await request(`takes/${take.id}/send`, { params });
  if (plugin.installed) notify("Sent to every patchbridge plugin that has follow on.");
  else $("#daw").togglePopover(true);
});

const lookQuietly = () => lookForPlugin().catch(() => {}); // the page says so if the server is gone
$("#daw").ontoggle = ({ newState }) => newState === "open" && lookQuietly();
addEventListener("focus", lookQuietly);
watch(["choices"], () => state.choices && lookQuietly());
