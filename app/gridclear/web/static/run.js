// The form that imports a file or an example, and queues it as a clearing or a study.

import { ask, askJson, attempt } from "./service.js";

const form = document.getElementById("run");
const { file, example, method, preset, security, pricing } = form.elements;
const understood = document.getElementById("understood");
enableButtons(true);

file.addEventListener("change", () => (example.disabled = file.files.length > 0));
form.addEventListener("input", () => (understood.hidden = true));

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const status = document.getElementById("sending");
  enableButtons(false);
  status.textContent = "Reading the case…";
  await attempt(async () => {
    const stored = await askJson("/v1/imports", { method: "POST", body: await upload() });
    if (event.submitter?.id === "check") return show(stored);
    const kind = method.value === "study" ? "studies" : "clearings";
    const queued = await askJson(`/v1/${kind}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ ...stored, options: chosenOver(stored.options) }),
    });
    location.assign(`/${kind}/${queued.id}`);
  });
  enableButtons(true);
  status.textContent = "";
});

function enableButtons(enabled) {
  for (const button of form.querySelectorAll("button")) button.disabled = !enabled;
}

/** What the service made of the files, to check before a run. */
function show({ overview, warnings }) {
  const figure = (value) => value.toLocaleString("en-US", { maximumFractionDigits: 1 });
  const count = (number, noun) => `${figure(number)} ${noun}${number === 1 ? "" : "s"}`;
  const when = overview.start ? `from ${overview.start}` : "with no start";
  understood.querySelector("p").textContent =
    `Read ${count(overview.periods, "period")} of ${overview.period_minutes} minutes ${when}; ` +
    `${figure(overview.load_mwh)} MWh of load, peaking at ${figure(overview.peak_load_mw)} MW; ` +
    `${figure(overview.capacity_mw)} MW of capacity in ${count(overview.units, "unit")}.`;
  const items = warnings.map((textContent) => Object.assign(document.createElement("li"), { textContent }));
  understood.querySelector("ul").replaceChildren(...items);
  understood.hidden = false;
}

async function upload() {
  const files = new FormData(form);
  if (file.files.length === 0) {
    const day = await ask(`/example?name=${encodeURIComponent(example.value)}`);
    files.set("file", await day.blob(), `${example.value}.json`);
  }
  return files;
}

/** The case's own options, but for those that the form fills in. */
function chosenOver(given) {
  const options = preset.value ? leftToThePreset(given) : given;
  const switching = { ...options.switching, ...numbers("candidates", "max_open") };
  if (form.elements.actions.value) switching.actions = form.elements.actions.value.split(",");
  if (method.value && method.value !== "study") {
    Object.assign(switching, { method: method.value, branches: [] });
  }
  return {
    ...options,
    ...numbers("time_limit_s"),
    security: security.value || options.security,
    pricing: pricing.value || options.pricing,
    switching,
  };
}

/** An import spells out every default, and any option that is given would beat the preset. */
function leftToThePreset({ switching, ...options }) {
  const chosen = (values, defaults) =>
    Object.fromEntries(Object.entries(values).filter(([name, value]) => defaults[name] !== value));
  const unlimited = { max_operations: null, min_open_hours: null, max_open_angle_deg: null };
  return {
    ...chosen(options, { security: "listed", ac: "report" }),
    preset: preset.value,
    switching: chosen(switching, unlimited),
  };
}

function numbers(...ids) {
  const filled = ids.map((id) => form.elements[id]).filter((input) => input.value !== "");
  return Object.fromEntries(filled.map((input) => [input.id, input.valueAsNumber]));
}
