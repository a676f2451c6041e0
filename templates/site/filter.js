"use strict";
const form = document.getElementById("filters");
const fields = ["q", "show", "state", "verdict", "owner"];

// "Zoe" finds "Zoë".
const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

const rows = Array.from(document.querySelectorAll("#experiments tbody tr"), (row) => ({
  row,
  text: plain(`${row.textContent} ${row.dataset.words}`),
}));

function chosen() {
  return Object.fromEntries(fields.map((name) => [name, form.elements[name].value]));
}

function showMatches() {
  const { q, show, state, verdict, owner } = chosen();
  const words = plain(q).split(/\s+/);
  let shown = 0;
  for (const { row, text } of rows) {
    row.hidden = !(
      words.every((word) => text.includes(word)) &&
      (!show || row.classList.contains(show)) &&
      (!state || row.dataset.state === state) &&
      (!verdict || row.dataset.verdicts.split(" ").includes(verdict)) &&
      (!owner || row.dataset.owner === owner)
    );
    if (!row.hidden) shown += 1;
  }
  document.getElementById("count").textContent = shown
    ? `Showing ${shown} of ${rows.length}.`
    : "No experiment matches.";
  form.querySelector("[type=reset]").hidden = !(q || show || state || verdict || owner);
}

// The address holds the filters, so that Back returns to them and a link can share them.
function update() {
  showMatches();
  const address = new URL(location);
  address.search = new URLSearchParams(Object.entries(chosen()).filter(([, value]) => value));
  history.replaceState(null, "", address);
}

function choose(values) {
  for (const name of fields) form.elements[name].value = values.get(name) ?? "";
}

form.addEventListener("input", update);
form.addEventListener("change", update);
form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("reset", (event) => {
  event.preventDefault();
  choose(new Map());
  update();
});
choose(new URLSearchParams(location.search));
showMatches();
form.hidden = false;
