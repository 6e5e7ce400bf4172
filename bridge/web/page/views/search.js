// The search as it runs: error, curve, progress, and what can be done next.

import { $, colour, element, painter, refill } from "../dom.js";
import { cancel, happenings, openTake, searchLonger, stopAndKeep } from "../session.js";
import { followedJob, isSearching, shown, state, watch } from "../state.js";
import { settings } from "./settings.js";

const repaint = painter($("#curve"), (pen, width, height) => {
  const job = followedJob();
  pen.fillStyle = colour("faint");
  if (!job?.curve.length) {
    const behind = state.jobs.some((other) => other.state === "running");
    const queued = behind ? "Waiting for its turn" : "Getting the synths ready";
    const waiting = job?.state === "queued" ? queued : "Listening to the clip";
    pen.textAlign = "center";
    pen.font = pen.font.replace("10px", "12px");
    return pen.fillText(isSearching() ? waiting : "Lock the knobs you like, then search on", width / 2, height / 2 + 4);
  }
  const errors = job.curve.map(([, error]) => error);
  const [least, most] = [Math.min(...errors), Math.max(...errors)];
  const span = Math.max(most - least, 0.2);
  const end = isSearching() ? Math.max(job.budget, job.seconds) : Math.max(job.seconds, job.curve.at(-1)[0]);
  const x = (seconds) => 34 + (seconds / end) * (width - 46);
  const y = (error) => height - 15 - ((error - least) / span) * (height - 27);
  for (const error of [least, least + span / 2, least + span]) {
    pen.fillStyle = colour("line");
    pen.fillRect(34, Math.round(y(error)), width - 42, 1);
    pen.fillStyle = colour("faint");
    pen.fillText(error.toFixed(span < 1 ? 2 : 1), 7, y(error) + 4);
  }
  const points = [...job.curve, [Math.max(job.seconds, job.curve.at(-1)[0]), errors.at(-1)]];
  const line = new Path2D();
  for (const [seconds, error] of points) line.lineTo(x(seconds), y(error));
  const area = new Path2D(line);
  area.lineTo(x(points.at(-1)[0]), height);
  area.lineTo(x(points[0][0]), height);
  pen.fillStyle = pen.createLinearGradient(0, 0, 0, height);
  pen.fillStyle.addColorStop(0, "#ffb34755");
  pen.fillStyle.addColorStop(1, "#ffb34705");
  pen.fill(area);
  Object.assign(pen, { strokeStyle: colour("match"), fillStyle: colour("match"), lineWidth: 1.8, lineJoin: "round" });
  pen.stroke(line);
  pen.beginPath();
  pen.arc(x(points.at(-1)[0]), y(errors.at(-1)), 3, 0, 2 * Math.PI);
  pen.fill();
});

watch(["jobs", "jobId", "take", "matchPicture", "locked"], () => {
  const [job, searching, { take }] = [followedJob(), isSearching(), state];
  const error = (searching ? job.curve.at(-1)?.[1] : null) ?? state.matchPicture?.error_db ?? take?.error;
  $("#error").textContent = error?.toFixed(2) ?? "";
  $(".readout").style.visibility = Number.isFinite(error) ? "" : "hidden";
  const tried = job?.evaluations ? `${job.evaluations.toLocaleString("en")} tried\n` : "";
  $("#effort").textContent = tried && `${tried}in ${job.seconds.toFixed(1)} s`;
  $("#progress").value = job?.fraction ?? 0;
  $("#progress").hidden = $("#keep").hidden = $("#cancel").hidden = !searching;
  $("#keep").disabled = job?.state !== "running";
  $("#longer").hidden = searching;
  $("#longer").disabled = !take?.clip;
  $("#longer").textContent = state.locked.length ? `Search the rest (${state.locked.length} locked)` : "Search longer";
  $("#rivals").hidden = searching;
  repaint();
});

watch(["take"], () => {
  const button = ({ id, synth, error }) =>
    element(
      "button",
      { "data-key": id, "aria-pressed": id === state.take.id, onclick: shown(() => openTake(id, { related: true })) },
      synth,
      element("data", { value: error }, error.toFixed(2)),
    );
  refill($("#rivals"), state.take?.rivals.map(button) ?? []);
});

$("#keep").onclick = shown(() => stopAndKeep(followedJob()));
$("#cancel").onclick = shown(() => cancel(followedJob()));
$("#longer").onclick = shown(() => searchLonger(settings()));
// Each of these buttons gives way to another, and the focus must not be lost with it.
$("#search .last").addEventListener("click", () => $("#search").focus());

happenings.addEventListener("found", () => {
  $("#announcer").textContent = `Matched on ${state.take.synth}, with an error of ${state.take.error.toFixed(2)} dB.`;
});
