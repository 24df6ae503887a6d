// Sliders for any model, pinned runs, and downloads.

import { nearest } from "./bmi.js";
import { key, style } from "./chart.js";
import { brief, button, buttons, choice, download, html, note, slider, stillValid, zoomer } from "./controls.js";
import { Page } from "./page.js";
import { ask, remembered, request } from "./server.js";
import { views } from "./views.js";

const MOST_PINS = 3;
const FEW_SLIDERS = 12;

export function explore() {
  const page = new Page("Explore the model", "Move a slider and the model runs again. Pin a run to compare it with the next.");
  const state = remembered("explore", { group: "saved", values: {}, charts: [], pins: [], view: null, time: null, fine: null });
  const asked = () => ({ group: state.group, values: state.values, charts: state.charts });
  let [setup, run, view, sliders, clock] = [null, null, null, [], null];

  const group = choice("Population", [], null, (name) => {
    Object.assign(state, { group: name, values: {} });
    page.do(load);
  });
  const [pinList, sliderList] = [html("div", { class: "stack" }), html("div", { class: "stack" })];
  const actions = buttons(button("Pin run", () => page.do(pin), "primary"), button("Reset", reset), button("Get CSV", () => page.do(save)));
  page.controls.append(group.root, actions, pinList, sliderList);
  const player = page.player(advance, 60);
  const clockTile = html("div", { class: "tile broad" }, player.button, html("div"));

  async function load() {
    setup = await ask("model", { group: state.group });
    state.values = stillValid(state.values, setup.sliders);
    group.root.hidden = !setup.adults;
    if (setup.adults) group.offer(Object.entries(setup.adults.groups), state.group);
    state.time ??= setup.adults?.surveys.at(-1).year ?? null;
    state.fine ??= Boolean(setup.adults);
    listSliders();
    view = views(setup, state, clockTile, () => page.do(rerun));
    run = null;
    await rerun();
    state.pins = state.pins.filter((one) => one.run.times[0] <= run.times.at(-1) && run.times[0] <= one.run.times.at(-1));
    page.results.replaceChildren(...view.parts);
    listPins();
  }

  function listSliders() {
    const opened = [...sliderList.querySelectorAll("details[open] summary")].map((title) => title.textContent);
    const focused = sliderList.contains(document.activeElement) && document.activeElement.ariaLabel;
    sliders = setup.sliders.map((spec) => {
      const one = slider(spec, (value) => {
        state.values = { ...state.values, [spec.name]: value };
        if (value === spec.value) delete state.values[spec.name];
        page.do(rerun);
      });
      one.set(Object.hasOwn(state.values, spec.name) ? state.values[spec.name] : spec.value);
      return one;
    });
    const featured = setup.adults?.featured.flatMap((name) => sliders.filter(({ spec }) => spec.name === name));
    const first = featured ?? (sliders.length <= FEW_SLIDERS ? sliders : sliders.slice(0, FEW_SLIDERS / 2));
    const rest = sliders.filter((one) => !first.includes(one));
    const folded = [...new Set(rest.map(({ spec }) => spec.group))].map((name) => {
      const [title, own] = [name.replace(/^\./, "") || "Other constants", rest.filter(({ spec }) => spec.group === name)];
      return html("details", { open: opened.includes(title) ? "" : null }, html("summary", {}, title), html("div", { class: "stack" }, own.map((one) => one.root)));
    });
    sliderList.replaceChildren(...first.map((one) => one.root), zoomer(state, sliders), ...folded);
    if (!sliders.length) sliderList.append(note("This model has no constant to move."));
    [...sliderList.querySelectorAll("input")].find((input) => input.ariaLabel === focused)?.focus();
  }

  async function rerun() {
    const before = run;
    run = await ask("run", { ...asked(), labels: view.labels() });
    const { times } = run;
    if (!before || String(before.times) !== String(times)) {
      const step = Number((times[1] - times[0]).toPrecision(6)) || 1;
      clock = slider({ name: setup.adults ? "Year" : "Time", units: setup.adults ? "" : setup.time_units, value: times[0], least: times[0], most: times.at(-1), step }, showTime, "clock");
      clockTile.lastChild.replaceWith(clock.root);
    } else if (run.adults && before.adults) {
      // A change that has not begun by the year on show would seem to do nothing.
      const same = (row) => String(before.adults.percent[row]) === String(run.adults.percent[row]);
      if (same(nearest(times, state.time)) && !same(times.length - 1)) state.time = times.at(-1);
    }
    showTime(state.time ?? times.at(-1));
  }

  function showTime(time) {
    const row = nearest(run.times, time);
    state.time = run.times[row];
    clock.set(state.time);
    view.draw(run, row);
  }

  function advance(first) {
    if (!run) return false;
    const [row, last] = [nearest(run.times, state.time), run.times.length - 1];
    const next = first && row === last ? 0 : Math.min(last, row + Math.ceil(last / 160));
    showTime(run.times[next]);
    return next < last;
  }

  function reset() {
    state.values = {};
    sliders.forEach((one) => one.set(one.spec.value));
    page.do(rerun);
  }

  async function table(question) {
    const bytes = await (await request("table", question)).arrayBuffer();
    return new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);
  }

  async function save() {
    download("run.csv", await table(asked()));
  }

  // A pin keeps its own results, so it can be set beside a model that was edited later.
  async function pin() {
    const question = asked();
    const [results, csv] = await Promise.all([ask("run", question), table(question)]);
    if (state.pins.length === MOST_PINS) state.pins.shift();
    const slot = [1, 2, 3].find((free) => !state.pins.some((other) => other.slot === free));
    const changes = Object.entries(question.values).map(([name, value]) => `${name} ${brief(value)}`);
    const about = [setup.adults?.groups[question.group], ...changes].filter(Boolean).join(", ") || "as saved";
    state.pins.push({ slot, label: `Pin ${" ABC"[slot]}`, about, run: results, csv });
    listPins();
  }

  function listPins() {
    pinList.replaceChildren(...state.pins.map((one) => {
      const remove = () => {
        state.pins = state.pins.filter((other) => other !== one);
        actions.firstChild.focus();
        listPins();
      };
      return html("div", { class: "pin" },
        html("span", { class: "legend" }, key({ ...style(one.slot), label: `${one.label}: ${one.about}` })),
        html("button", { "aria-label": `Download ${one.label}`, onclick: () => download(`${one.label.replace(" ", "-").toLowerCase()}.csv`, one.csv) }, "CSV"),
        html("button", { "aria-label": `Remove ${one.label}`, onclick: remove }, "×"));
    }));
    showTime(state.time);
  }

  return Object.assign(page, { load: () => page.do(load) });
}
