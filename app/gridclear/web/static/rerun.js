// The forms that run a clearing again: a veto beside each opening, and the one for any change.

import { askJson, onSubmit } from "./service.js";

for (const form of document.querySelectorAll("[data-rerun]")) {
  onSubmit(form, async (_, headers) => {
    const request = { method: "POST", headers, body: new FormData(form) };
    const { id } = await askJson(`/clearings/${form.dataset.rerun}/rerun`, request);
    location.assign(`/clearings/${id}`);
  });
}

const form = document.querySelector("#rerun form");
const { change, element, value, first, last } = form?.elements ?? {};
const choice = () => change.selectedOptions[0].dataset;

function showFields() {
  const { element: noun, value: label, hint, timed } = choice();
  const show = (input, isShown) => (input.disabled = input.parentElement.hidden = !isShown);
  show(element, noun);
  show(value, label);
  for (const input of [first, last]) show(input, timed !== undefined);
  element.previousElementSibling.textContent = noun.replace(/^./, (letter) => letter.toUpperCase());
  value.previousElementSibling.textContent = label;
  value.placeholder = hint;
  suggest();
}

/** Lists the ids that hold what has been typed, and the present values of the one that it names. */
async function suggest() {
  const query = () => `${new URLSearchParams({ noun: choice().element, text: element.value })}`;
  const asked = query();
  const url = `/clearings/${form.dataset.rerun}/elements?${asked}`;
  const found = choice().element ? await askJson(url).catch(() => []) : [];
  if (asked !== query()) return;
  element.list.replaceChildren(...found.map(([id, words]) => new Option(words, id)));
  const present = new Map(found).get(element.value);
  document.getElementById("present").textContent = present ? `Now: ${present}` : "";
}

form?.parentElement.addEventListener("toggle", showFields);
change?.addEventListener("change", showFields);
element?.addEventListener("input", suggest);
