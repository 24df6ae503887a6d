// One group of children under WHO's, IOTF's and CDC's cut-offs.

import { SOFT, card, style } from "./chart.js";
import { choice, fixed, note, slider, tile, tiles } from "./controls.js";
import { Page } from "./page.js";
import { ask, remembered } from "./server.js";

const RULES = {
  WHO: "WHO: 2 SD above its median, or 3 SD under age 5.",
  IOTF: "IOTF: the centile that reaches BMI 30 at age 18.",
  CDC: "CDC: the 95th centile of US children of 1963 to 1994.",
};
const GREY = "#aab5bd";

export function references() {
  const page = new Page("One group, three rates", "Children grow, so the BMI that counts as obesity changes with age. Three references draw that line in three places.");
  const state = remembered("references", { sex: "boys", age: 10, shift_percent: 0 });
  const change = (name) => (value) => {
    state[name] = value;
    page.do(draw);
  };
  const age = slider({ name: "Age", units: "years", value: state.age, least: 2, most: 18, step: 2 }, (years) => {
    const even = 2 * Math.round(years / 2);
    age.set(even);
    change("age")(even);
  }, "plain");
  const comment = "At 0 these 200 simulated children are spread as US children are in recent NHANES surveys.";
  const shift = slider({ name: "Shift every BMI", units: "%", value: state.shift_percent, least: -20, most: 20, step: 1, comment }, change("shift_percent"), "plain");
  page.controls.append(
    choice("Children", [["girls", "Girls"], ["boys", "Boys"]], state.sex, change("sex")).root,
    age.root, shift.root,
    ...Object.values(RULES).map((rule) => note(rule)),
    note("No child changes from one picture to the next. So two rates can be compared only under one reference."));

  const rates = Object.keys(RULES).map((name) => tile(`Obesity by ${name}`));
  const [groups, curves] = [Object.keys(RULES).map((name) => card(name)), card("Where obesity starts")];
  page.results.append(tiles(...rates), ...groups.map((figure) => figure.root), curves.root);

  async function draw() {
    const asked = { ...state };
    const { bmi, ages, references: each } = await ask("references", asked);
    const { x, y, span } = piles(bmi, each.map(({ cutoffs }) => cutoffs.obesity));
    each.forEach(({ name, cutoffs, percent }, i) => {
      const { colour } = style(i);
      const above = bmi.filter((value) => value >= cutoffs.obesity).length;
      const dots = (from, to) => ({ type: "dots", x: x.slice(from, to), y: y.slice(from, to), size: 0.21 });
      rates[i].show(fixed(percent.obesity), `% (overweight or more: ${fixed(percent.overweight, 0)}%)`);
      groups[i].chart({
        x: { label: "BMI (kg/m²)", span },
        y: { covers: [0, 20], hidden: true },
        marks: [
          { ...dots(0, bmi.length - above), colour: GREY },
          { ...dots(bmi.length - above), colour, label: `${above} of ${bmi.length} ${asked.sex} have obesity` },
          { type: "rule", at: cutoffs.obesity, colour, dash: null, caption: `from ${fixed(cutoffs.obesity)}` },
        ],
        summary: `By ${name}, ${above} of ${bmi.length} have obesity, which starts at BMI ${fixed(cutoffs.obesity)}.`,
      });
    });
    curves.chart({
      x: { label: "Age", span: [1.5, 18.5] },
      y: { label: "BMI (kg/m²)", covers: [15, 30] },
      marks: [{ type: "rule", at: asked.age, colour: SOFT }, ...each.map(({ name, curve }, i) => ({ type: "line", x: ages, y: curve, ...style(i), label: name }))],
      summary: "The three cut-offs for obesity, from age 2 to 18.",
    });
  }

  return Object.assign(page, { load: () => page.do(draw) });
}

// A dot for each child, at their own BMI and on top of those with nearly the same.
function piles(bmi, cutoffs) {
  const span = [Math.floor(bmi[0]) - 1, Math.ceil(Math.max(bmi.at(-1), ...cutoffs)) + 1];
  const room = (span[1] - span[0]) / 55;
  const taken = [];
  const y = bmi.map((value) => {
    let level = 0;
    while (value - taken[level] < room) level += 1;
    taken[level] = value;
    return level + 0.7;
  });
  return { x: bmi, y: y.map((level) => (level * 19) / Math.max(19, taken.length + 1)), span };
}
