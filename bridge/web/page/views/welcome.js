// The empty page's emblem: a rough recording that settles into a synth's clean wave.

import { $, colour, painter } from "../dom.js";

const CYCLES = 9;

painter($("#emblem"), (pen, width, height) => {
  pen.strokeStyle = pen.createLinearGradient(0, 0, width, 0);
  const stops = [[0, "#5fd4e800"], [0.15, colour("clip")], [0.42, colour("clip")], [0.6, colour("match")], [0.85, colour("match")], [1, "#ffb34700"]];
  for (const [at, stop] of stops) pen.strokeStyle.addColorStop(at, stop);
  pen.lineJoin = "round";
  for (let trace = 6; trace >= 0; trace--) {
    pen.beginPath();
    for (let x = 0; x <= width; x += 0.5) {
      const along = x / width;
      const roughness = Math.max(0, 1 - along / 0.68) ** 1.2;
      let wave = 0;
      for (let k = 1; k <= 7; k++) {
        wave += Math.sin(2 * Math.PI * CYCLES * k * along + roughness * (k * k + trace * k * 0.9)) / k ** (1.25 - 0.6 * roughness);
      }
      pen.lineTo(x, height / 2 - wave * Math.sin(Math.PI * along) ** 0.8 * height * 0.24);
    }
    Object.assign(pen, { globalAlpha: trace ? 0.16 : 1, lineWidth: trace ? 1 : 2.2 });
    pen.stroke();
  }
});
