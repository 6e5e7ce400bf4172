"""patchbridge: send a clip, get a playable synth patch that sounds like it."""
