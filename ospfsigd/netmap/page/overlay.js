// What a panel wants shown on the map. Every mark has a shape or a word, and not only a colour.

import { costOf, isLink } from "./network.js";

export class Overlay {
  /** By the ID of a node or link: its classes, and the word on its badge. */
  marks = new Map();
  /** A link, the end from which packets cross it, and a class. */
  flows = [];
  /** By a link's ID: its costs from each end, in place of the real ones. */
  costs = new Map();
  /** Whether what has no mark fades. */
  fades = false;

  mark(id, kind, badge) {
    const mark = this.marks.get(id) ?? { kinds: [] };
    this.marks.set(id, { kinds: [...mark.kinds, kind], badge: badge ?? mark.badge });
  }

  markDown(thing) {
    this.mark(thing.id, "down", isLink(thing) ? "✕ down" : "✕ unreachable");
  }

  flow(link, start, kind) {
    if (this.flows.some((each) => each.link === link && each.start === start && each.kind === kind)) return;
    this.flows.push({ link, start, kind });
    for (const id of [link.id, link.from, link.to]) this.mark(id, "lit");
  }

  cost(link, end, cost) {
    if (cost === costOf(link, end)) return;
    const costs = this.costs.get(link.id) ?? [link.cost, link.return_cost];
    costs[link.from === end ? 0 : 1] = cost;
    this.costs.set(link.id, costs);
  }
}
