// The failures and costs that the user supposes. They are only ever sent as part of a question.

import { button, html } from "./dom.js";
import { addressOf, costOf, farEnd, isLan, isLink, routersOf } from "./network.js";

export class Suppositions {
  /** By what each concerns: the ID of the router or link, the field for the server, and its text. */
  #all = new Map();

  constructor(page) {
    this.page = page;
  }

  get fields() {
    return [...this.#all.values()].map(({ field }) => field);
  }

  /** The controls that suppose something of a router or a link. */
  controls(thing) {
    if (!thing || thing.lost_at || thing.virtual || thing.type === "network") return [];
    const what = isLink(thing) ? "link" : "router";
    const toggle = this.#all.has(thing.id)
      ? button(`Restore this ${what}`, () => this.#drop(thing.id))
      : button(`Fail this ${what}`, () => this.#fail(thing));
    return [
      html("div", { class: "buttons" }, toggle),
      isLink(thing) && routersOf(thing).map((end) => this.#costForm(thing, end)),
    ];
  }

  chips() {
    const chip = ([key, { text }]) =>
      button(`${text} ✕`, () => this.#drop(key), { "aria-label": `Drop: ${text}` });
    return this.#all.size ? [html("strong", {}, "What if"), [...this.#all].map(chip)] : [];
  }

  markOn(overlay) {
    for (const { id, end, cost } of this.#all.values()) {
      const thing = this.page.network.byId.get(id);
      if (!thing) continue;
      if (cost) overlay.cost(thing, end, cost);
      overlay.mark(id, cost ? "lit" : "down", cost ? undefined : "✕ fails");
      if (!isLink(thing)) thing.links.forEach((link) => overlay.mark(link.id, "down"));
    }
  }

  #costForm(link, end) {
    const cost = this.#all.get(`${link.id} at ${end}`)?.cost ?? costOf(link, end);
    const input = html("input", { type: "number", min: 1, max: 65535, required: "", value: cost });
    const submit = (event) => {
      event.preventDefault();
      this.#setCost(link, end, input.valueAsNumber);
    };
    const label = html("label", {}, `Cost from ${this.page.network.name(end)}`, input);
    return html("form", { class: "cost-form", submit }, label, html("button", {}, "Try"));
  }

  /** `A,B`, as --down and --cost take it. An address tells one link from others between the same routers. */
  #ends(link, end) {
    const { network } = this.page;
    const isAlone = !isLan(link) && network.between(link.from, link.to).length === 1;
    return `${end},${
      (!isAlone && addressOf(link, end)) || (isLan(link) ? network.name(link.to) : farEnd(link, end))
    }`;
  }

  #fail(thing) {
    const name = (id) => this.page.network.name(id);
    const [word, text] = isLink(thing)
      ? [this.#ends(thing, thing.from), `${name(thing.from)} – ${name(thing.to)}`]
      : [thing.id, name(thing.id)];
    this.#add(thing.id, { id: thing.id, field: ["down", word], text: `${text} fails` });
  }

  #setCost(link, end, cost) {
    const name = (id) => this.page.network.name(id);
    const text = `${name(end)} → ${name(farEnd(link, end))} costs ${cost}`;
    this.#add(`${link.id} at ${end}`, {
      id: link.id,
      end,
      cost,
      field: ["cost", `${this.#ends(link, end)}=${cost}`],
      text,
    });
  }

  #add(key, supposition) {
    this.#all.set(key, supposition);
    this.page.open("what-if");
  }

  #drop(key) {
    this.#all.delete(key);
    this.page.refresh();
  }
}
