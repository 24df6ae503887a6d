// Charts as SVG, drawn at the size of their card. A mark is a line, steps, bars, dots, a rule or
// a shade. Colours are Okabe and Ito's, as in the reports, and each has its own dash.

import { brief, html, svg } from "./controls.js";

export const [BLUE, ORANGE, GREEN, PINK, INK, SOFT, PALE] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#17232d", "#4d5b66", "#a9d0e8"];
const COLOURS = [BLUE, ORANGE, GREEN, PINK, "#e69f00", "#56b4e9", INK, "#777777"];
const DASHES = [null, "9 5", "10 4 2 4", "2 5", "16 4"];

export function style(index) {
  return { colour: COLOURS[index % COLOURS.length], dash: DASHES[index % DASHES.length] };
}

// A titled card. `paint(width, height, rem)` gives its SVG, and is called again on a resize.
export function card(title, kind = "") {
  const heading = typeof title === "string" ? html("h2", {}, title) : title;
  const [legend, plot] = [html("div", { class: "legend" }), html("div", { class: "plot" })];
  const root = html("figure", { class: `card ${kind}` }, html("figcaption", {}, heading, legend), plot);
  let paint, size;
  const measured = () => `${plot.clientWidth} ${plot.clientHeight}`;
  const repaint = () => {
    size = measured();
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    if (paint && plot.clientWidth) plot.replaceChildren(paint(plot.clientWidth, plot.clientHeight, rem));
  };
  new ResizeObserver(() => size !== measured() && repaint()).observe(plot);
  const draw = (painter, keys = []) => {
    paint = painter;
    legend.replaceChildren(...keys);
    repaint();
  };
  const chart = (spec) => draw((...room) => plotted(spec, ...room), spec.marks.filter((mark) => mark.label).map(key));
  return { root, heading, draw, chart };
}

export function picture(summary, ...children) {
  return svg("svg", { class: "drawn", role: "img", "aria-label": summary }, ...children);
}

export function text(x, y, words, attributes = {}) {
  return svg("text", { x, y, fill: SOFT, "text-anchor": "middle", "dominant-baseline": "central", ...attributes }, words);
}

export function key({ type, colour, dash, label }) {
  const shapes = {
    bars: svg("rect", { x: 4, width: 20, height: 12, fill: colour }),
    dots: svg("circle", { cx: 14, cy: 6, r: 4.5, fill: colour }),
  };
  const line = svg("path", { d: "M0 6H28", stroke: colour, "stroke-width": 3, "stroke-dasharray": dash });
  return html("span", {}, svg("svg", { viewBox: "0 0 28 12", "aria-hidden": "true" }, shapes[type] ?? line), label);
}

function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value) && Math.abs(value) < 1e300) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, 1];
  const spare = Math.abs(low) / 10 || 1;
  return high - low > 1e-9 * Math.abs(low) ? [low, high] : [low - spare, high + spare];
}

function tickStep([low, high], count) {
  const rough = (high - low) / Math.max(count, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
}

function ticks([low, high], step) {
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}

// x: {label, span, ticks, format}. y: {label, covers, hidden}: the axis grows past `covers` only
// when it must, so that it holds still while a slider moves.
function plotted({ x, y, marks, summary }, width, height, rem) {
  const xSpan = extent(x.span ?? marks.flatMap((mark) => mark.x ?? []));
  const reach = extent([...(y.covers ?? []), ...marks.flatMap((mark) => mark.y ?? [])]);
  const [top, bottom] = [(y.label ? 1.7 : 0.7) * rem, height - (x.label ? 2.6 : 1.5) * rem];
  const step = tickStep(reach, (bottom - top) / (1.7 * rem));
  const ySpan = y.hidden ? reach : [Math.floor(reach[0] / step + 1e-9) * step, Math.ceil(reach[1] / step - 1e-9) * step];
  const yTicks = y.hidden ? [] : ticks(ySpan, step);
  const labels = yTicks.map(new Set(yTicks.map(brief)).size < yTicks.length ? String : brief);
  const [left, right] = [(0.7 + 0.55 * Math.max(0, ...labels.map((label) => label.length))) * rem, width - 1.2 * rem];
  const at = {
    x: (value) => Math.round(10 * (left + ((value - xSpan[0]) / (xSpan[1] - xSpan[0])) * (right - left))) / 10,
    y: (value) => Math.round(10 * (bottom - ((value - ySpan[0]) / (ySpan[1] - ySpan[0])) * (bottom - top))) / 10,
    top, bottom, rem,
  };
  const xTicks = x.ticks ?? ticks(xSpan, tickStep(xSpan, (right - left) / (3.2 * rem)));
  const inside = { x: left, width: right - left, height: bottom, viewBox: `${left} 0 ${right - left} ${bottom}` };
  return picture(summary,
    yTicks.flatMap((value, i) => [
      svg("path", { d: `M${left} ${at.y(value)}H${right}`, stroke: value ? "#e3e8ec" : SOFT }),
      text(left - 0.4 * rem, at.y(value), labels[i], { "text-anchor": "end" }),
    ]),
    svg("svg", inside, marks.flatMap((mark) => MARKS[mark.type](mark, at))),
    svg("path", { d: `M${left} ${bottom}H${right}`, stroke: SOFT }),
    xTicks.map((value) => text(at.x(value), bottom + 0.8 * rem, (x.format ?? String)(value))),
    text((left + right) / 2, bottom + 1.9 * rem, x.label ?? ""),
    text(0, 0.65 * rem, y.label ?? "", { "text-anchor": "start" }));
}

function stroked(d, { colour, dash, thin }, at) {
  const width = (thin ? 0.11 : 0.19) * at.rem;
  return svg("path", { d, fill: "none", stroke: colour, "stroke-width": width, "stroke-dasharray": dash, "stroke-linejoin": "round" });
}

const MARKS = {
  line(mark, at) {
    const known = mark.y.map((value) => Number.isFinite(value) && Math.abs(value) < 1e300);
    const points = mark.y.map((value, i) => (known[i] ? `${known[i - 1] ? "L" : "M"}${at.x(mark.x[i])} ${at.y(value)}` : ""));
    return stroked(points.join(""), mark, at);
  },
  steps(mark, at) {
    const treads = mark.y.map((value, i) => `V${at.y(value ?? 0)}H${at.x(mark.edges[i + 1])}`);
    return stroked(`M${at.x(mark.edges[0])} ${at.y(0)}${treads.join("")}V${at.y(0)}`, mark, at);
  },
  // Between `edges`, or `width` wide around each `x`.
  bars({ edges, x, width, y, colour, captions }, at) {
    return y.flatMap((value, i) => {
      const [from, to] = (edges?.slice(i, i + 2) ?? [x[i] - width / 2, x[i] + width / 2]).map(at.x);
      const [high, low] = [at.y(Math.max(value, 0)), at.y(Math.min(value, 0))];
      const gap = to - from > 4 ? 0.5 : 0;
      const bar = svg("rect", { x: from + gap, width: to - from - 2 * gap, y: high, height: low - high, fill: colour });
      return captions ? [bar, text((from + to) / 2, high - 0.6 * at.rem, captions[i], { fill: INK })] : [bar];
    });
  },
  dots({ x, y, margin, colour, size = 0.25, opacity }, at) {
    const r = size * at.rem;
    const known = y.flatMap((value, i) => (Number.isFinite(value) ? [i] : []));
    const circles = known.map((i) => `M${at.x(x[i]) - r} ${at.y(y[i])}a${r} ${r} 0 1 0 0 -0.01`);
    const whiskers = margin ? known.map((i) => `M${at.x(x[i])} ${at.y(y[i] - margin[i])}V${at.y(y[i] + margin[i])}`) : [];
    return [stroked(whiskers.join(""), { colour, thin: true }, at), svg("path", { d: circles.join(""), fill: colour, opacity })];
  },
  rule({ at: value, caption, colour = SOFT, dash = "3 4", before }, at) {
    const x = at.x(value);
    const words = { fill: INK, "text-anchor": before ? "end" : "start" };
    return [stroked(`M${x} ${at.top}V${at.bottom}`, { colour, dash, thin: true }, at), text(x + (before ? -0.3 : 0.3) * at.rem, at.top + 0.6 * at.rem, caption ?? "", words)];
  },
  shade({ from, to, caption }, at) {
    const [x, width] = [at.x(from), at.x(to) - at.x(from)];
    if (!(width > 0)) return [];
    const area = svg("rect", { x, width, y: at.top, height: at.bottom - at.top, fill: INK, opacity: 0.05 });
    return [area, text(x + width / 2, at.bottom - 0.7 * at.rem, width > 0.5 * at.rem * caption.length ? caption : "")];
  },
};
