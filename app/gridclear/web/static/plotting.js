// What all charts share: colours, axes, and the escaping of names.

// Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
export const COLOURS = {
  blue: "#0072b2",
  orange: "#e69f00",
  green: "#009e73",
  vermilion: "#d55e00",
  purple: "#cc79a7",
  sky: "#56b4e9",
  black: "#1b2733",
};
export const LEGEND_ABOVE = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };

export const isNarrow = () => innerWidth <= 700;

const IN_FULL = { exponentformat: "none", separatethousands: true };
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  typesetMath: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

/** Plotly reads tags and entities in all text, so every name must go through this. */
export function plain(name, longest = 80) {
  const letters = [...name];
  // Cut from the middle, since long ids often differ only at the end.
  if (letters.length > longest) letters.splice(longest / 2, letters.length - longest + 1, "…");
  return letters.join("").replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

export function number(value, places = 0) {
  const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
  return value === null ? "–" : value.toLocaleString("en-US", digits);
}

export function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 8 },
    automargin: true,
    gridcolor: "#edf0f3",
    zerolinecolor: "#aab5c0",
    ...IN_FULL,
    ...more,
  };
}

/** Each period's number, over the time at which it begins. */
export function periodAxis({ word, periods, binding = periods, times = [] }, more = {}) {
  const dtick = Math.ceil(periods / (isNarrow() ? 4 : 12));
  const labels = times.map((time, i) => [i + 1, `${i + 1}<br>${time.replaceAll(" ", "<br>")}`]);
  const title = binding < periods ? `${word} (those after ${binding} only look ahead)` : word;
  const ticks = { tick0: times.length ? 1 : 0, dtick, labelalias: Object.fromEntries(labels) };
  return axis(title, { range: [0.5, periods + 0.5], ...ticks, showgrid: false, ...more });
}

/** A row for each id, top down. Rows go by number, since plotly takes ids for numbers or dates. */
export function rowAxis(title, ids, { mostTicks = 30, leastRows = 0 } = {}) {
  const step = Math.ceil(ids.length / mostTicks);
  const rows = [...ids.keys()].filter((row) => row % step === 0);
  return axis(title, {
    range: [Math.max(ids.length, leastRows) - 0.5, -0.5],
    tickvals: rows,
    ticktext: rows.map((row) => plain(ids[row], 24)),
    tickfont: { size: 10 },
    ticks: "",
    ticklabelstandoff: 4,
    showgrid: false,
    zeroline: false,
  });
}

export function colourBar(title) {
  return { title: { text: title, side: "right" }, thickness: 12, outlinewidth: 0, ...IN_FULL };
}

/** A scale that a few extreme prices cannot flatten, and a note if it leaves any out. */
export function priceScale(prices) {
  const sorted = Float64Array.from(prices.filter((price) => price !== null)).sort();
  const at = (share) => sorted[Math.round(share * (sorted.length - 1))] ?? 0;
  const clip = at(0.98) - at(0.02) > 0.01 && at(1) - at(0) > 2 * (at(0.98) - at(0.02));
  const [low, high] = clip ? [at(0.02), at(0.98)] : [at(0), at(1)];
  const room = high - low < 0.01 ? 1 : 0;
  const colorbar = colourBar("LMP ($/MWh)");
  return {
    coloraxis: { colorscale: "Viridis", cmin: low - room, cmax: high + room, colorbar },
    note: clip ? `Prices run beyond the scale, from ${number(at(0))} to ${number(at(1))} $/MWh.` : "",
  };
}

let loaded;
/** Plotly takes a second to start, so it starts once the page has asked the service for its data. */
function loadPlotly() {
  return (loaded ??= new Promise((onload, fail) => {
    const src = document.getElementById("plotly").href;
    const onerror = () => fail(new Error("The charts could not be loaded."));
    document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
  }));
}

export async function draw(chart, traces, layout, onClick) {
  await loadPlotly();
  const shared = {
    font: { family: getComputedStyle(chart).fontFamily, size: 11, color: COLOURS.black },
    margin: { l: 10, r: 10, t: 28, b: 10 },
    hoverlabel: { bgcolor: "#fff", font: { color: COLOURS.black }, namelength: -1 },
    legend: LEGEND_ABOVE,
  };
  await Plotly.react(chart, traces, { ...shared, ...layout }, CONFIG);
  chart.removeAllListeners("plotly_click");
  if (onClick) chart.on("plotly_click", ({ points }) => onClick(points[0]));
}

export function drawNothing(chart, why) {
  const line = Object.assign(document.createElement("p"), { className: "empty", textContent: why });
  chart.replaceChildren(line);
}
