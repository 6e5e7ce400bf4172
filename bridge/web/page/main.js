// Starts the page: the views, files coming in, and the shortcuts.

import "./views/frame.js"; // first, so that the other views have their sizes when they draw
import "./audio/midi.js";
import * as transport from "./audio/transport.js";
import { $, isTyping } from "./dom.js";
import { connect, openFiles, undo } from "./session.js";
import { shown, state } from "./state.js";
import { switchSides } from "./views/comparison.js";
import "./views/header.js";
import { playKey } from "./views/keys.js";
import "./views/library.js";
import "./views/note-lane.js";
import "./views/rack.js";
import "./views/search.js";
import { settings } from "./views/settings.js";
import "./views/waveform.js";
import "./views/welcome.js";

for (const button of document.querySelectorAll("[data-choose]")) button.onclick = () => $("#file").click();
for (const button of document.querySelectorAll("[data-skip]")) button.onclick = () => $(button.dataset.skip)?.focus();

function open(files) {
  $("#stage").focus();
  openFiles([...files], settings());
}

$("#file").onchange = ({ target }) => {
  open(target.files);
  target.value = "";
};
addEventListener("dragover", (event) => {
  event.preventDefault();
  $("#veil").hidden = !event.dataTransfer.types.includes("Files");
});
addEventListener("dragleave", (event) => ($("#veil").hidden ||= !event.relatedTarget));
addEventListener("drop", (event) => {
  event.preventDefault();
  $("#veil").hidden = true;
  open(event.dataTransfer.files);
});

// Space belongs to a control that the user reached by keyboard, but not to one merely clicked.
let usingPointer = false;
addEventListener("pointerdown", () => (usingPointer = true), { capture: true });

addEventListener("keydown", (event) => {
  const { target, key, code } = event;
  if (key === "Tab") usingPointer = false;
  if (event.defaultPrevented || event.altKey || isTyping(target)) return;
  if (event.ctrlKey || event.metaKey) {
    if (!["z", "y"].includes(key.toLowerCase())) return;
    shown(undo)(event.shiftKey || key === "y");
  } else if (key === "?") $("#help").togglePopover();
  else if (!state.take) return;
  else if (key === " " && (usingPointer || !target.matches("button, select, input"))) event.repeat || transport.toggle();
  else if (code === "KeyB") event.repeat || switchSides();
  else if (!playKey(event)) return;
  event.preventDefault();
});

connect(settings);
