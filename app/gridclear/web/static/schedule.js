// Charts of the day's schedule: its cost, its switching plan and its commitment.

import { COLOURS, axis, colourBar, draw, drawNothing, number } from "./plotting.js";
import { periodAxis, plain, rowAxis } from "./plotting.js";

export async function drawCosts(chart, { period, baseline_cost, cost }, day) {
  const shared = { x: period, hovertemplate: "%{y:$,.0f}" };
  const line = (name, y, color, dash, symbol) => ({
    ...shared,
    name,
    y,
    mode: day.periods > 48 ? "lines" : "lines+markers",
    line: { color, dash, width: 2 },
    marker: { symbol, size: 5 },
  });
  const traces = [
    line("Nothing opened", baseline_cost, COLOURS.orange, "dash", "square"),
    line("With switching", cost, COLOURS.blue, "solid", "circle"),
    {
      ...shared,
      type: "bar",
      name: "Saving",
      y: cost.map((switched, i) => Math.round(100 * (baseline_cost[i] - switched)) / 100),
      yaxis: "y2",
      marker: { color: COLOURS.sky },
    },
  ];
  const layout = {
    xaxis: periodAxis(day, { anchor: "y2" }),
    yaxis: axis("Cost ($)", { domain: [0.36, 1] }),
    yaxis2: axis("Saving ($)", { domain: [0, 0.28], rangemode: "tozero" }),
    hovermode: "x unified",
    hoversubplots: "axis",
  };
  await draw(chart, traces, layout, (point) => day.choosePeriod(point.x));
}

export async function drawPlan(chart, { ids, values, note }, day) {
  if (ids.length === 0) return drawNothing(chart, "No branch is opened.");
  // A cell a period, so that a click picks the period under it.
  const cells = values.flatMap((spells, row) =>
    spells.flatMap((spell) => {
      const length = spell.open_until - spell.open_from + 1;
      const hover =
        `Branch ${plain(ids[row])}<br>Open from ${spell.open_from} to ${spell.open_until}` +
        `<br>Estimated worth: $${number(spell.saving)}`;
      return Array.from({ length }, (_, i) => ({ row, period: spell.open_from + i, hover }));
    }),
  );
  const bars = {
    type: "bar",
    orientation: "h",
    y: cells.map((cell) => cell.row),
    base: cells.map((cell) => cell.period - 0.5),
    x: cells.map(() => 1),
    width: 0.7,
    customdata: cells.map((cell) => cell.period),
    hovertext: cells.map((cell) => cell.hover),
    hoverinfo: "text",
    marker: { color: COLOURS.blue, line: { color: "#fff", width: day.periods > 48 ? 0 : 0.5 } },
  };
  const yaxis = { ...rowAxis("Branch opened", ids, { leastRows: 8 }), showgrid: true };
  const layout = { xaxis: periodAxis(day), yaxis, barmode: "overlay" };
  await draw(chart, [bars], layout, (point) => day.choosePeriod(point.customdata));
  return note;
}

export async function drawCommitment(chart, { ids, values, note }, day) {
  if (ids.length === 0) return drawNothing(chart, "The case has no generators.");
  const state = (mw) => (mw === null ? "off" : `on, ${number(mw, 1)} MW`);
  const cells = {
    type: "heatmap",
    z: values,
    x0: 1,
    xgap: day.periods > 48 ? 0 : 1,
    ygap: 2,
    text: values.map((output, row) =>
      output.map((mw, i) => `Unit ${plain(ids[row])}<br>${day.word} ${i + 1}: ${state(mw)}`),
    ),
    hoverinfo: "text",
    colorscale: "Cividis",
    colorbar: colourBar("Output while on (MW)"),
  };
  await draw(chart, [cells], { xaxis: periodAxis(day), yaxis: rowAxis("Unit", ids) });
  return note;
}
