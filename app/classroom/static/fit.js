// Fitting by hand, with the log-likelihood as the score.

import { distribution, nearest, obesity, perUnit, surveyedClasses, surveyedObesity } from "./bmi.js";
import { BLUE, ORANGE, PALE, card } from "./chart.js";
import { button, buttons, choice, fixed, html, slider, stillValid, tile, tiles, zoomer } from "./controls.js";
import { Page, pause } from "./page.js";
import { ask, remembered } from "./server.js";

const FREE = [["level", "Level only"], ["level and slopes", "Level, slopes"], ["all", "All of them"]];
const FRAME_MS = 200;

export function fit() {
  const page = new Page("Fit the surveys by hand", "The constants set the energy gap, and start with none. Your score is the log-likelihood: the nearer to zero, the better.");
  const state = remembered("fit", { group: "all-women", free: "level and slopes", values: {}, year: Infinity, fine: true });
  let [task, frame, sliders, tries, search] = [null, null, [], [], []];
  const asked = () => ({ group: state.group, free: state.free, values: state.values });
  const choose = (name) => (value) => {
    Object.assign(state, { [name]: value, values: {} });
    page.do(load);
  };

  const group = choice("Population", [], null, choose("group"));
  const sliderList = html("div", { class: "stack" });
  page.controls.append(
    group.root,
    choice("Constants", FREE, state.free, choose("free")).root,
    buttons(button("Run the optimiser", () => page.do(optimise), "primary"), button("Back to my best", restore), button("Start again", () => choose("free")(state.free))),
    sliderList);

  const [now, best, machine] = [tile("Log-likelihood now"), tile("Your best"), tile("The optimiser")];
  now.root.ariaLive = "polite";
  const year = choice("", [], null, (value) => {
    state.year = value;
    draw();
  });
  year.select.ariaLabel = "Survey shown";
  const [trend, spread, losses, history] = [card("Obesity"), card(year.select), card("Where the score is lost"), card("The search so far")];
  page.results.append(tiles(now, best, machine), trend.root, spread.root, losses.root, history.root);

  async function load() {
    task = await ask("task", { group: state.group, free: state.free });
    state.values = stillValid(state.values, task.sliders);
    [tries, search] = [[], []];
    group.offer(Object.entries(task.groups), state.group);
    const years = task.surveys.slice(1).map((survey) => survey.year);
    if (!years.includes(state.year)) state.year = years.at(-1);
    year.offer(years.map((value) => [value, `BMI in ${Math.floor(value)}`]), state.year);
    sliders = task.sliders.map((spec) => slider(spec, (value) => {
      state.values = { ...state.values, [spec.name]: value };
      page.do(score);
    }));
    await score();
    place(frame.values);
    sliderList.replaceChildren(...sliders.map((one) => one.root), zoomer(state, sliders));
  }

  async function score() {
    frame = await ask("score", asked());
    tries.push({ score: frame.score, values: frame.values });
    draw();
  }

  function place(values) {
    state.values = values;
    sliders.forEach((one) => one.set(values[one.spec.name]));
  }

  function bestTry() {
    return tries.reduce((leader, other) => (other.score > leader.score ? other : leader));
  }

  function restore() {
    if (!tries.length) return;
    place(bestTry().values);
    page.do(score);
  }

  async function optimise() {
    const frames = await ask("optimise", { group: state.group, free: state.free });
    const still = matchMedia("(prefers-reduced-motion: reduce)").matches;
    page.root.ariaBusy = "false";
    search = [];
    for (frame of frames) {
      search.push(frame.score);
      place(frame.values);
      const placed = state.values;
      draw();
      if (!still) await pause(FRAME_MS);
      if (state.values !== placed) return; // the student has taken over
    }
  }

  function draw() {
    const fitted = task.surveys.slice(1);
    const years = fitted.map((survey) => survey.year);
    const shown = nearest(years, state.year);
    const lead = search.at(-1) - bestTry().score;
    now.show(fixed(frame.score));
    best.show(fixed(bestTry().score), `in ${tries.length} ${tries.length === 1 ? "try" : "tries"}`);
    machine.show(fixed(search.at(-1)), search.length ? `${fixed(Math.abs(lead))} ${lead < 0 ? "behind" : "ahead of"} you` : "has not run yet");

    const line = { type: "line", x: frame.times, y: frame.obesity, colour: BLUE, label: "Model" };
    trend.chart(obesity([line, surveyedObesity(task.surveys)], frame.times, `Obesity in the model ends at ${fixed(frame.obesity.at(-1))}%, and in NHANES at ${fixed(fitted.at(-1).obesity)}%.`));
    const { edges } = fitted[shown];
    const bars = { type: "bars", edges, y: perUnit(frame.percent[shown], edges), colour: PALE, label: "Model" };
    spread.chart(distribution([bars, { ...surveyedClasses(fitted[shown]), label: "NHANES" }], edges, `The model's BMI distribution beside the survey of ${state.year}.`));
    losses.chart({
      x: { label: "Survey", span: [frame.times[0] - 1, frame.times.at(-1) + 1] },
      y: { label: "Log-likelihood short of a perfect match", covers: [0, 25] },
      marks: [{ type: "bars", x: years, width: 1.6, y: frame.lost, colour: BLUE }],
      summary: `The survey of ${years[frame.lost.indexOf(Math.max(...frame.lost))]} is matched worst.`,
    });
    const climb = (scores, colour, dash, label) => {
      const x = scores.map((_, i) => i + 1);
      return [{ type: "line", x, y: scores, colour, dash, label: scores.length ? label : null }, { type: "dots", x, y: scores, colour, size: 0.18 }];
    };
    let record = -Infinity;
    history.chart({
      x: { label: "Step", span: [0, Math.max(20, tries.length, search.length) + 1] },
      y: { label: "Best log-likelihood", covers: [0] },
      marks: [...climb(tries.map((one) => (record = Math.max(record, one.score))), BLUE, null, "You"), ...climb(search, ORANGE, "9 5", "Optimiser")],
      summary: `Your best score is ${fixed(bestTry().score)}.`,
    });
  }

  return Object.assign(page, { load: () => page.do(load) });
}
