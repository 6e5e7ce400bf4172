// Which parts of the page are shown, and its messages.

import { $, element } from "../dom.js";
import { set, state, watch } from "../state.js";

watch(["clip", "take"], () => {
  for (const part of document.querySelectorAll("[data-needs]")) part.hidden = !state[part.dataset.needs];
  $("#welcome").hidden = Boolean(state.clip || state.take);
  $("#settings").hidden = Boolean(state.take && !state.clip);
});

watch(["clip"], () => $("#stage").scrollTo(0, 0));

watch(["problem", "busy"], () => {
  $("#problem").hidden = !state.problem;
  $("#problem-text").textContent = state.problem;
  $("#busy").textContent = state.busy;
});
watch(["remarks"], () => $("#remarks").replaceChildren(...state.remarks.map((remark) => element("li", {}, remark))));
$("#dismiss").onclick = () => set({ problem: "" });
