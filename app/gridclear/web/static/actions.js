// The buttons that act on a clearing: publish, relieve, cancel and print.

import { ask, askHtml, askJson, attempt, onSubmit } from "./service.js";

async function askToPublish(id) {
  const dialog = (await askHtml(`/clearings/${id}/question`)).querySelector("dialog");
  const form = dialog.querySelector("form");
  document.querySelector("dialog")?.remove();
  document.body.append(dialog);
  onSubmit(form, async () => {
    const body = JSON.stringify({ reason: form.elements.reason.value });
    await ask(`/v1/clearings/${id}/publish`, { method: "POST", body });
    location.reload();
  });
  dialog.showModal();
}

async function relieve(body) {
  const { id } = await askJson("/v1/reliefs", { method: "POST", body });
  location.assign(`/reliefs/${id}`);
}

/** By the name of a button's data attribute. */
const ACTIONS = {
  publish: askToPublish,
  relieve,
  cancel: (url, button) => confirm(button.dataset.question) && ask(url, { method: "POST" }),
  close: (_, button) => button.closest("dialog").close(),
  print: () => print(),
};

document.addEventListener("click", ({ target }) => {
  for (const [name, value] of Object.entries(target.dataset ?? {})) {
    if (Object.hasOwn(ACTIONS, name)) attempt(target, () => ACTIONS[name](value, target));
  }
});
