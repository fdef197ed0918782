// Charts of prices: every bus through the day, and one bus's price in its parts.

import { COLOURS, axis, draw, number, periodAxis, plain, priceScale, rowAxis } from "./plotting.js";

export async function drawPriceMap(chart, { ids, values, note }, day) {
  const { coloraxis, note: clipped } = priceScale(values.flat());
  const cells = {
    type: "heatmap",
    z: values,
    x0: 1,
    text: values.map((prices, row) => Array(prices.length).fill(plain(ids[row]))),
    hovertemplate: `Bus %{text}<br>${day.word} %{x}: %{z:,.2f} $/MWh<extra></extra>`,
    hoverongaps: false,
    coloraxis: "coloraxis",
  };
  const yaxis = rowAxis("Bus", ids, { mostTicks: 20 });
  const layout = { xaxis: periodAxis(day), yaxis, coloraxis };
  await draw(chart, [cells], layout, (point) => day.chooseBus(ids[point.y], point.x));
  return `${note} ${clipped}`;
}

export async function drawPriceSplit(chart, prices, day) {
  const shared = { x: prices.period, hovertemplate: "%{y:,.2f} $/MWh" };
  const part = (name, y, color) => ({ ...shared, type: "bar", name, y, marker: { color } });
  const traces = [
    part("Energy", prices.energy, COLOURS.sky),
    part("Loss", prices.loss, COLOURS.blue),
    part("Congestion", prices.congestion, COLOURS.orange),
    {
      ...shared,
      name: "LMP",
      y: prices.lmp,
      mode: "lines+markers",
      line: { color: COLOURS.black, width: 1.5 },
      marker: { size: 5 },
    },
  ];
  const [x0, x1] = [day.period() - 0.5, day.period() + 0.5];
  const band = { x0, x1, y0: 0, y1: 1, yref: "paper", fillcolor: "#e4e8ed", layer: "below" };
  const layout = {
    xaxis: periodAxis(day),
    yaxis: axis("Price ($/MWh)"),
    barmode: "relative",
    hovermode: "x unified",
    shapes: [{ ...band, type: "rect", line: { width: 0 } }],
  };
  await draw(chart, traces, layout, (point) => day.choosePeriod(point.x));
  const [lmp, energy, loss, congestion] = ["lmp", "energy", "loss", "congestion"].map((name) =>
    number(prices[name][day.period() - 1], 2),
  );
  document.getElementById("components").textContent =
    `Bus ${prices.label}, ${day.word.toLowerCase()} ${day.period()}: ${lmp} $/MWh = ` +
    `energy ${energy} + loss ${loss} + congestion ${congestion}`;
  return "To see another bus, type its id, or click it in the prices or the network.";
}
