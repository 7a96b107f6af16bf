// The panel for stepping through the history. The map shows each link and router as it was at that step.

import { Question } from "./asking.js";
import { button, byId, html, note } from "./dom.js";
import { addressOf, isLink } from "./network.js";
import { moment } from "./words.js";

const keyOf = (row) =>
  [row.time, row.kind, row.area, row.router, row.far_end, row.address, row.prefix].join(" ");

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
        button(text, () => this.#go(at), { class: "entry", "aria-current": at === place }),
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
    this.#rewind(overlay, rows.slice(0, place + 1), rows.slice(place + 1));
    for (const id of this.#subjects(rows[place])) overlay.mark(id, "selected");
  }

  /** Each end of a link has its own rows. Its cost was the old one of its next row, or else its last new one. */
  #rewind(overlay, earlier, later) {
    const then = new Map();
    const record = (row, value, isNews) => {
      const id = row.kind === "reachable" ? row.router : row.kind === "link" && this.#link(row)?.id;
      if (id && !row.many && (isNews || then.has(id))) then.set(id, { [row.router]: value, ...then.get(id) });
    };
    for (const row of later) record(row, row.old, true);
    for (const row of earlier.toReversed()) record(row, row.new, false);
    for (const [id, values] of then) {
      const thing = this.page.network.byId.get(id);
      if (!thing) continue;
      overlay.marks.delete(id);
      if (Object.values(values).some((value) => value === null || value === false)) overlay.markDown(thing);
      else if (isLink(thing))
        for (const [end, cost] of Object.entries(values)) overlay.cost(thing, end, cost);
    }
  }

  #link(row) {
    const links = this.page.network
      .between(row.router, row.far_end ?? `${row.area}/${row.prefix}`)
      .filter((link) => link.area === row.area);
    return (
      links.find((link) => addressOf(link, row.router) === row.address) ??
      (links.length === 1 ? links[0] : null)
    );
  }

  #subjects(row) {
    const link = row.kind === "link" && this.#link(row);
    return link ? [link.id, link.from, link.to] : [row.router, row.far_end, ...row.routers];
  }
}
