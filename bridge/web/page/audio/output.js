// The one audio context, and what every sound passes through on its way out.

export const context = new AudioContext({ latencyHint: "interactive", sampleRate: 48_000 });
export const output = new AnalyserNode(context, { fftSize: 2048 });
output.connect(context.destination);

// Browsers keep a context silent until the user has done something.
for (const type of ["pointerdown", "keydown", "drop", "change"]) {
  addEventListener(type, () => context.state === "running" || context.resume(), { capture: true });
}
