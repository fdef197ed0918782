// What an operator does to a clearing: publish it, veto a line, or rerun it with a change.

import { ask, askJson, attempt } from "./service.js";

const form = document.querySelector("#rerun form");

const branch = (id, change) => ({ network: { branches: [{ id, ...change }] } });
const unit = (id, change) => ({ offers: { generators: [{ id, ...change }] } });

/** The request's body for each choice in the form. */
const CHANGES = {
  veto: (id) => ({ veto: [id] }),
  branchOut: (id) => branch(id, { in_service: false }),
  unitOut: (id) => unit(id, { commitment: "off" }),
  capacity: (id, text) => unit(id, { max_mw: asNumber(text) }),
  price: async (id, text) => {
    const { generators = [] } = await askJson(`/v1/offers/${form.dataset.offers}`);
    const blocks = generators.find((other) => String(other.id) === id)?.blocks;
    return unit(id, { blocks: blocks?.map((block) => ({ ...block, price: asNumber(text) })) });
  },
  options: (_, text) => ({ options: asJson(text) }),
  any: (_, text) => asJson(text),
};

function asNumber(text) {
  if (text.trim() && Number.isFinite(Number(text))) return Number(text);
  throw new Error(`“${text}” is not a number such as 12.5.`);
}

function asJson(text) {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`That is not JSON: ${error.message}`);
  }
}

/** The button is off meanwhile, so that a second click does not act twice. */
async function pressing(button, action) {
  button.disabled = true;
  await attempt(action);
  button.disabled = false;
}

async function rerun(changes) {
  const request = {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(changes),
  };
  const { id } = await askJson(`/v1/clearings/${form.dataset.id}/rerun`, request);
  location.assign(`/clearings/${id}`);
}

document.addEventListener("click", ({ target }) => {
  const { veto, unsplit, publish, question } = target.dataset ?? {};
  if (veto) pressing(target, () => rerun(CHANGES.veto(veto)));
  if (unsplit) {
    pressing(target, () => rerun({ network: { buses: [{ id: unsplit, splittable: false }] } }));
  }
  if (publish && confirm(question)) {
    pressing(target, async () => {
      await ask(`/v1/clearings/${publish}/publish`, { method: "POST" });
      location.reload();
    });
  }
});

form?.elements.change.addEventListener("change", ({ target }) => {
  const { dataset } = target.selectedOptions[0];
  for (const name of ["element", "value"]) {
    const input = form.elements[name];
    input.disabled = input.parentElement.hidden = !dataset[name];
    input.previousElementSibling.textContent = dataset[name] ?? "";
  }
  form.elements.value.placeholder = dataset.hint ?? "";
});

form?.addEventListener("submit", (event) => {
  event.preventDefault();
  const { change, element, value } = form.elements;
  const changes = () => CHANGES[change.value](element.value.trim(), value.value);
  pressing(event.submitter, async () => rerun(await changes()));
});
