// One clearing's page: which period and bus are chosen, and what each card shows for them.

import { drawDiagram } from "./diagram.js";
import { drawPriceMap, drawPriceSplit } from "./prices.js";
import { drawCommitment, drawCosts, drawPlan } from "./schedule.js";
import { Section } from "./section.js";
import { askHtml, askJson } from "./service.js";

const { id, word, periods, times, binding } = document.getElementById("clearing").dataset;
const period = document.getElementById("period");
const bus = document.getElementById("bus");
const horizon = { periods: Number(periods), binding: Number(binding), times: JSON.parse(times) };
const day = { word, ...horizon, period: () => Number(period.value), choosePeriod, chooseBus };

const address = (view, query) => `/clearings/${id}/${view}?${new URLSearchParams(query)}`;
const forPeriod = (view) => address(view, { period: period.value });

function chart(name, load, drawChart) {
  return new Section(name, load, (body, data) => drawChart(body, data, day));
}

function pagedChart(name, drawChart) {
  const pager = document.querySelector(`#${name} .pager`);
  const load = async () => {
    const rows = await askJson(address(name, { page: pager.value || 1 }));
    for (let page = pager.length + 1; page <= rows.pages; page++) {
      pager.add(new Option(`Page ${page} of ${rows.pages}`, page));
    }
    pager.hidden = rows.pages < 2;
    return rows;
  };
  const section = chart(name, load, drawChart);
  pager.addEventListener("change", () => section.refresh());
}

function tables(name) {
  const show = (body, fetched) => body.replaceChildren(...fetched.body.childNodes);
  return new Section(name, () => askHtml(forPeriod(name)), show);
}

let priceMap;
function loadPriceMap() {
  return (priceMap ??= askJson(address("prices")));
}

async function loadPriceSplit() {
  if (!bus.value) bus.value = (await loadPriceMap()).ids[0];
  document.getElementById("components").textContent = "";
  const query = { bus: bus.value };
  const href = `/v1/clearings/${id}/lmps?${new URLSearchParams({ ...query, format: "csv" })}`;
  Object.assign(split.card.querySelector(".download"), { href, hidden: false });
  const why = address("explain", { period: period.value, ...query });
  Object.assign(document.getElementById("why"), { href: why, hidden: false });
  return askJson(address("price-split", query));
}

chart("costs", () => askJson(address("costs")), drawCosts);
pagedChart("plan", drawPlan);
const split = chart("split", loadPriceSplit, drawPriceSplit);
const ofThePeriod = [
  split,
  chart("diagram", () => askJson(forPeriod("diagram")), drawDiagram),
  tables("binding"),
  tables("rankings"),
  tables("reserves"),
];
tables("settlement");
chart("prices", loadPriceMap, drawPriceMap);
pagedChart("commitment", drawCommitment);

function choosePeriod(chosen) {
  period.value = Math.min(Math.max(chosen, 1), day.periods);
  history.replaceState(null, "", `?period=${period.value}`);
  for (const section of ofThePeriod) section.refresh();
}

function chooseBus(chosen, inPeriod) {
  bus.value = chosen;
  split.card.scrollIntoView({ block: "nearest", behavior: "smooth" });
  if (inPeriod) choosePeriod(inPeriod);
  else split.refresh();
}

period.addEventListener("change", () => choosePeriod(day.period()));
for (const button of document.querySelectorAll("[data-step]")) {
  const step = Number(button.dataset.step);
  button.addEventListener("click", () => choosePeriod(day.period() + step));
}
document.getElementById("find-bus").addEventListener("submit", (event) => {
  event.preventDefault();
  chooseBus(bus.value);
});
document.getElementById("settlement").addEventListener("click", ({ target }) => {
  const resource = target.dataset.explain;
  if (resource !== undefined) location.assign(address("explain", { period: period.value, resource }));
});
