// Requests to the service, and what the page does when one fails.

/** The response. A refusal is thrown as an Error whose message is written for people. */
export async function ask(url, options = {}) {
  const response = await fetch(url, options).catch(() => {
    throw new Error("The service cannot be reached.");
  });
  if (response.ok) return response;
  // The session has ended, and the page's own address now answers with the sign-in form.
  if (response.status === 401 && url !== "/v1/session") location.reload();
  const problem = await response.json().catch(() => ({}));
  const faults = (problem.errors ?? []).map((fault) => `${fault.place}: ${fault.message}`);
  throw new Error(faults.join("\n") || problem.detail || `The service answered ${response.status}.`);
}

export async function askJson(url, options) {
  return (await ask(url, options)).json();
}

/** HTML that the service's templates wrote, and so escaped. */
export async function askHtml(url) {
  return new DOMParser().parseFromString(await (await ask(url)).text(), "text/html");
}

/** Runs an action, and says at the top of the page why if it fails. */
export async function attempt(action) {
  const trouble = document.getElementById("trouble");
  trouble.hidden = true;
  try {
    await action();
  } catch (error) {
    trouble.textContent = error.message;
    trouble.hidden = false;
  }
}
