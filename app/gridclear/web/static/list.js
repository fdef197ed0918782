// The list of clearings: its filter, and picking two to compare.

const filter = document.getElementById("filter");
filter.addEventListener("submit", (event) => {
  event.preventDefault();
  const chosen = [...new FormData(filter)].filter(([, value]) => value);
  location.assign(`/?${new URLSearchParams(chosen)}`);
});

const compare = document.getElementById("compare");
const picked = () => [...document.querySelectorAll("[data-pick]:checked")];

document.addEventListener("change", () => {
  compare.disabled = picked().length !== 2;
  compare.textContent = compare.disabled ? "Tick two to compare" : "Compare the two";
});

compare.addEventListener("click", () => {
  const [b, a] = picked().map((box) => box.dataset.pick);
  if (a) location.assign(`/compare?${new URLSearchParams({ a, b })}`);
});
