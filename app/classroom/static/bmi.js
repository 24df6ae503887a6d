// The two charts that every adult page has: the BMI distribution, and obesity over time.

import { INK } from "./chart.js";

export function perUnit(percent, edges) {
  return percent.map((value, i) => value / (edges[i + 1] - edges[i]));
}

export function distribution(marks, edges, summary) {
  return {
    x: { label: "BMI (kg/m²)", span: [edges[0], Math.min(edges.at(-1), 60)] },
    y: { label: "% of adults in each unit of BMI", covers: [0, 10] },
    marks,
    summary,
  };
}

export function surveyedClasses({ year, edges, percent, margin }) {
  const x = percent.map((_, i) => (edges[i] + edges[i + 1]) / 2);
  return { type: "dots", x, y: perUnit(percent, edges), margin: perUnit(margin, edges), colour: INK, label: `NHANES ${Math.floor(year)}` };
}

export function obesity(marks, times, summary) {
  return {
    x: { label: "Year", span: [times[0] - 1, times.at(-1) + 1] },
    y: { label: "% of adults", covers: [0, 50] },
    marks,
    summary,
  };
}

export function surveyedObesity(surveys) {
  const each = (name) => surveys.map((survey) => survey[name]);
  return { type: "dots", x: each("year"), y: each("obesity"), margin: each("obesity_margin"), colour: INK, label: "NHANES" };
}

// The position of the value that is closest to `to`.
export function nearest(values, to) {
  return values.reduce((best, value, i) => (Math.abs(value - to) < Math.abs(values[best] - to) ? i : best), 0);
}
