// What the sliders page draws: for any model, and in front of that for an adult BMI model.

import { distribution, nearest, obesity, perUnit, surveyedClasses, surveyedObesity } from "./bmi.js";
import { BLUE, PALE, card, style } from "./chart.js";
import { brief, choice, fixed, note, reading, tile, tiles } from "./controls.js";
import { diagram } from "./diagram.js";
import { tanks } from "./tanks.js";

// `rerun` asks the server again, after the student has chosen something else to see.
export function views(setup, state, clockTile, rerun) {
  const names = setup.variables.map(({ name }) => name);
  const usual = [...(setup.adults ? ["mean energy gap", "maintenance gap"] : []), ...names];
  const defaults = [...new Set(usual.filter((name) => names.includes(name)))].slice(0, setup.adults ? 2 : 4);
  state.charts = defaults.map((name, i) => (names.includes(state.charts[i]) ? state.charts[i] : name));
  const charts = state.charts.map((_, i) => variableChart(setup, state, i, rerun));
  const sketch = diagram(setup, state, rerun);
  const each = setup.adults ? [adultView(setup.adults, state, clockTile), ...charts, sketch] : [{ parts: [tiles(clockTile)], draw() {} }, sketch, ...charts];
  return {
    parts: each.flatMap((view) => view.parts),
    labels: sketch.labels,
    draw: (run, row) => each.forEach((view) => view.draw(run, row)),
  };
}

function variableChart(setup, state, index, rerun) {
  const { select } = choice("", setup.variables.map(({ name }) => [name, name]), state.charts[index], (name) => {
    state.charts = state.charts.map((old, i) => (i === index ? name : old));
    rerun();
  });
  select.ariaLabel = `Variable in chart ${index + 1}`;
  const figure = card(select);
  function draw(run, row) {
    const name = state.charts[index];
    if (!Object.hasOwn(run.charts, name)) return;
    const { labels, values, elements } = run.charts[name];
    const single = elements === 1;
    const pinned = state.pins.filter((pin) => Object.hasOwn(pin.run.charts, name)).flatMap((pin) =>
      pin.run.charts[name].values.map((y, i) => ({ type: "line", x: pin.run.times, y, ...style(pin.slot), thin: !single, label: i ? null : pin.label })));
    const lines = values.map((y, i) => ({ type: "line", x: run.times, y, ...style(i), label: single ? reading(y, row) : labels[i] }));
    const { units } = setup.variables.find((variable) => variable.name === name);
    const some = labels.length < elements ? ` (${labels.length} of ${elements} elements)` : "";
    const gaps = values.flat().every(Number.isFinite) ? "" : " (blank where it is not a number)";
    figure.chart({
      x: { label: setup.time_units || "Time" },
      y: { label: `${/^dmnl$/i.test(units) ? "" : units}${some}${gaps}` },
      marks: [{ type: "rule", at: run.times[row] }, ...pinned, ...lines],
      summary: `${name} over time: from ${brief(values[0][0])} to ${brief(values[0].at(-1))}.`,
    });
  }
  return { parts: [figure.root], draw };
}

function adultView({ surveys, surveyed, last_survey }, state, clockTile) {
  const figures = {
    obesity: [tile("Adults with obesity", "%"), 1],
    "mean BMI": [tile("Mean BMI", "kg/m²"), 1],
    "mean energy gap": [tile("Energy gap", "kcal/day"), 1],
    "maintenance gap": [tile("Maintenance gap", "kcal/day"), 0],
  };
  const [flows, spread, trend] = [card("Stocks and flows", "wide"), card("BMI distribution"), card("Obesity")];
  trend.heading.textContent = `Obesity, ${surveyed.replace(/^All/, "all")}`;

  function draw({ times, adults }, row) {
    const [year, pins] = [times[row], state.pins.filter((pin) => pin.run.adults)];
    for (const [name, [figure, digits]] of Object.entries(figures)) figure.show(fixed(adults[name][row], digits));
    flows.root.hidden = !adults.stocks;
    if (adults.stocks) flows.draw(tanks(adults, row), [note("For each 1,000 adults. Arrows are people a year: in at 20, net between BMI bands, and out.")]);

    const earlier = pins.filter(({ run }) => run.times[0] <= year && year <= run.times.at(-1)).map(({ run, slot, label }) => {
      const { edges, percent } = run.adults;
      return { type: "steps", edges, y: perUnit(percent[nearest(run.times, year)], edges), ...style(slot), label };
    });
    const bars = { type: "bars", edges: adults.edges, y: perUnit(adults.percent[row], adults.edges), colour: PALE, label: `Model ${Math.floor(year)}` };
    const survey = surveys[nearest(surveys.map((each) => each.year), year)];
    const mean = `The BMI distribution in ${year}, with a mean of ${fixed(adults["mean BMI"][row])}.`;
    spread.chart(distribution([bars, ...earlier, surveyedClasses(survey)], adults.edges, mean));

    trend.chart(obesity([
      { type: "shade", from: last_survey ?? Infinity, to: times.at(-1) + 1, caption: "after the last survey" },
      { type: "rule", at: year },
      ...pins.map(({ run, slot, label }) => ({ type: "line", x: run.times, y: run.adults.obesity, ...style(slot), label })),
      { type: "line", x: times, y: adults.obesity, colour: BLUE, label: "Model" },
      ...((adults.threshold ?? 30) === 30 ? [surveyedObesity(surveys)] : []),
    ], times, `Obesity goes from ${fixed(adults.obesity[0])}% in ${times[0]} to ${fixed(adults.obesity.at(-1))}% in ${times.at(-1)}.`));
  }
  return { parts: [tiles(clockTile, ...Object.values(figures).map(([figure]) => figure)), flows.root, spread.root, trend.root], draw };
}
