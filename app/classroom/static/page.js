// The frame of every page: controls beside results, and one job at a time.

import { html } from "./controls.js";

export class Page {
  #jobs = new Set();
  #working = null;

  constructor(title, introduction) {
    this.controls = html("section", { class: "controls", "aria-label": "Controls" },
      html("h1", {}, title), html("p", { class: "note" }, introduction));
    this.results = html("section", { class: "results", "aria-label": "Results", tabindex: 0 });
    this.root = html("div", { class: "page" }, this.controls, this.results);
    this.failed = false;
  }

  // Jobs run in order, and one that is already waiting is not added again. So a dragged slider
  // has one question out at a time, and its last position is always drawn.
  do(job) {
    this.#jobs.add(job);
    return (this.#working ??= this.#work());
  }

  async #work() {
    this.root.ariaBusy = "true";
    let message = "";
    for (const job of this.#jobs) {
      this.#jobs.delete(job);
      try {
        await Promise.resolve().then(job);
        message = "";
      } catch (error) {
        message = error.message;
      }
    }
    this.failed = Boolean(message);
    if (this.root.isConnected) document.getElementById("page-error").textContent = message;
    this.root.ariaBusy = "false";
    this.#working = null;
  }

  // A button that repeats `advance` until that gives false, or the page is left.
  player(advance, pauseMs) {
    let turn = null;
    const stop = () => {
      turn = null;
      button.textContent = "Play";
    };
    const play = async () => {
      const own = (turn = {});
      button.textContent = "Pause";
      for (let first = true; turn === own; first = false) {
        const [more] = await Promise.all([advance(first), pause(pauseMs)]);
        if (turn === own && !(more && this.root.isConnected && !this.failed)) stop();
      }
    };
    const button = html("button", { onclick: () => (turn ? stop() : play()) }, "Play");
    return { button, stop };
  }
}

export function pause(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}
