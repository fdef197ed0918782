// A study's Figure 2. Costs often lie too close to tell apart, so savings are drawn below them.

import { COLOURS, LEGEND_ABOVE, axis, draw, isNarrow, periodAxis, plain } from "./plotting.js";
import { Section } from "./section.js";
import { askJson } from "./service.js";

const { black, ...others } = COLOURS;
const HUES = Object.values(others);
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "x", "triangle-down", "star"];
const DASHES = ["solid", "dot", "dashdot"];

const { id, word } = document.getElementById("figure2").dataset;

function style(index) {
  if (index === 0) return { line: { color: black, dash: "dash", width: 2 }, marker: { size: 3 } };
  const n = index - 1;
  const dash = DASHES[Math.floor(n / HUES.length) % DASHES.length];
  return {
    line: { color: HUES[n % HUES.length], dash, width: 1.5 },
    marker: { symbol: `${SYMBOLS[n % SYMBOLS.length]}-open`, size: 7 },
  };
}

/** Variants with the same costs would hide each other, and so share a curve. */
function curves({ total_costs, period_costs }) {
  const byCosts = new Map();
  for (const { variant } of total_costs) {
    const points = period_costs.filter((point) => point.variant === variant);
    const costs = points.map((point) => point.cost.toFixed(2)).join();
    if (!byCosts.has(costs)) byCosts.set(costs, { variants: [], points });
    byCosts.get(costs).variants.push(variant);
  }
  return [...byCosts.values()];
}

async function drawFigure(chart, { comparison }) {
  const traces = curves(comparison).flatMap(({ variants, points }, index) => {
    const panel = (column) => ({
      name: variants.map((variant) => plain(variant, 40)).join("<br>"),
      legendgroup: String(index),
      mode: "lines+markers",
      x: points.map((point) => point.period),
      y: points.map((point) => Math.round(100 * point[column]) / 100),
      hovertemplate: "%{y:$,.0f}",
      ...style(index),
    });
    return [panel("cost"), { ...panel("saving"), yaxis: "y2", showlegend: false }];
  });
  await draw(chart, traces, {
    xaxis: periodAxis({ word, periods: comparison.baseline_periods.length }, { anchor: "y2" }),
    yaxis: axis("Cost ($)", { domain: [0.46, 1] }),
    yaxis2: axis("Saving ($)", { domain: [0, 0.4], rangemode: "tozero" }),
    legend: { tracegroupgap: 8, valign: "top", ...(isNarrow() && LEGEND_ABOVE) },
    showlegend: true,
    hovermode: "x unified",
  });
  return "The baseline opens nothing. Variants with the same costs share a curve.";
}

new Section("figure2", () => askJson(`/v1/studies/${id}`), drawFigure);
