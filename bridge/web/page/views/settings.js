// The choices for the next search.

import { $, element } from "../dom.js";
import { search, select } from "../session.js";
import { isSearching, shown, state, watch } from "../state.js";

export const settings = () => ({
  synth: $("#synth").value || "auto",
  single: $("#mode").value === "single",
  whole: $("#mode").value === "whole",
  stem: $("#stem").value || null,
  seconds: Number($("#seconds").value),
});

function offer(menu, options) {
  const chosen = menu.value;
  menu.replaceChildren(...options);
  menu.value = chosen;
  if (menu.selectedIndex < 0) menu.selectedIndex = 0;
}

watch(["choices"], () => {
  const { synths = [], stems = [] } = state.choices ?? {};
  const option = ({ id, name, summary }) => element("option", { value: id, title: summary }, name);
  const group = (label, members) => (members.length ? [element("optgroup", { label }, ...members.map(option))] : []);
  offer($("#synth"), [
    element("option", { value: "auto" }, "Best of three"),
    ...group("Synths", synths.filter((synth) => synth.available && !synth.plugin)),
    ...group("Your plugins", synths.filter((synth) => synth.plugin)),
  ]);
  offer($("#stem"), [element("option", { value: "" }, "Whole clip"), ...stems.map((stem) => element("option", {}, stem))]);
  $("#stem-choice").hidden = !stems.length;
});

watch(["take", "searching", "score"], () => {
  const fresh = !state.take && !isSearching();
  $("#match").textContent = isSearching() ? "Queue another" : fresh ? "Match" : "Match again";
  if (state.score) $("#match").append(" with the MIDI file");
});

$("#mode").onchange = $("#stem").onchange = () => state.clip && select(state.part, settings());

$("#settings").onsubmit = $("#score-match").onclick = (event) => {
  event.preventDefault();
  if (state.clip) shown(search)({ ...settings(), score: state.score?.id });
};
