// Requests to the service, and what the page does when one fails.

/** The request may have been carried out all the same. */
class NoAnswer extends Error {
  message = "The service cannot be reached. It is safe to try again.";
}

function noAnswer() {
  throw new NoAnswer();
}

/** The response. A refusal is thrown as an Error whose message is written for people. */
export async function ask(url, options = {}) {
  const response = await fetch(url, options).catch(noAnswer);
  if (response.ok) return response;
  // The session has ended, and the page's own address now answers with the sign-in form.
  if (response.status === 401 && url !== "/v1/session") location.reload();
  const { errors = [], detail } = await response.json().catch(() => ({}));
  const faults = errors.map(({ place, message }) => (place ? `${place}: ${message}` : message));
  if (faults.length > 3) faults.unshift(`There are ${faults.length} faults:`);
  const message = faults.join("\n") || detail || `The service answered ${response.status}.`;
  throw Object.assign(response.status >= 500 ? new NoAnswer() : new Error(), { message });
}

export async function askJson(url, options) {
  return (await ask(url, options)).json().catch(noAnswer);
}

/** HTML that the service's templates wrote, and so escaped. */
export async function askHtml(url) {
  return new DOMParser().parseFromString(await (await ask(url)).text(), "text/html");
}

const trouble = document.getElementById("trouble");

/** Runs an action. If that fails, says why below the card that holds `origin`, and gives the error. */
export async function attempt(origin, action) {
  trouble.hidden = true;
  try {
    await action();
  } catch (error) {
    Object.assign(trouble, { textContent: error.message, hidden: false });
    origin.closest(".card, .heading, header").after(trouble);
    trouble.scrollIntoView({ block: "nearest" });
    return error;
  }
}

/**
 * Has a form run `action`, which is given the button pressed and the headers for its requests.
 * After a lost answer those are the same again, so that trying again queues nothing twice.
 */
export function onSubmit(form, action) {
  let key;
  const setBusy = (isBusy) => {
    form.ariaBusy = isBusy;
    for (const button of form.querySelectorAll("button")) button.disabled = isBusy;
  };
  form.addEventListener("input", () => (key = null));
  // The browser cannot point to a field that is folded away.
  form.addEventListener("invalid", ({ target }) => target.closest("details")?.toggleAttribute("open", true), true);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    key ??= crypto.getRandomValues(new Uint32Array(4)).join("-");
    setBusy(true);
    const error = await attempt(form, () => action(event.submitter, { "Idempotency-Key": key }));
    if (!(error instanceof NoAnswer)) key = null;
    setBusy(false);
  });
  setBusy(false);
}
