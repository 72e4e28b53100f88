"use strict";
// All that is shown comes from the checker's verdict, and goes in as text.
const byId = id => document.getElementById(id);
const plural = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
const maxFile = 64 << 20;

let proof = byId("proof") && { name: "The proof in this page", content: new Blob([byId("proof").outerHTML]) };
let worker = null;

function element(name, text, ...children) {
  const made = document.createElement(name);
  made.append(text, ...children);
  return made;
}

function fill(section, rows, cellsOf) {
  const body = document.createElement("tbody");
  for (const row of rows ?? []) {
    body.append(element("tr", "", ...cellsOf(row)));
  }
  byId(section).querySelector("tbody").replaceWith(body);
  byId(section).hidden = body.children.length === 0;
}

function words({ status, cause, total }) {
  switch (status) {
    case "waiting":
      return ["No proof yet", "Drop one here, or pick it below."];
    case "checking":
      return ["Checking", `${proof.name} is being checked.`];
    case "verified":
      return [`Verified: ${plural(total, "record")}`, `${proof.name} is signed by keys that you trust, and nothing in it was changed.`];
    case "unvouched":
      return [`Not yet verified: whose keys signed ${total === 1 ? "this" : "these"} ${plural(total, "record")}?`,
        `${proof.name} fits the keys that are listed below, but anyone can make a key. Give the keys that you trust.`];
    case "refused":
      return ["Not verified", `${proof.name} is no evidence: ${cause}.`];
    case "bad-trust":
      return ["Not verified: your keys cannot be read", `${cause}.`];
    default:
      return ["Not verified: the check could not run", `${cause}. Use poslo check.`];
  }
}

function show(verdict) {
  const warnings = (verdict.warnings ?? []).map(warning => `Warning: ${warning}.`);
  if (verdict.total > verdict.rows?.length) {
    warnings.push(`Only the first ${plural(verdict.rows.length, "record")} are shown. poslo check prints all.`);
  }
  [byId("headline").textContent, byId("explanation").textContent] = words(verdict);
  byId("warnings").replaceChildren(...warnings.map(warning => element("p", warning)));
  fill("signers", verdict.signers, s => [s.source, s.key, s.issuer, s.name].map(text => element("td", text)));
  fill("records", verdict.rows, r => [
    ...[r.time, r.source, r.place].map(text => element("td", text)),
    element("td", r.message, r.details && element("small", r.details)),
  ]);
  byId("verdict").className = verdict.status;
}

function check() {
  worker?.terminate();
  worker = null;
  const trust = [...byId("trust-files").files].map(file => ({ name: file.name, content: file }));
  if (byId("trust").value.trim() !== "") {
    trust.push({ name: "What you pasted", content: new Blob([byId("trust").value]) });
  }
  const tooLarge = [proof, ...trust].find(file => file?.content.size > maxFile);
  if (tooLarge) {
    show({ status: "broken", cause: `${tooLarge.name} is over ${maxFile >> 20} MiB` });
    return;
  }
  show({ status: proof ? "checking" : "waiting" });
  if (!proof) {
    return;
  }
  const started = new Worker(workerURL);
  const conclude = verdict => started === worker && show(verdict);
  started.onmessage = message => conclude(message.data);
  started.onerror = error => conclude({ status: "broken", cause: error.message ?? "The browser did not start it" });
  started.postMessage({ checker: byId("checker").textContent, proof: proof.content, trust });
  worker = started;
}

function take(file) {
  if (file) {
    proof = { name: `The file ${JSON.stringify(file.name)}`, content: file };
    check();
  }
}

const workerURL = URL.createObjectURL(new Blob([byId("worker").textContent], { type: "text/javascript" }));
byId("trust").addEventListener("input", check);
byId("trust-files").addEventListener("change", check);
byId("proof-file").addEventListener("change", () => take(byId("proof-file").files[0]));
document.addEventListener("dragover", event => event.preventDefault());
document.addEventListener("drop", event => {
  const isForAField = event.target === byId("trust-files") || event.dataTransfer.files.length === 0;
  if (!isForAField) {
    event.preventDefault();
    take(event.dataTransfer.files[0]);
  }
});
check();
