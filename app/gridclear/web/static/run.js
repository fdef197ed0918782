// The form that checks or imports a file or an example, and queues it as a clearing or a study.

import { ask, askJson, onSubmit } from "./service.js";

const form = document.getElementById("run");
const { file, example, method, actions } = form.elements;
const understood = document.getElementById("understood");

// Choosing either puts the other aside, so what the form shows is what it runs.
const followFile = () => file.files.length && (example.value = "");
file.addEventListener("change", followFile);
addEventListener("pageshow", () => setTimeout(followFile));
example.addEventListener("change", () => (file.value = ""));
form.addEventListener("input", () => (understood.hidden = true));

onSubmit(form, async (button, headers) => {
  understood.hidden = true;
  const upload = { method: "POST", headers, body: await filesAndSettings() };
  if (button?.id === "check") return show(await askJson("/v1/imports/check", upload));
  const body = JSON.stringify(await askJson("/v1/imports", upload));
  const kind = method.value === "study" ? "studies" : "clearings";
  const { id } = await askJson(`/v1/${kind}`, { method: "POST", headers, body });
  location.assign(`/${kind}/${id}`);
});

async function filesAndSettings() {
  const fields = new FormData(form);
  fields.set("options", JSON.stringify(chosenOptions()));
  if (file.files.length === 0) {
    if (!example.value) throw new Error("Choose a case file or an example.");
    const day = await ask(`/example?name=${encodeURIComponent(example.value)}`);
    fields.set("file", await day.blob(), `${example.value}.json`);
  }
  // A browser reads a file only as it was when it was chosen.
  for (const chosen of fields.values()) {
    if (!chosen.name) continue;
    await chosen.arrayBuffer().catch(() => {
      throw new Error(`${chosen.name} has changed since you chose it. Choose it again.`);
    });
  }
  return fields;
}

function chosenOptions() {
  const filled = (kind) =>
    Object.fromEntries(
      [...form.querySelectorAll(`[data-${kind}]`)]
        .filter(({ value }) => value)
        .map(({ dataset, type, value }) => [dataset[kind], type === "number" ? +value : value]),
    );
  const switching = filled("switching");
  if (actions.value) switching.actions = actions.value.split(",");
  if (method.value && method.value !== "study") {
    Object.assign(switching, { method: method.value, branches: [] });
  }
  return { ...filled("option"), switching };
}

/** What the service made of the files. */
function show({ overview, warnings }) {
  const figure = (value) => value.toLocaleString("en-US", { maximumFractionDigits: 1 });
  const count = (number, noun) => `${figure(number)} ${noun}${number === 1 ? "" : "s"}`;
  const when = overview.start ? `from ${overview.start}` : "with no start";
  understood.querySelector("p").textContent =
    `Read ${count(overview.periods, "period")} of ${overview.period_minutes} minutes ${when}; ` +
    `${figure(overview.load_mwh)} MWh of load, peaking at ${figure(overview.peak_load_mw)} MW; ` +
    `${figure(overview.capacity_mw)} MW of capacity in ${count(overview.units, "unit")}.`;
  const item = (textContent) => Object.assign(document.createElement("li"), { textContent });
  understood.querySelector("ul").replaceChildren(...warnings.map(item));
  understood.hidden = false;
}
