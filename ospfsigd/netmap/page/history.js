// The panel for stepping through the history. The map shows each link and router as it was at that step.

import { Question } from "./asking.js";
import { button, byId, html, note } from "./dom.js";
import { addressOf } from "./network.js";
import { moment } from "./words.js";

const keyOf = (row) => [row.time, row.kind, row.router, row.far_end, row.address, row.prefix].join(" ");

export class History {
  isLive = true; // it is asked again at each look at the daemon
  #key = null; // of the row that is shown, since rows come and go

  constructor(page) {
    this.page = page;
    this.question = new Question("history", (isDue) => page.answered(this, isDue));
    byId("earlier").addEventListener("click", () => this.#go(Math.max(this.#place - 1, 0)));
    byId("later").addEventListener("click", () => this.#go(this.#place + 1));
    byId("now").addEventListener("click", () => this.#go(Infinity));
  }

  get #rows() {
    return this.question.answer?.rows ?? [];
  }

  /** Now is one past the last row. */
  get #place() {
    const place = this.#rows.findIndex((row) => keyOf(row) === this.#key);
    return place < 0 ? this.#rows.length : place;
  }

  #go(place) {
    const row = this.#rows[place];
    this.#key = row && keyOf(row);
    this.page.show();
    if (row) this.page.reveal(this.#subjects(row));
    byId("history").querySelector("[aria-current]")?.scrollIntoView({ block: "nearest" });
  }

  ask() {
    this.question.ask([]);
  }

  show(overlay) {
    const [rows, place] = [this.#rows, this.#place];
    const item = (row, at) => {
      const text = [html("time", {}, moment(row.time)), row.text];
      return html(
        "li",
        {},
        button(text, () => this.#go(at), { class: "entry", "aria-current": at === place && "step" }),
      );
    };
    const empty = note(this.page.isLive ? "Nothing has changed yet." : "A saved file has no history.");
    this.question.show(byId("history-answer"), () =>
      rows.length ? html("ul", { class: "entries" }, rows.map(item).reverse()) : empty,
    );
    byId("moment").textContent = rows[place]
      ? `Step ${place + 1} of ${rows.length}: the map as at ${moment(rows[place].time)}.`
      : "The map as it is now.";
    if (!rows[place]) return;
    this.#rewind(overlay, rows.slice(place + 1));
    for (const id of this.#subjects(rows[place])) overlay.mark(id, "selected");
  }

  /** What a later row changed had, until then, that row's old value. */
  #rewind(overlay, later) {
    const then = new Map();
    for (const row of later.toReversed()) {
      if (row.kind === "reachable") then.set(row.router, { reachable: row.old });
      const link = row.kind === "link" && this.#link(row);
      if (link) then.set(link.id, { ...then.get(link.id), [row.router]: row.old });
    }
    for (const [id, values] of then) {
      const thing = this.page.network.byId.get(id);
      const isDown = Object.values(values).some((value) => value === null || value === false);
      overlay.marks.delete(id);
      if (isDown) overlay.mark(id, "down", "reachable" in values ? "✕ unreachable" : "✕ down");
      else if (thing?.path) Object.entries(values).forEach(([end, cost]) => overlay.cost(thing, end, cost));
    }
  }

  #link(row) {
    const links = this.page.network
      .between(row.router, row.far_end ?? `${row.area}/${row.prefix}`)
      .filter((link) => link.area === row.area);
    return (
      links.find((link) => addressOf(link, row.router) === row.address) ?? (links.length === 1 && links[0])
    );
  }

  #subjects(row) {
    const link = row.kind === "link" && this.#link(row);
    return link ? [link.id, link.from, link.to] : [row.router, row.far_end];
  }
}
