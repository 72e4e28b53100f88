"use strict";
const field = document.getElementById("source");
const parts = [...document.querySelectorAll("[data-source]")];
const folds = [...document.querySelectorAll("details")].map(fold => ({ fold, wasOpen: fold.open }));

function filter() {
  const wanted = field.value.trim().toLowerCase();
  for (const part of parts) {
    part.hidden = !part.dataset.source.toLowerCase().includes(wanted);
  }
  for (const { fold, wasOpen } of folds) {
    fold.open = wasOpen || wanted !== "";
  }
  const rows = parts.filter(part => part.matches("tr"));
  const shown = rows.filter(row => !row.hidden);
  document.getElementById("found").value = wanted === "" ? "" : `${shown.length} of ${rows.length} sources, and what concerns no single one`;
}

field.addEventListener("input", filter);
document.getElementById("find").hidden = parts.length === 0;
