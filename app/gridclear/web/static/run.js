// The form that imports a file or an example, and queues it as a clearing or a study.

import { ask, askJson, attempt } from "./service.js";

const form = document.getElementById("run");
const { file, example, method, security } = form.elements;
const button = form.querySelector("button");
button.disabled = false;

file.addEventListener("change", () => (example.disabled = file.files.length > 0));

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const status = document.getElementById("sending");
  button.disabled = true;
  status.textContent = "Reading the case…";
  await attempt(async () => {
    const stored = await askJson("/v1/imports", { method: "POST", body: await upload() });
    const kind = method.value === "study" ? "studies" : "clearings";
    const queued = await askJson(`/v1/${kind}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ ...stored, options: chosenOver(stored.options) }),
    });
    location.assign(`/${kind}/${queued.id}`);
  });
  button.disabled = false;
  status.textContent = "";
});

async function upload() {
  const files = new FormData(form);
  if (file.files.length === 0) {
    const day = await ask(`/example?name=${encodeURIComponent(example.value)}`);
    files.set("file", await day.blob(), `${example.value}.json`);
  }
  return files;
}

/** The case's own options, but for those that the form fills in. */
function chosenOver(options) {
  const switching = { ...options.switching, ...numbers("candidates", "max_open") };
  if (method.value && method.value !== "study") {
    Object.assign(switching, { method: method.value, branches: [] });
  }
  return {
    ...options,
    ...numbers("time_limit_s"),
    security: security.value || options.security,
    switching,
  };
}

function numbers(...ids) {
  const filled = ids.map((id) => form.elements[id]).filter((input) => input.value !== "");
  return Object.fromEntries(filled.map((input) => [input.id, input.valueAsNumber]));
}
