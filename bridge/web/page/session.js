// What the user can do: open a clip, search, follow a search, and open a take.

import { json, request, socketAddress, UNREACHABLE } from "./api.js";
import * as edits from "./edits.js";
import { followedJob, isActive, oneAtATime, set, shown, state } from "./state.js";
import { forget, remember } from "./undo.js";

const NOTHING_OPEN = { jobId: null, take: null, params: {}, locked: [], clipPicture: null, matchPicture: null };

/** "fresh" when a search begins from nothing, "found" when the followed one is done, "left" on going elsewhere. */
export const happenings = new EventTarget();

let visit = 0; // rises whenever the user goes elsewhere, so that late answers are dropped
let followedTake = null;
let noteRequest = 0;
let beforeSearch = null; // the id of the take that was open

const setAddress = (kind, id) => history.replaceState(null, "", kind ? `#${kind}=${id}` : "/");
const wholePart = (clip) => ({ start: clip.start, length: clip.length });
const partOf = (thing, clip) => ({ start: thing.start, length: thing.length ?? clip.seconds - thing.start });
const clipCalled = async (id) => (id === state.clip?.id ? state.clip : id && json(`clips/${id}`));

/** A part as the server takes it: one that reaches the end has no length. */
export function asked({ start, length }, clip = state.clip) {
  return { start, length: start + length > clip.seconds - 1e-6 ? null : length };
}

function leave() {
  forget();
  noteRequest++;
  beforeSearch = null;
  set({ problem: "" });
  happenings.dispatchEvent(new Event("left"));
  return ++visit;
}

export function close() {
  leave();
  set({ ...NOTHING_OPEN, clip: null, remarks: [], score: null, tab: "play" });
  setAddress(null);
}

export function showClip(clip) {
  leave();
  const isLong = clip.seconds > clip.longest;
  const remarks = isLong ? [`This file is longer than ${clip.longest} s. Drag over the part that you want, then press Match.`] : [];
  set({ ...NOTHING_OPEN, clip, part: wholePart(clip), notes: null, notesEdited: false, remarks, score: null, tab: "clip" });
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
  const notes = state.notesEdited && !settings.score ? state.notes : [];
  await begin({ clip: state.clip.id, ...asked(state.part), ...settings, notes }, { ...NOTHING_OPEN, score: null, tab: "play" });
  happenings.dispatchEvent(new Event("fresh"));
}

/** Search on from the open patch as it is turned, leaving the locked knobs alone. */
export async function searchLonger({ seconds, whole }) {
  const { take, params, locked } = state;
  const { clip, start, length, stem } = take;
  const notes = state.notesEdited ? state.notes : take.notes;
  const seed = Math.floor(Math.random() * 1e9);
  await begin({ clip, start, length, stem, whole, seconds, seed, notes, take: take.id, params, locked }, {});
}

async function begin(wanted, closing) {
  const mine = ++visit;
  const job = await json("jobs", wanted);
  if (mine !== visit) return;
  if (state.take && state.take.kind !== "searching") beforeSearch = state.take.id;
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
  set({ ...NOTHING_OPEN, ...fresh, jobId: job.id, tab: "play" });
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
  const take = await json(`takes/${job.take}`).catch((error) => {
    followedTake = null; // try again with the next news
    throw error;
  });
  if (mine !== visit) return;
  const finished = take.kind === "saved";
  const { locked } = state;
  if (!finished) return show({ ...take, edits: { params: {}, locked } }, { quietly: true });
  edits.lock(take.id, locked);
  await show(take);
  if (beforeSearch) remember(opener(beforeSearch));
  beforeSearch = null;
  happenings.dispatchEvent(new Event("found"));
});

/** The followed search will give no result: go back to what was open before it. */
async function abandon(problem) {
  const before = beforeSearch ?? (state.take?.kind === "searching" ? null : state.take?.id);
  beforeSearch = null;
  set({ jobId: null, notes: state.notes ?? [], problem });
  if (before) await show(await json(`takes/${before}`));
  else {
    set({ ...NOTHING_OPEN, tab: "clip" });
    setAddress("clip", state.clip.id);
  }
}

/** The step of undo that opens a take again. */
const opener = (id) => async () => {
  const again = opener(state.take.id);
  visit++;
  await show(await json(`takes/${id}`));
  return again;
};

export async function openTake(id) {
  const mine = leave();
  const take = await json(`takes/${id}`);
  if (mine !== visit) return;
  set({ jobId: state.jobs.find((job) => job.take === id)?.id ?? null });
  followedTake = followedJob()?.take;
  await show(take);
  if (!state.take?.clip && state.tab === "clip") set({ tab: "play" });
}

/**
 * Open a relative of the open take, such as a variation or a saved copy, so that undo leads back.
 * `asking` is a request for it. Changes that share a `gesture` are one step.
 */
export async function openRelative(asking, gesture = null) {
  const mine = ++visit;
  const take = await asking;
  if (mine !== visit) return;
  if (take.id !== state.take.id) remember(opener(state.take.id), gesture);
  await show(take);
}

export const switchTo = (id, gesture) => openRelative(json(`takes/${id}`), gesture);

async function show(take, { quietly = false } = {}) {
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
  set({ take, ...edits.editsOf(take), clip: clip ?? null, ...selection, ...edited, ...pictures, remarks });
  if (!quietly) setAddress("take", take.id);
}

/** The turned knobs go into the copy, so the first patch is as it was. */
export async function saveAsNew() {
  const { take, params, locked } = state;
  const saved = await json(`takes/${take.id}/save`, { params });
  edits.lock(saved.id, locked);
  if (take === state.take) edits.turn(edits.ownValues(Object.keys(params)));
  await switchTo(saved.id);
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

export const refreshLibrary = oneAtATime(async () => set({ library: await json("library") }));

/** Listen to the server for good, through its restarts. */
export function connect(settings) {
  const socket = new WebSocket(socketAddress("news"));
  let [stamp, editsStamp] = [null, null];
  socket.onopen = shown(async () => {
    if (state.problem === UNREACHABLE) set({ problem: "" });
    set({ choices: await json("choices") });
    await edits.handOverStored().catch(() => {}); // storage may be off
  });
  socket.onmessage = ({ data }) => {
    const news = JSON.parse(data);
    // News that was sent just before a search was asked for does not have it yet.
    const awaited = stamp !== null && isActive(followedJob()) && !news.jobs.some(({ id }) => id === state.jobId);
    set({ jobs: awaited ? [...news.jobs, followedJob()] : news.jobs });
    if (stamp === null) shown(resume)(settings);
    if (news.history !== stamp) refreshLibrary();
    if (news.edits !== editsStamp) edits.synchronise();
    [stamp, editsStamp] = [news.history, news.edits];
    follow();
  };
  socket.onclose = () => {
    set({ problem: UNREACHABLE });
    setTimeout(() => connect(settings), 1000);
  };
}
