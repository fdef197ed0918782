// A study's Figure 2. Costs often lie too close to tell apart, so savings are drawn below them.

import { COLOURS, axis, draw, periodAxis, plain } from "./plotting.js";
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

async function drawFigure(chart, { comparison }) {
  const traces = comparison.total_costs.flatMap(({ variant }, index) => {
    const points = comparison.period_costs.filter((point) => point.variant === variant);
    const panel = (column) => ({
      name: plain(variant, 40),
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
    yaxis2: axis("Saving ($)", { domain: [0, 0.4] }),
    legend: { tracegroupgap: 2 },
    hovermode: "x unified",
  });
  return "Savings are against the baseline, in which nothing is opened.";
}

new Section("figure2", () => askJson(`/v1/studies/${id}`), drawFigure);
