// Switches between the pages, and follows the teacher's edits.

import { agents } from "./agents.js";
import { explore } from "./explore.js";
import { fit } from "./fit.js";
import { references } from "./references.js";
import { screening } from "./screening.js";
import { ask } from "./server.js";

const MAKERS = new Map(Object.entries({ explore, fit, agents, screening, references }));
const POLL_MS = 1000;
const pages = new Map();
let version;

function current() {
  const name = location.hash.slice(1);
  return MAKERS.has(name) ? name : "explore";
}

// A page is made when it is first shown, and loaded again for each version of the model.
function show() {
  const name = current();
  if (!pages.has(name)) pages.set(name, MAKERS.get(name)());
  const page = pages.get(name);
  if (!page.root.isConnected) {
    document.querySelector("main").replaceChildren(page.root);
    document.getElementById("page-error").textContent = "";
  }
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${name}` ? "page" : null;
    if (link.ariaCurrent) document.title = `${link.textContent} - bmiflow classroom`;
  }
  if (page.version !== version || page.failed) {
    page.version = version;
    page.load();
  }
}

function tell(id, text) {
  const element = document.getElementById(id);
  if (element.textContent !== text) element.textContent = text;
}

async function watch() {
  try {
    const status = await ask("status");
    tell("model-name", status.name);
    tell("model-error", status.error && `${status.error} This is the last model that worked.`);
    if (status.version !== version) {
      version = status.version;
      show();
    }
  } catch (error) {
    tell("model-error", error.message);
    version = undefined;
  }
  setTimeout(watch, POLL_MS);
}

addEventListener("hashchange", show);
watch();
