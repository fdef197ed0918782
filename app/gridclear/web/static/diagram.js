// The network in one period: buses coloured by price, with opened and binding branches marked.

import { labels } from "./labels.js";
import { COLOURS, draw, number, plain, priceScale } from "./plotting.js";

// In drawing order. Width and dash tell them apart as well as colour does.
const STATES = {
  closed: { name: "Other branches", line: { color: "#bcc5ce", width: 1 } },
  out: { name: "Out of service", line: { color: COLOURS.purple, width: 2.5, dash: "9px,6px" } },
  spare: { name: "Normally open", line: { color: "#bcc5ce", width: 1, dash: "3px,3px" } },
  closing: { name: "Closed by the plan", line: { color: COLOURS.blue, width: 4.5 } },
  binding: { name: "Binding", line: { color: COLOURS.orange, width: 4.5 } },
  overloaded: { name: "Overloaded", line: { color: "#a33000", width: 8 } },
  opened: { name: "Opened", line: { color: COLOURS.black, width: 2.5, dash: "3px,3px" } },
  lost: { name: "The outage", line: { color: COLOURS.purple, width: 4.5, dash: "9px,6px" } },
  to_open: { name: "To open", line: { color: "#009e73", width: 5, dash: "5px,4px" } },
  to_close: { name: "To close", line: { color: "#009e73", width: 5 } },
  to_shift: { name: "To shift", line: { color: "#009e73", width: 5, dash: "12px,3px,3px,3px" } },
};
const MOST_BUSES_NAMED = 30;

export async function drawDiagram(chart, { buses, branches, note }, day) {
  const { coloraxis, note: clipped } = priceScale(buses.map((bus) => bus.lmp));
  const joined = branches.map((branch) => ({ ...branch, ends: branch.ends.map((i) => buses[i]) }));
  const traces = [
    ...Object.keys(STATES).map((state) => lines(joined, state)),
    midpoints(joined),
    dots(buses),
  ];
  const layout = {
    xaxis: { visible: false },
    yaxis: { visible: false, scaleanchor: "x" },
    coloraxis,
    hovermode: "closest",
    annotations: labels(chart, buses, joined),
  };
  await draw(chart, traces, layout, ({ customdata }) => customdata && day.chooseBus(customdata));
  const squares = buses.some((bus) => bus.is_split) ? " A square is a split bus." : "";
  return `${note} ${clipped} Tags are branch ids.${squares} Point for figures; drag to zoom.`;
}

function lines(branches, state) {
  const chosen = branches.filter((branch) => branch.state === state);
  const along = (side) => chosen.flatMap(({ ends }) => [ends[0][side], ends[1][side], null]);
  return { ...STATES[state], mode: "lines", x: along("x"), y: along("y"), hoverinfo: "skip" };
}

/** Unseen points, since plotly has no hover for a line. Parallel branches share one. */
function midpoints(branches) {
  const corridors = new Map();
  for (const branch of branches) {
    const key = JSON.stringify(branch.ends.map((bus) => bus.id).sort());
    corridors.set(key, [...(corridors.get(key) ?? []), branch]);
  }
  const groups = [...corridors.values()];
  const middle = (side) => groups.map(([{ ends }]) => (ends[0][side] + ends[1][side]) / 2);
  return {
    mode: "markers",
    x: middle("x"),
    y: middle("y"),
    marker: { opacity: 0 },
    hovertext: groups.map((parallel) => parallel.map(describe).join("<br>")),
    hoverinfo: "text",
    showlegend: false,
  };
}

function describe({ id, ends, state, mw, limit_mw }) {
  const rating = limit_mw === null ? "" : ` of ${number(limit_mw, 1)}`;
  const words = { opened: "opened", out: "out of service", spare: "normally open" }[state];
  const flow = words ?? `${state.replace("closing", "closed").replace("_", " ")}, ${number(mw, 1)}${rating} MW`;
  return `Branch ${plain(id)} (${plain(ends[0].id)} → ${plain(ends[1].id)}): ${flow}`;
}

function describeBus({ label, lmp, is_split, second_lmp }) {
  const second = second_lmp !== null ? `<br>${number(second_lmp, 2)} $/MWh on its second busbar` : "";
  return `Bus ${plain(label)}<br>${number(lmp, 2)} $/MWh${second}`;
}

function dots(buses) {
  const few = buses.length <= MOST_BUSES_NAMED;
  const size = few ? 18 : buses.length <= 150 ? 11 : 8;
  return {
    mode: few ? "markers+text" : "markers",
    x: buses.map((bus) => bus.x),
    y: buses.map((bus) => bus.y),
    customdata: buses.map((bus) => bus.id),
    text: buses.map((bus) => plain(bus.id, 16)),
    textposition: "top center",
    cliponaxis: false,
    hovertext: buses.map(describeBus),
    hoverinfo: "text",
    marker: {
      color: buses.map((bus) => bus.lmp),
      coloraxis: "coloraxis",
      size: buses.map((bus) => size + 4 * bus.is_split),
      symbol: buses.map((bus) => (bus.is_split ? "square" : "circle")),
      opacity: 1,
      line: { color: buses.map((bus) => (bus.is_split ? COLOURS.black : "#fff")), width: 1 },
    },
    showlegend: false,
  };
}
