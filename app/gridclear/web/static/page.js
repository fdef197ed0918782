// What every page does: signing in and out, and keeping progress up to date.

import "./actions.js";
import "./rerun.js";
import { ask, askHtml, attempt, onSubmit } from "./service.js";

const live = () => document.getElementById("live");

const signIn = document.getElementById("sign-in");
if (signIn) {
  onSubmit(signIn, async () => {
    const key = document.getElementById("key").value.trim();
    if (/[^ -~]/.test(key)) throw new Error("A key has only plain letters, digits and signs.");
    await ask("/v1/session", { method: "POST", headers: { "X-API-Key": key } });
    location.reload();
  });
}

document.getElementById("sign-out")?.addEventListener("click", ({ target }) =>
  attempt(target, async () => {
    await ask("/v1/session", { method: "DELETE" });
    location.assign("/");
  }),
);

/** While the pointer is on the list, its rows keep their places, so that a click cannot miss. */
function holdRows(fresh) {
  const shown = live().querySelector("tbody:hover > [id]")?.parentElement;
  const rows = fresh.querySelector("tbody");
  if (!shown || !rows) return;
  fresh.querySelector("#held").hidden = rows.firstChild.id === shown.firstChild.id;
  const kept = (row) => rows.querySelector(`#${row.id}`) ?? row.cloneNode(true);
  rows.replaceChildren(...[...shown.children].map(kept));
}

/** Changes only what differs, so that a button is not replaced under the pointer or the focus. */
function update(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  const alike =
    shown.cloneNode().isEqualNode(fresh.cloneNode()) &&
    shown.childNodes.length === fresh.childNodes.length;
  if (!alike) return shown.replaceWith(fresh);
  [...fresh.childNodes].forEach((child, i) => update(shown.childNodes[i], child));
}

/** Fetches the page again. A new edition has new results, and so needs the whole page loaded. */
async function keepFresh() {
  const outage = Object.assign(document.createElement("p"), { className: "banner caution" });
  while (live()?.dataset.refreshS) {
    await new Promise((wake) => setTimeout(wake, 1000 * live().dataset.refreshS));
    if (document.hidden) continue;
    try {
      const fresh = (await askHtml(location.href)).getElementById("live");
      if (!fresh || fresh.dataset.edition !== live().dataset.edition) return location.reload();
      const ticked = [...live().querySelectorAll(":checked")].map((box) => box.dataset.pick);
      holdRows(fresh);
      update(live(), fresh);
      for (const box of live().querySelectorAll("[data-pick]")) {
        box.checked = ticked.includes(box.dataset.pick);
      }
      outage.remove();
    } catch (error) {
      outage.textContent = `${error.message} What is shown may be out of date.`;
      live().before(outage);
    }
  }
}

keepFresh();
