// What the user can do: open a clip, search, follow a search, and open a take.

import { json, request, socketAddress, UNREACHABLE } from "./api.js";
import * as edits from "./edits.js";
import { followedJob, isSearching, oneAtATime, set, shown, state } from "./state.js";

const NOTHING_OPEN = { jobId: null, take: null, params: {}, locked: [], clipPicture: null, matchPicture: null };

/** "fresh" when a search begins from nothing, "found" when the followed one is done. */
export const happenings = new EventTarget();

let visit = 0; // rises whenever the user goes elsewhere, so that late answers are dropped
let followedTake = null;
let noteRequest = 0;

const setAddress = (kind, id) => history.replaceState(null, "", kind ? `#${kind}=${id}` : "/");
const wholePart = (clip) => ({ start: clip.start, length: clip.length });
const partOf = (thing, clip) => ({ start: thing.start, length: thing.length ?? clip.seconds - thing.start });
const clipCalled = async (id) => (id === state.clip?.id ? state.clip : id && json(`clips/${id}`));

/** A part as the server takes it: one that reaches the end has no length. */
export function asked({ start, length }, clip = state.clip) {
  return { start, length: start + length > clip.seconds - 1e-6 ? null : length };
}

function leave() {
  edits.forget();
  noteRequest++;
  set({ problem: "" });
  return ++visit;
}

export async function openFiles(files, settings) {
  let opened = false;
  const problems = [];
  for (const file of files) {
    try {
      const clip = await upload(file);
      const fits = clip.seconds <= clip.longest;
      if (!opened) {
        opened = true;
        showClip(clip);
        await (fits ? search(settings) : select(state.part, settings));
      } else if (fits) {
        await json("jobs", { clip: clip.id, ...settings });
      } else {
        problems.push(`${file.name}: is longer than ${clip.longest} s. Drop it by itself to select a part.`);
      }
    } catch (error) {
      problems.push(error.message);
    }
  }
  set({ busy: "", ...(problems.length && { problem: problems.join(" ") }) });
}

async function upload(file) {
  const choices = state.choices ?? (await json("choices"));
  if (file.size > choices.largest_upload) {
    throw new Error(`${file.name}: is larger than ${choices.largest_upload / 1e6} MB. Export only the part that you want.`);
  }
  set({ busy: `Reading ${file.name}` });
  return json(`clips?name=${encodeURIComponent(file.name)}`, file);
}

function showClip(clip) {
  leave();
  const long = `This file is longer than ${clip.longest} s. Drag over the part that you want, then press Match.`;
  const remarks = clip.seconds > clip.longest ? [long] : [];
  set({ ...NOTHING_OPEN, clip, part: wholePart(clip), notes: null, notesEdited: false, remarks });
  setAddress("clip", clip.id);
}

/** Select a part, and find its notes. A stem's notes are known only once it is separated. */
export async function select(part, { single, stem }) {
  const mine = ++noteRequest;
  set({ part, notes: stem ? [] : null, notesEdited: false, problem: "" });
  if (stem) return;
  try {
    const found = await json(`clips/${state.clip.id}/notes`, { ...asked(part), single });
    if (mine === noteRequest) set({ notes: found.notes, ...(state.take && { remarks: found.remarks }) });
  } catch (error) {
    if (mine === noteRequest) set({ notes: [], problem: error.message });
  }
}

export async function search(settings) {
  const notes = state.notesEdited ? state.notes : [];
  await begin({ clip: state.clip.id, ...asked(state.part), ...settings, notes }, NOTHING_OPEN);
  happenings.dispatchEvent(new Event("fresh"));
}

/** Search on from the open patch as it is turned, leaving the locked knobs alone. */
export async function searchLonger({ seconds }) {
  const { take, params, locked } = state;
  const { clip, start, length, stem } = take;
  const notes = state.notesEdited ? state.notes : take.notes;
  const seed = Math.floor(Math.random() * 1e9);
  await begin({ clip, start, length, stem, seconds, seed, notes, take: take.id, params, locked }, {});
}

async function begin(wanted, closing) {
  const mine = ++visit;
  const job = await json("jobs", wanted);
  if (mine !== visit) return;
  if (state.take && state.take.kind !== "searching") edits.remember();
  const jobs = state.jobs.some(({ id }) => id === job.id) ? state.jobs : [...state.jobs, job];
  followedTake = null;
  set({ ...closing, jobs, jobId: job.id, problem: "", remarks: [] });
  setAddress("job", job.id);
  follow();
}

export const stopAndKeep = (job) => request(`jobs/${job.id}/stop`, {});
export const cancel = (job) => request(`jobs/${job.id}`, undefined, "DELETE");

export async function openJob(job) {
  const mine = leave();
  const clip = await clipCalled(job.clip);
  if (mine !== visit) return;
  followedTake = null;
  const fresh = { clip, part: partOf(job, clip), notes: null, notesEdited: false, remarks: [] };
  set({ ...NOTHING_OPEN, ...fresh, jobId: job.id });
  setAddress("job", job.id);
  follow();
}

/** Keep up with the followed search: open each better patch, and then its result. */
const follow = oneAtATime(async () => {
  const [job, mine] = [followedJob(), visit];
  if (!job) return state.jobId && abandon("");
  if (job.state === "failed" || job.state === "cancelled") return abandon(job.message);
  if (!job.take || job.take === followedTake) return;
  followedTake = job.take;
  const take = await json(`takes/${job.take}`);
  if (mine !== visit) return;
  const finished = take.kind === "saved";
  const kept = edits.stored(take.id);
  const locked = kept.locked.length ? kept.locked : state.locked;
  await show(take, { params: kept.params, locked }, { quietly: !finished });
  if (finished) happenings.dispatchEvent(new Event("found"));
});

/** The followed search will give no result: go back to what was open before it. */
async function abandon(problem) {
  const settled = state.take && state.take.kind !== "searching";
  set({ jobId: null, notes: state.notes ?? [], problem });
  if (settled) return setAddress("take", state.take.id);
  const before = edits.retreat();
  if (before) await restore(before);
  else {
    set(NOTHING_OPEN);
    setAddress("clip", state.clip.id);
  }
  set({ problem });
}

/** `related`: a runner-up or a saved copy of what is open, so that undo leads back. */
export async function openTake(id, { related = false } = {}) {
  const mine = related ? ++visit : leave();
  const take = await json(`takes/${id}`);
  if (mine !== visit) return;
  if (related) edits.remember();
  else set({ jobId: state.jobs.find((job) => job.take === id)?.id ?? null });
  followedTake = followedJob()?.take;
  await show(take, edits.stored(id));
}

async function show(take, turned, { quietly = false } = {}) {
  const mine = visit;
  const remarks = [...take.remarks];
  const clip = await clipCalled(take.clip).catch((error) => void remarks.push(error.message));
  if (mine !== visit) return;
  if (!clip) take = { ...take, clip: null };
  if (!clip && take.kind === "saved") remarks.push("The clip is no longer where it was, so this patch plays by itself.");
  const other = clip !== state.clip;
  const pictures = other || !clip ? { clipPicture: null, matchPicture: null } : {};
  // While a search runs, the user may be selecting the next part or correcting its notes.
  const keepSelection = quietly && !other && state.notes !== null && state.take;
  const selection = keepSelection ? {} : { part: clip ? partOf(take, clip) : null, notes: take.notes };
  const edited = other ? { notesEdited: false } : {};
  set({ take, ...turned, clip: clip ?? null, ...selection, ...edited, ...pictures, remarks });
  if (quietly) return;
  edits.store(take.id, turned);
  setAddress("take", take.id);
}

async function restore({ take, params, locked }) {
  if (take === state.take) return edits.edit({ params, locked });
  visit++;
  await show(take, { params, locked });
}

export async function undo(forwards = false) {
  const reached = !isSearching() && edits.step(forwards);
  if (reached) await restore(reached);
}

export async function saveAsNew() {
  const { take, params, locked } = state;
  const saved = await json(`takes/${take.id}/save`, { params });
  edits.store(saved.id, { params: {}, locked });
  await openTake(saved.id, { related: true });
  edits.store(take.id, { params: {}, locked });
}

/** Open what the address names, as after a reload. */
async function resume(settings) {
  const [kind, id] = location.hash.slice(1).split("=");
  if (!/^[\w-]+$/.test(id ?? "") || visit) return;
  const job = state.jobs.find((job) => job.id === id);
  setAddress(null);
  if (job) await openJob(job);
  else if (kind === "take") await openTake(id);
  else if (kind === "clip") {
    showClip(await json(`clips/${id}`));
    await select(state.part, settings());
  }
}

const refreshLibrary = oneAtATime(async () => set({ library: await json("library") }));

/** Listen to the server for good, through its restarts. */
export function connect(settings) {
  const socket = new WebSocket(socketAddress("news"));
  let stamp = null;
  socket.onopen = shown(async () => {
    if (state.problem === UNREACHABLE) set({ problem: "" });
    set({ choices: await json("choices") });
  });
  socket.onmessage = ({ data }) => {
    const news = JSON.parse(data);
    // News that was sent just before a search was asked for does not have it yet.
    const awaited = stamp !== null && isSearching() && !news.jobs.some(({ id }) => id === state.jobId);
    set({ jobs: awaited ? [...news.jobs, followedJob()] : news.jobs });
    if (stamp === null) shown(resume)(settings);
    if (news.history !== stamp) refreshLibrary();
    stamp = news.history;
    follow();
  };
  socket.onclose = () => {
    set({ problem: UNREACHABLE });
    setTimeout(() => connect(settings), 1000);
  };
}
