// The adult model's stocks and flows in one year, with its classes gathered into a few bands.

import { BLUE, INK, PALE, SOFT, picture, text } from "./chart.js";
import { brief, fixed, svg } from "./controls.js";

// An arrow whose width shows its rate, and whose head shows its direction.
function arrow([x0, y0], [x1, y1], rate, colour, rem) {
  if (rate < 0) return arrow([x1, y1], [x0, y0], -rate, colour, rem);
  const half = Math.min(0.05 + 0.022 * rate, 0.6) * rem;
  const [length, head] = [Math.hypot(x1 - x0, y1 - y0), half + 0.3 * rem];
  const outline = `M0 ${-half}H${length - head}V${-head}L${length} 0L${length - head} ${head}V${half}H0Z`;
  const turn = (Math.atan2(y1 - y0, x1 - x0) * 180) / Math.PI;
  return svg("path", { d: outline, fill: colour, transform: `translate(${x0} ${y0}) rotate(${turn})` });
}

function bandNames(cuts) {
  const inner = cuts.slice(1).map((cut, i) => `${brief(cuts[i])} to ${brief(cut)}`);
  return [`under ${brief(cuts[0])}`, ...inner, `${brief(cuts.at(-1))} and up`];
}

export function tanks(adults, row) {
  const [stocks, moving, entering, leaving] = ["stocks", "moving", "entering", "leaving"].map((name) => adults[name][row]);
  const names = bandNames(adults.cuts);
  const summary = `Of 1,000 adults: ${names.map((name, i) => `${fixed(stocks[i], 0)} with BMI ${name}`).join(", ")}.`;
  const full = Math.max(600, ...adults.stocks.flat());
  return (width, height, rem) => {
    const margin = width > 45 * rem ? 6 * rem : 0;
    const pitch = (width - margin) / (stocks.length - 0.36);
    const [wide, top, bottom] = [0.64 * pitch, 2.4 * rem, height - 2.5 * rem];
    const middle = (top + bottom) / 2;
    const bands = stocks.flatMap((people, i) => {
      const x = margin + i * pitch + 1;
      const [centre, level] = [x + wide / 2 - 1, ((bottom - top) * Math.max(people, 0)) / full];
      const count = text(centre, middle + 0.6 * rem, fixed(people, 0), { fill: INK, "font-weight": 700 });
      count.style.fontSize = "1.6rem";
      const name = text(centre, middle - 0.9 * rem, wide > 7 * rem ? `BMI ${names[i]}` : names[i], { fill: INK });
      if (wide < 4.6 * rem) name.style.fontSize = "0.75rem";
      return [
        svg("rect", { x, y: bottom - level, width: wide - 2, height: level, fill: PALE }),
        svg("rect", { x, y: top, width: wide - 2, height: bottom - top, rx: 3, fill: "none", stroke: INK, "stroke-width": 2 }),
        name,
        count,
        arrow([centre, 0.4 * rem], [centre, top - 2], entering[i], SOFT, rem),
        text(centre + 0.8 * rem, 1.1 * rem, fixed(entering[i]), { "text-anchor": "start" }),
        arrow([centre, bottom + 1], [centre, height - 0.4 * rem], leaving[i], SOFT, rem),
        text(centre + 0.8 * rem, bottom + 1 * rem, fixed(leaving[i]), { "text-anchor": "start" }),
      ];
    });
    const moves = moving.flatMap((rate, i) => {
      const [from, to] = [margin + i * pitch + wide, margin + (i + 1) * pitch];
      return [
        arrow([from, middle], [to, middle], rate, BLUE, rem),
        text((from + to) / 2, middle - 1.4 * rem, fixed(Math.abs(rate)), { fill: "#005a8e", "font-weight": 700 }),
      ];
    });
    const sides = [["Turn 20", 1.1 * rem], ["Adults", middle], ["Turn 75 or die", bottom + rem]];
    return picture(summary, bands, moves, margin ? sides.map(([words, y]) => text(0, y, words, { "text-anchor": "start" })) : []);
  };
}
