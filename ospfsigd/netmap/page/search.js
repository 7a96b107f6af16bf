// Finding routers and LANs by name, ID or address.

import { button, byId, fill, html, note } from "./dom.js";
import { addressOf } from "./network.js";
import { counted } from "./words.js";

const MOST_LISTED = 8;

export class Search {
  constructor(page) {
    this.page = page;
    this.input = byId("wanted");
    this.input.addEventListener("input", () => page.show());
    byId("search").addEventListener("submit", (event) => {
      event.preventDefault();
      const [best] = this.#matches();
      if (best) this.#choose(best);
    });
    byId("search").addEventListener("keydown", (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (!step) return;
      const stops = [this.input, ...byId("found").querySelectorAll("button")];
      stops[stops.indexOf(document.activeElement) + step]?.focus();
      event.preventDefault();
    });
  }

  get #wanted() {
    return this.input.value.trim().toLowerCase();
  }

  /** Whole words come first. */
  #matches() {
    const wanted = this.#wanted;
    const words = (node) => [
      node.name?.toLowerCase(),
      node.label,
      ...node.links.map((link) => addressOf(link, node.id)),
    ];
    const matches = this.page.network.nodes.filter(
      (node) => wanted && words(node).some((each) => each?.includes(wanted)),
    );
    return matches.sort((one, other) => words(other).includes(wanted) - words(one).includes(wanted));
  }

  #choose(node) {
    this.input.value = "";
    this.page.pick(node.id);
    this.page.reveal([node.id]);
    this.page.focusPanel();
  }

  show(overlay) {
    const matches = this.#matches();
    const item = (node) =>
      button(
        [node.name ?? node.label, html("span", { class: "faint" }, node.name && node.id)],
        () => this.#choose(node),
        { class: "entry" },
      );
    fill(
      byId("found"),
      this.#wanted && [
        matches.slice(0, MOST_LISTED).map(item),
        note(counted(matches.length, "match", "matches")),
      ],
    );
    for (const node of matches) overlay.mark(node.id, "selected");
    overlay.fades ||= matches.length > 0;
  }
}
