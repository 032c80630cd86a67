"use strict";
// Search and a row's times. Text from the plan is only ever set as text.
const rows = [...document.querySelectorAll(".lanes tbody tr")];
const opened = new Map();

function toggle(row) {
  if (opened.has(row)) {
    opened.get(row).remove();
    opened.delete(row);
  } else {
    const details = document.createElement("tr");
    details.className = "details";
    details.insertCell();
    const list = details.insertCell().appendChild(document.createElement("ol"));
    const lines = [...row.querySelectorAll("i")].map((mark) => mark.title);
    for (const line of lines.length ? lines : ["Nothing is planned."]) {
      list.appendChild(document.createElement("li")).textContent = line;
    }
    row.after(details);
    opened.set(row, details);
  }
  row.querySelector("button").setAttribute("aria-expanded", opened.has(row));
}

function find(event) {
  const words = event.target.value.trim().toLowerCase();
  for (const row of rows) {
    row.hidden = !row.dataset.keywords.toLowerCase().includes(words);
    if (opened.has(row)) opened.get(row).hidden = row.hidden;
  }
  const shown = rows.filter((row) => !row.hidden).length;
  document.querySelector("output").textContent = words && `${shown} of ${rows.length} shown`;
}

for (const row of rows) row.addEventListener("click", () => toggle(row));
for (const tool of document.querySelectorAll(".tools")) tool.hidden = false;
document.querySelector("input")?.addEventListener("input", find);
