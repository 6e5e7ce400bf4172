// The side bar: searches under way, earlier matches and starter patches.

import { $, element, icon, refill } from "../dom.js";
import { cancel, openJob, openTake } from "../session.js";
import { isActive, shown, state, synthName, watch } from "../state.js";

const MOST_LISTED = 100;
const FILTER_FROM = 12;
let queueShown = null;

function row({ id, name }, current, onclick, ...details) {
  const attributes = { class: "row", "data-key": id, "aria-current": current, title: name, onclick: shown(onclick) };
  return element("button", attributes, element("span", {}, name), ...details);
}

function when(seconds) {
  const date = new Date(1000 * seconds);
  const today = date.toDateString() === new Date().toDateString();
  return date.toLocaleString([], today ? { hour: "numeric", minute: "2-digit" } : { day: "numeric", month: "short" });
}

watch(["jobs", "jobId"], () => {
  const jobs = state.jobs.filter((job) => isActive(job) || job.state === "failed");
  const shape = JSON.stringify([state.jobId, jobs.map((job) => [job.id, job.state])]);
  if (shape !== queueShown) {
    const item = (job) => {
      const button = row(job, job.id === state.jobId, () => openJob(job), element("small"));
      const label = `${isActive(job) ? "Cancel" : "Dismiss"} ${job.name}`;
      const close = { class: "icon small quiet", "data-key": `close-${job.id}`, "aria-label": label, onclick: shown(() => cancel(job)) };
      button.classList.add(job.state);
      return element("li", {}, button, element("button", close, icon("close")));
    };
    refill($("#queue"), jobs.map(item));
  }
  queueShown = shape;
  $("#queue-section").hidden = !jobs.length;
  $("#queue").querySelectorAll("small").forEach((status, i) => {
    status.textContent = jobs[i].state === "running" ? `searching, ${Math.round(100 * jobs[i].fraction)}%` : jobs[i].state;
  });
});

function listTakes() {
  if (!state.library) return;
  const { matches, starters, problems } = state.library;
  const item = (take, ...details) => element("li", {}, row(take, take.id === state.take?.id, () => openTake(take.id), ...details));
  const wanted = $("#filter").value.toLowerCase();
  const found = matches.filter(({ name, synth }) => `${name} ${synth}`.toLowerCase().includes(wanted));
  const match = (take) =>
    item(
      take,
      element("data", { value: take.error }, `${take.error.toFixed(1)} dB`),
      element("small", {}, [synthName(take.synth), take.origin === "watch" && "watch", when(take.created)].filter(Boolean).join(" · ")),
    );
  refill($("#matches"), found.slice(0, MOST_LISTED).map(match));
  refill($("#starters"), starters.map((take) => item(take)));
  $("#filter").hidden = matches.length < FILTER_FROM && !wanted;
  $("#starters-section").hidden = !starters.length;
  $("#matches-note").textContent = [
    !found.length && (matches.length ? "None has that name." : "Your matches will be kept here."),
    found.length > MOST_LISTED && `Type a name to find the other ${found.length - MOST_LISTED}.`,
    problems[0],
  ].filter(Boolean).join(" ");
}

watch(["library", "take", "choices"], listTakes);
$("#filter").oninput = listTakes;
