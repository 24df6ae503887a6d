// The browser's own controls, labelled. Text is always set as text, never as markup.

let ids = 0;

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null) element.setAttribute(name, value);
  }
  element.append(...children.flat().filter((child) => child != null && child !== false));
  return element;
}

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function fixed(value, digits = 1) {
  if (!Number.isFinite(value)) return "–";
  const places = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return (Number(value.toFixed(digits)) || 0).toLocaleString("en", places).replace("-", "−");
}

// About four significant figures, for a number of any size.
export function brief(value) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size >= 1e9 || (size && size < 1e-4)) return value.toExponential(2);
  return size >= 1000 ? fixed(value, 0) : String(Number(value.toPrecision(4))).replace("-", "−");
}

// A series' value in one row, as 0 where it has all but died away. One value stands for all rows.
export function reading(series, row) {
  const value = series[Math.min(row, series.length - 1)];
  return brief(value && Math.abs(value) < 1e-9 * Math.abs(series[0]) ? 0 : value);
}

export function button(text, onclick, kind) {
  return html("button", { onclick, class: kind }, text);
}

export function buttons(...each) {
  return html("div", { class: "buttons" }, each);
}

export function note(text = "") {
  return html("p", { class: "note" }, text);
}

// `options` are [value, text] pairs, and a value keeps its type.
export function choice(label, options, value, onchange) {
  const select = html("select", { id: `c${++ids}`, onchange: () => onchange(options[select.selectedIndex][0]) });
  const root = html("div", { class: "choice" }, html("label", { for: select.id }, label), select);
  const offer = (offered, chosen) => {
    options = offered;
    select.replaceChildren(...options.map(([own, text]) => html("option", { value: own }, text)));
    select.selectedIndex = options.findIndex(([own]) => own === chosen);
  };
  offer(options, value);
  return { root, select, offer };
}

export function check(label, checked, onchange) {
  const box = html("input", { type: "checkbox", onchange: () => onchange(box.checked) });
  box.checked = checked;
  return html("label", { class: "check" }, box, label);
}

export function tile(label, unit = "") {
  const [name, value, after] = [html("p", { class: "label" }, label), html("span", { class: "value" }, "–"), html("span", { class: "unit" }, unit)];
  const root = html("div", { class: "tile", role: "group", "aria-label": label }, name, html("p", {}, value, " ", after));
  const show = (text, units = unit) => {
    value.textContent = text;
    after.textContent = units;
  };
  return { root, show };
}

export function tiles(...each) {
  return html("div", { class: "tiles" }, each.map((one) => one.root ?? one));
}

const FINE_STEPS = 50;

// A slider with a box to type in. `fine` narrows a long range to some steps around the value.
export function slider(spec, onchange, kind = "") {
  const { name, least, most, step, units, comment } = spec;
  let [value, fine] = [spec.value, false];
  const [id, decimals] = [`s${++ids}`, Math.min(100, Math.max(2, Math.ceil(-Math.log10(step)) + 2))];
  const long = (most - least) / step > 8 * FINE_STEPS;
  const range = html("input", { type: "range", id, step, "aria-label": name, "aria-describedby": comment ? `${id}-note` : null });
  const box = html("input", { type: "number", step: "any", min: least, max: most, "aria-label": `${name}, as a number` });
  const label = html("label", { for: id }, name, " ", html("span", {}, units ?? ""));
  const about = comment && html("p", { class: "note", id: `${id}-note` }, comment);
  const root = html("div", { class: `slider ${kind}` }, label, box, range, about || null);

  function set(to) {
    value = to;
    if (!range.min || value < Number(range.min) || value > Number(range.max)) frame();
    range.value = value;
    box.value = Number(value.toFixed(decimals));
    range.ariaValueText = `${box.value} ${units ?? ""}`.trim();
    root.classList.toggle("moved", value !== spec.value && !kind);
  }
  function frame() {
    const narrow = fine && long;
    const at = (steps) => Number((least + (Math.round((value - least) / step) + steps) * step).toPrecision(12));
    range.min = narrow ? Math.max(least, at(-FINE_STEPS)) : least;
    range.max = narrow ? Math.min(most, at(FINE_STEPS)) : most;
    range.value = value;
  }
  function move(to) {
    set(Number.isFinite(to) ? Math.min(most, Math.max(least, to)) : value);
    onchange(value);
  }
  range.addEventListener("input", () => move(range.valueAsNumber));
  box.addEventListener("change", () => move(box.valueAsNumber));
  box.addEventListener("keydown", (event) => {
    const way = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    if (!way) return;
    event.preventDefault(); // a box that takes any number would step by 1
    move(Number((value + way * step).toPrecision(12)));
  });
  set(value);
  const zoom = (on) => {
    fine = on;
    frame();
  };
  return { root, set, zoom, spec, long };
}

// The box that narrows long sliders, if there are any. It keeps its answer in `state.fine`.
export function zoomer(state, sliders) {
  const zoom = (on) => {
    state.fine = on;
    sliders.forEach((one) => one.zoom(on));
  };
  zoom(state.fine);
  return sliders.some((one) => one.long) ? check("Zoom in on long sliders", state.fine, zoom) : "";
}

// Those of a student's values that still have a slider, and are within its range.
export function stillValid(values, specs) {
  const valid = specs.filter(({ name, least, most }) => values[name] >= least && values[name] <= most);
  return Object.fromEntries(valid.map(({ name }) => [name, values[name]]));
}

export function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
