// Mesa agents, stepped a year at a time beside the flows.

import { distribution, obesity, perUnit } from "./bmi.js";
import { BLUE, ORANGE, PALE, card } from "./chart.js";
import { button, buttons, choice, fixed, note, tile, tiles } from "./controls.js";
import { Page } from "./page.js";
import { ask, remembered } from "./server.js";

const COUNTS = [100, 300, 1000, 3000, 10000].map((count) => [count, fixed(count, 0)]);
const PARTS = [1, 2, 4, 8];
const FLOWS = [[false, "The paper's"], [true, "Smooth"]];

export function agents() {
  const page = new Page("Agents beside the flows", "Each agent is one simulated adult, with a body of their own. The flows count only how many are in each BMI class. Do they agree?");
  const state = remembered("agents", { agents: 1000, parts: 1, smooth: false, seed: 1, steps: 0 });
  let last = Infinity;
  const change = (values) => {
    Object.assign(state, values);
    return page.do(step);
  };
  const restart = (values) => {
    player.stop();
    change({ ...values, steps: 0 });
  };
  const player = page.player(async (first) => {
    await change({ steps: first && state.steps >= last ? 0 : state.steps + 1 });
    return state.steps < last;
  }, 120);

  const classes = choice("Classes", [], null, (parts) => change({ parts }));
  const caution = note();
  page.controls.append(
    caution,
    buttons(button("Step a year", () => change({ steps: state.steps + 1 }), "primary"), player.button, button("Start again", () => restart({})), button("Other agents", () => restart({ seed: state.seed + 1 }))),
    choice("Agents", COUNTS, state.agents, (count) => restart({ agents: count })).root,
    note("More agents leave less to chance."),
    classes.root,
    note("The paper's flows spread people evenly over each class, which smears the distribution. Narrower classes smear it less."),
    choice("Flows", FLOWS, state.smooth, (smooth) => restart({ smooth })).root,
    note("Smooth flows follow the slope within a class. With them, people also differ by chance from year to year, in both models."),
    note("The largest difference is between the two percentages of adults below any class edge."));

  const [year, byAgents, byFlows, apart] = [tile("Year"), tile("Obesity: agents", "%"), tile("Obesity: flows", "%"), tile("Largest difference", "points")];
  const [crowd, spread, trend] = [card("The agents", "wide"), card("BMI distribution"), card("Obesity")];
  page.results.append(tiles(year, byAgents, byFlows, apart), crowd.root, spread.root, trend.root);

  async function step() {
    const moment = await ask("step", state);
    const { years, steps, edges, flows, agents: people } = moment;
    last = years.length - 1;
    Object.assign(caution, { textContent: moment.caution, hidden: !moment.caution });
    state.steps = Math.min(state.steps, last);
    const options = PARTS.map((parts) => [parts, String(parts * moment.classes)]);
    if (classes.select.firstChild?.textContent !== options[0][1]) classes.offer(options, state.parts);
    year.show(String(years[steps]), `${fixed(people.count, 0)} agents`);
    byAgents.show(fixed(people.obesity.at(-1)));
    byFlows.show(fixed(flows.obesity.at(-1)));
    apart.show(fixed(moment.difference));

    const some = people.ids.length < people.count ? `, for ${fixed(people.ids.length, 0)} of them` : "";
    const spreadChart = distribution([
      { type: "bars", edges, y: perUnit(people.percent, edges), colour: PALE, label: "Agents" },
      { type: "steps", edges, y: perUnit(flows.percent, edges), colour: ORANGE, label: "Flows" },
    ], edges, `The two distributions differ by up to ${fixed(moment.difference)} points.`);
    crowd.chart({
      x: { ...spreadChart.x, label: "BMI (kg/m²). The lines are the edges of the flows' classes." },
      y: { covers: [-0.04, 1.04], hidden: true },
      marks: [
        ...edges.map((at) => ({ type: "rule", at, colour: "#c5ced5", dash: null })),
        { type: "dots", x: people.bmi, y: people.ids.map(lane), colour: BLUE, size: 0.17, opacity: 0.75, label: `One agent${some}` },
      ],
      summary: `${people.count} agents, placed by BMI.`,
    });
    spread.chart(spreadChart);
    trend.chart(obesity([
      { type: "line", x: years, y: flows.obesity, colour: ORANGE, dash: "9 5", label: "Flows" },
      { type: "line", x: years, y: people.obesity, colour: BLUE, label: "Agents" },
      { type: "dots", x: [years[steps]], y: people.obesity.slice(-1), colour: BLUE },
    ], years, `Obesity up to ${years[steps]}, by agents and by flows.`));
  }

  return Object.assign(page, { load: () => page.do(step) });
}

// An agent keeps to one height in the picture, scattered by its number.
function lane(id) {
  return Math.abs(Math.sin(id * 12.9898) * 43758.5453) % 1;
}
