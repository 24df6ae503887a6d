// Spending a screening budget across ages.

import { BLUE, GREEN, ORANGE, card } from "./chart.js";
import { button, buttons, check, choice, fixed, html, note, slider, tile, tiles } from "./controls.js";
import { Page } from "./page.js";
import { ask, remembered } from "./server.js";

const AGES = [2, 4, 6, 8, 10, 12, 14, 16];
const POLICIES = { yours: ["Yours", BLUE], uspstf: ["USPSTF", ORANGE], optimal: ["Optimum", GREEN] };
const PRESETS = [["paper", "As in 2011"], ["current", "Current"]];
const sum = (values) => values.reduce((total, value) => total + value, 0);

export function screening() {
  const page = new Page("A screening budget", "Of 100 children, how many are offered treatment at each age? Those with the highest BMI are offered it first.");
  const state = remembered("screening", { preset: "paper", sex: "girls", budget: null, referrals: AGES.map(() => 0), revealed: false });
  let [answer, budget] = [null, 0];

  // A smaller budget takes the same part from every age.
  function spend(referrals) {
    const scale = Math.min(1, budget / sum(referrals) || 0);
    state.referrals = referrals.map((count) => Math.min(100, count * scale));
    ages.forEach((one, i) => one.set(Number(state.referrals[i].toFixed(1))));
    page.do(evaluate);
  }
  const choose = (name) => (value) => {
    Object.assign(state, { [name]: value, budget: null });
    page.do(load);
  };
  const ages = AGES.map((age, i) => slider({ name: `Age ${age}`, value: 0, least: 0, most: 100, step: 1 }, (count) => {
    const left = Math.max(0, budget - sum(state.referrals) + state.referrals[i]);
    spend(state.referrals.map((old, j) => (j === i ? Math.min(count, left) : old)));
  }, "compact"));
  const total = slider({ name: "Budget", value: 0, least: 0, most: 200, step: 1 }, (value) => {
    budget = state.budget = value;
    spend(state.referrals);
  }, "compact");
  const [meter, left] = [html("meter", { "aria-label": "Budget spent" }), note()];
  left.ariaLive = "polite";
  page.controls.append(
    choice("Children", [["girls", "Girls"], ["boys", "Boys"]], state.sex, choose("sex")).root,
    choice("Evidence", PRESETS, state.preset, choose("preset")).root,
    total.root, meter, left,
    ...ages.map((one) => one.root),
    buttons(button("Spread evenly", () => spend(AGES.map(() => budget / AGES.length))), button("Clear", () => spend(AGES.map(() => 0)))),
    check("Show the optimum", state.revealed, (on) => {
      state.revealed = on;
      if (answer) draw();
    }),
    note("The US Preventive Services Task Force (USPSTF) refers from age 6, at CDC's 95th centile. The budget starts at what that costs. This is not clinical advice."));

  const scores = Object.fromEntries(Object.entries(POLICIES).map(([name, [label]]) => [name, tile(`${label}: change in lifetime BMI`)]));
  const [spending, ...diseases] = [card("Where the budget goes", "wide"), card("Hypertension at 40"), card("Diabetes at 40")];
  page.results.append(tiles(...Object.values(scores)), spending.root, ...diseases.map((figure) => figure.root));

  async function load() {
    ({ budget } = await ask("budget", { preset: state.preset, sex: state.sex, budget: state.budget }));
    total.set(Number(budget.toFixed(1)));
    spend(state.referrals);
  }

  async function evaluate() {
    answer = await ask("budget", { preset: state.preset, sex: state.sex, budget, referrals: state.referrals });
    draw();
  }

  function draw() {
    const shown = Object.keys(POLICIES).filter((name) => name !== "optimal" || state.revealed);
    const spent = sum(answer.yours.referrals);
    Object.assign(meter, { max: answer.budget || 1, value: spent });
    left.textContent = `${fixed(spent)} referrals spent, and ${fixed(answer.budget - spent)} left.`;
    for (const [name, score] of Object.entries(scores)) {
      if (shown.includes(name)) score.show(fixed(-answer[name].benefit, 3), `for ${fixed(sum(answer[name].referrals))} referrals`);
      else score.show("?", "try to find it first");
    }
    spending.chart({
      x: { label: "Age", span: [1, 17], ticks: AGES },
      y: { label: "Referrals for each 100 children", covers: [0, 30] },
      marks: shown.map((name, i) => {
        const [[label, colour], y] = [POLICIES[name], answer[name].referrals];
        const x = AGES.map((age) => age + 0.52 * (i - (shown.length - 1) / 2));
        return { type: "bars", x, width: 0.52, y, colour, label, captions: y.map((count) => (count >= 0.5 ? fixed(count, 0) : "")) };
      }),
      summary: shown.map((name) => `${POLICIES[name][0]}, by age: ${answer[name].referrals.map((count) => fixed(count, 0)).join(", ")}.`).join(" "),
    });
    diseases.forEach((figure, disease) => {
      const cases = (name) => answer[name].prevented[disease];
      figure.chart({
        x: { span: [-0.6, 2.6], ticks: [0, 1, 2], format: (i) => Object.values(POLICIES)[i][0] },
        y: { label: "Cases prevented in 10,000 children", covers: [0, 1.2 * cases("uspstf")] },
        marks: shown.map((name, i) => ({ type: "bars", x: [i], width: 0.6, y: [cases(name)], colour: POLICIES[name][1], captions: [fixed(cases(name), 0)] })),
        summary: `Cases prevented: ${shown.map((name) => `${POLICIES[name][0]} ${fixed(cases(name), 0)}`).join(", ")}.`,
      });
    });
  }

  return Object.assign(page, { load: () => page.do(load) });
}
