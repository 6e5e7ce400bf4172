// The clip's waveform, and the part of it that is selected.

import { fetchSound, playOnce } from "../audio/transport.js";
import { $, clamp, colour, drag, icon, painter, timeTicks } from "../dom.js";
import { asked, select } from "../session.js";
import { set, shown, state, watch } from "../state.js";
import { settings } from "./settings.js";

const SHORTEST_S = 0.02;
const GRIP_PX = 7;
const canvas = $("#waveform");
let previewing = null;

const repaint = painter(canvas, (pen, width, height) => {
  const { clip, part, view } = state;
  if (!clip || !view) return;
  const x = (time) => ((time - view.start) / view.length) * width;
  const [from, to] = [x(part.start), x(part.start + part.length)];
  const [middle, reach] = [(height + 10) / 2, (height - 18) / 2];
  const peakAt = (column) => ((view.start + (column / width) * view.length) / clip.seconds) * clip.peaks.length;

  pen.fillStyle = "#5fd4e812";
  pen.fillRect(from, 0, to - from, height);
  for (const [time, label] of timeTicks(view.start, view.start + view.length, width / 90)) {
    pen.fillStyle = colour("line");
    pen.fillRect(Math.round(x(time)), 0, 1, height);
    pen.fillStyle = colour("faint");
    if (x(time) < width - 40) pen.fillText(label, x(time) + 7, 12);
  }
  const shade = pen.createLinearGradient(0, middle - reach, 0, middle + reach);
  ["#2d93a8", colour("clip"), "#2d93a8"].forEach((stop, i) => shade.addColorStop(i / 2, stop));
  for (let column = 0; column < width; column++) {
    const first = Math.floor(peakAt(column));
    const peak = Math.max(0, ...clip.peaks.slice(first, Math.max(first + 1, peakAt(column + 1))));
    const half = Math.max(0.5, (peak / 255) * reach);
    pen.fillStyle = column >= from - 1 && column <= to ? shade : colour("edge");
    pen.fillRect(column, middle - half, 1.1, 2 * half);
  }
  pen.fillStyle = colour("ink");
  for (const edge of [from, to].filter((edge) => edge > -1 && edge < width + 1)) {
    const at = clamp(edge, 2, width - 2);
    pen.fillRect(at - 0.5, 0, 1, height);
    pen.beginPath();
    pen.roundRect(at - 2, middle - 9, 4, 18, 2);
    pen.fill();
  }
});

/** A part that lies within the clip and can be matched, in whole milliseconds. */
function within(start, length) {
  const { seconds, longest } = state.clip;
  start = Number(clamp(start, 0, seconds - SHORTEST_S).toFixed(3));
  return { start, length: Math.min(Number(clamp(length, SHORTEST_S, longest).toFixed(3)), seconds - start) };
}

function zoom(closer) {
  const { clip, part } = state;
  const start = Math.max(0, part.start - part.length / 4);
  const near = { start, length: Math.min(part.length * 1.5, clip.seconds - start) };
  $("#zoom").setAttribute("aria-pressed", closer);
  set({ view: closer ? near : { start: 0, length: clip.seconds } });
}

const timeAt = (event) => {
  const box = canvas.getBoundingClientRect();
  return state.view.start + clamp((event.clientX - box.left) / box.width, 0, 1) * state.view.length;
};

/** The selection's other edge, if the pointer is on one. */
function oppositeEdge(event) {
  const { start, length } = state.part;
  const near = (edge) => (Math.abs(timeAt(event) - edge) / state.view.length) * canvas.clientWidth < GRIP_PX;
  return near(start + length) ? start : near(start) ? start + length : null;
}

canvas.onpointermove = (event) => (canvas.style.cursor = oppositeEdge(event) === null ? "" : "ew-resize");

canvas.onpointerdown = (down) => {
  const anchor = oppositeEdge(down) ?? timeAt(down);
  let moved = false;
  down.preventDefault();
  drag(
    down,
    (event) => {
      moved ||= Math.abs(event.clientX - down.clientX) > 3;
      const time = clamp(timeAt(event), anchor - state.clip.longest, anchor + state.clip.longest);
      if (moved) set({ part: within(Math.min(anchor, time), Math.abs(time - anchor)) });
    },
    () => moved && select(state.part, settings()),
  );
};

const typed = (field, otherwise) => (Number.isFinite(field.valueAsNumber) ? field.valueAsNumber : otherwise);
$("#part-start").onchange = ({ target }) => select(within(typed(target, 0), state.part.length), settings());
$("#part-length").onchange = ({ target }) => select(within(state.part.start, typed(target, Infinity)), settings());
$("#zoom").onclick = () => zoom($("#zoom").getAttribute("aria-pressed") !== "true");
$("#select-all").onclick = () => {
  select(within(0, Infinity), settings());
  zoom(false);
};

$("#preview").onclick = shown(async () => {
  if (previewing) return previewing.stop();
  const sound = await fetchSound(`clips/${state.clip.id}/audio`, asked(state.part));
  if (previewing) return;
  previewing = playOnce(sound);
  $("#preview").replaceChildren(icon("stop"));
  previewing.onended = () => {
    previewing = null;
    $("#preview").replaceChildren(icon("play"));
  };
});

watch(["clip"], () => state.clip && zoom(false));
watch(["clip", "playing"], () => previewing?.stop());
watch(["clip", "part", "view"], () => {
  if (!state.clip) return;
  $("#part-start").value = Number(state.part.start.toFixed(3));
  $("#part-length").value = Number(state.part.length.toFixed(3));
  repaint();
});
