// The model's own diagram, with each variable's value under its name and each stock part filled.

import { PALE, card } from "./chart.js";
import { choice, html, note, reading, svg } from "./controls.js";

const MOST_LABELS = 150;

export function diagram({ diagrams, variables }, state, rerun) {
  const names = Object.keys(diagrams);
  if (!names.length) return { parts: [], labels: () => [], draw() {} };
  if (!names.includes(state.view)) state.view = names.find((name) => diagrams[name].includes('data-kind="stock"')) ?? names[0];
  const { select } = choice("", names.map((name) => [name, `Diagram: ${name}`]), state.view, (name) => {
    state.view = name;
    open();
    rerun();
  });
  select.ariaLabel = "View of the diagram";
  const figure = card(names.length > 1 ? select : html("h2", {}, "Stocks and flows"), "sketch");
  let shown;

  function open() {
    const drawing = new DOMParser().parseFromString(diagrams[state.view], "image/svg+xml").documentElement;
    const groups = [...drawing.querySelectorAll('g[data-name]:not([data-kind="shadow"])')];
    shown = groups.slice(0, MOST_LABELS).map(annotated);
    const totals = shown.some(({ name, box }) => box && about(name)?.dims.length);
    figure.draw(() => drawing, totals ? [note("A stock with subscripts shows its total.")] : []);
  }

  function about(name) {
    return variables.find((variable) => variable.name === name);
  }

  // Stocks with the same units are filled to the same scale.
  function draw({ labels }, row) {
    const known = shown.filter(({ name }) => Object.hasOwn(labels, name));
    const full = new Map();
    for (const { name } of known.filter(({ box }) => box)) {
      const units = about(name)?.units;
      full.set(units, Math.max(full.get(units) ?? 0, ...labels[name].map(Math.abs)));
    }
    for (const { name, label, box, level } of known) {
      const value = labels[name][Math.min(row, labels[name].length - 1)];
      label.textContent = reading(labels[name], row);
      if (!box) continue;
      const height = (box.height * Math.abs(value)) / full.get(about(name)?.units) || 0;
      level.setAttribute("height", height);
      level.setAttribute("y", box.y + box.height - height);
    }
  }

  open();
  return { parts: [figure.root], labels: () => shown.map(({ name }) => name), draw };
}

function annotated(group) {
  const [rect, line] = [group.querySelector("rect"), group.querySelector("tspan:last-child")];
  const number = (element, name) => Number(element?.getAttribute(name));
  const box = rect && Object.fromEntries(["x", "y", "width", "height"].map((name) => [name, number(rect, name)]));
  const level = box && svg("rect", { ...box, height: 0, fill: PALE });
  if (box) {
    rect.setAttribute("fill", "none");
    rect.before(level);
  }
  const y = box && box.y + box.height < number(line, "y") + 17 ? box.y + box.height : number(line, "y");
  const label = svg("text", { class: "reading", x: number(line, "x"), y: y + 15 });
  group.append(label);
  return { name: group.dataset.name, label, box, level };
}
