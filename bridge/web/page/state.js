// What the page shows. Views watch it, and only `set` changes it.

export const state = {
  choices: null, // the synths and stems on offer
  library: null, // earlier matches and starters
  jobs: [],
  jobId: null, // the search being followed
  clip: null,
  part: null, // { start, length } in seconds
  view: null, // the stretch of the clip that is drawn, likewise
  notes: null, // null while they are being found
  notesEdited: false,
  remarks: [],
  take: null, // the open patch
  params: {}, // the knobs turned away from the take's values
  locked: [],
  undoable: 0,
  redoable: 0,
  clipPicture: null,
  matchPicture: null,
  side: "match",
  playing: false,
  held: [], // pitches that are down
  problem: "",
  busy: "",
};

const watchers = [];

export function watch(keys, update) {
  watchers.push({ keys, update });
  update();
}

export function set(changes) {
  const changed = Object.keys(changes).filter((key) => state[key] !== changes[key]);
  Object.assign(state, changes);
  for (const { keys, update } of watchers) {
    if (keys.some((key) => changed.includes(key))) update();
  }
}

export const isActive = (job) => job?.state === "queued" || job?.state === "running";
export const followedJob = () => state.jobs.find((job) => job.id === state.jobId);
export const isSearching = () => isActive(followedJob());
export const synthName = (id) => state.choices?.synths.find((synth) => synth.id === id)?.name ?? id;
export const valueOf = (name) => state.params[name] ?? state.take.params[name];

/** `act`, with a failure shown on the page. */
export const shown = (act) => async (...given) => {
  try {
    return await act(...given);
  } catch (error) {
    set({ problem: error.message, busy: "" });
  }
};

/** A function that runs `act` now, or once more when the run in hand has ended. */
export function oneAtATime(act) {
  let running = false;
  let again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    while (again) {
      again = false;
      await shown(act)();
    }
    running = false;
  };
}
