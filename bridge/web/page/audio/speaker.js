// Plays the blocks that the server sends, and returns a credit for each one.
//
// The credit in circulation is the delay from key to sound. It grows when a block comes late, and
// shrinks again while none does.

const FIRST_CREDIT = 4;
const LEAST_CREDIT = 3;
const MOST_CREDIT = 12;
const CALM_BLOCKS = 400;
const SILENCE = 1e-4;
const DYING = 0.97; // what is left of the last sample, per frame of a gap, so that it does not click

class Speaker extends AudioWorkletProcessor {
  blocks = [];
  at = 0;
  credit = 0;
  calm = 0;
  starved = true;
  last = [0, 0];

  constructor() {
    super();
    this.port.onmessage = ({ data }) => {
      if (data !== "connected") return this.blocks.push(new Float32Array(data));
      [this.blocks, this.at, this.credit] = [[], 0, 0];
      this.grant(FIRST_CREDIT);
    };
  }

  grant(blocks) {
    this.credit += blocks;
    this.port.postMessage(blocks);
  }

  process(_, [[left, right]]) {
    const block = this.blocks[0];
    // After a gap, wait for a second block, or the next gap would follow at once.
    if (!block || (this.starved && this.blocks.length < 2)) {
      const cutShort = !this.starved && Math.abs(this.last[0]) + Math.abs(this.last[1]) > 2 * SILENCE;
      if (cutShort && this.credit < MOST_CREDIT) this.grant(2);
      if (cutShort) this.calm = 0;
      this.starved = true;
      for (let i = 0; i < left.length; i++) {
        left[i] = this.last[0] *= DYING;
        right[i] = this.last[1] *= DYING;
      }
      return true;
    }
    this.starved = false;
    for (let i = 0; i < left.length; i++) {
      left[i] = block[this.at++];
      right[i] = block[this.at++];
    }
    this.last[0] = left.at(-1);
    this.last[1] = right.at(-1);
    if (this.at >= block.length) this.finishBlock();
    return true;
  }

  finishBlock() {
    this.blocks.shift();
    this.at = 0;
    this.credit--;
    if (++this.calm < CALM_BLOCKS || this.credit < LEAST_CREDIT) this.grant(1);
    else this.calm = 0;
  }
}

registerProcessor("speaker", Speaker);
