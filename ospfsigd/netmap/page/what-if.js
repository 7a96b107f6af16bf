// The panel for what the supposed changes would cut off and move.

import { Question } from "./asking.js";
import { byId, fill, html, note } from "./dom.js";
import { counted, OUTCOMES, some } from "./words.js";

const MOST_ROUTERS = 200;

/** Where the network falls apart, the smaller side is the one that is cut off. */
function cutOff(unreachable) {
  const smaller = ({ routers, from }) => (routers.length <= from.length ? routers : from);
  return [...new Set(unreachable.filter((row) => !row.withdrawn).flatMap(smaller))];
}

export class WhatIf {
  constructor(page) {
    this.page = page;
    this.question = new Question("what-if", (isDue) => page.answered(this, isDue));
  }

  picked(thing) {
    this.page.select(thing.id, "what-if");
    return true;
  }

  ask() {
    const { fields } = this.page.suppositions;
    this.question.ask(fields.length ? fields : null);
  }

  show(overlay) {
    const { selected, suppositions } = this.page;
    const controls = suppositions.controls(selected);
    fill(
      byId("what-if-actions"),
      controls.length > 0 && [html("h2", {}, this.page.title(selected)), controls],
    );
    if (this.question.answer) this.#mark(overlay, this.question.answer);
    suppositions.markOn(overlay);
    const hint = note(
      "Click a router or a link, and fail it or give it another cost. Changes add up, and Paths follows them too. The real network is not touched.",
    );
    this.question.show(byId("what-if-answer"), (answer) => this.#content(answer), hint);
  }

  #mark(overlay, { moved, unreachable }) {
    const { network } = this.page;
    overlay.fades = true;
    for (const { router_id: router, before, after } of moved) {
      overlay.mark(router, "moved", "reroutes");
      const isNew = (hop) =>
        !before.next_hops.some((old) => old.address === hop.address && old.router_id === hop.router_id);
      const gained = after.next_hops.some(isNew) ? after.next_hops.filter(isNew) : after.next_hops;
      for (const [link, start] of gained.flatMap((hop) => network.legs(router, hop))) {
        overlay.flow(link, start, "there");
      }
    }
    for (const router of cutOff(unreachable)) overlay.mark(router, "cut-off", "✕ cut off");
  }

  #content({ moved, unreachable }) {
    const names = (ids) => some(ids.map((id) => this.page.network.name(id)));
    const prefixes = (row) => some(row.prefixes, 4, row.prefix_count);
    const way = ({ next_hops: hops, outcome }) =>
      hops.length ? `via ${names([...new Set(hops.map((hop) => hop.router_id))])}` : OUTCOMES[outcome];
    const listed = (row) => html("code", { class: "faint block" }, prefixes(row));
    const lost = (row) => {
      const whose = row.routers.length ? `networks of ${names(row.routers)}` : "these";
      return html(
        "li",
        {},
        row.withdrawn ? `Nobody reaches ${whose}` : `${names(row.from)} cannot reach ${whose}`,
        listed(row),
      );
    };
    const move = (row) => {
      const [before, after] = [row.before, row.after].map(way);
      const change = before === after ? `${after}, by other links` : `now ${after}, was ${before}`;
      return html("div", {}, change, listed(row));
    };
    const byRouter = [...Map.groupBy(moved, (row) => row.router_id)];
    const isCut = unreachable.some((row) => !row.withdrawn);
    const victims = names(cutOff(unreachable)) || "some destinations";
    return [
      html(
        "p",
        { class: `verdict ${isCut ? "bad" : "good"}` },
        isCut ? `That cuts off ${victims}.` : "All that remains can still be reached.",
      ),
      unreachable.length > 0 && [
        html("h3", {}, "Unreachable"),
        html("ul", {}, unreachable.toSorted((one, other) => one.withdrawn - other.withdrawn).map(lost)),
      ],
      html(
        "h3",
        { class: moved.length > 0 && "keyed there" },
        moved.length ? `${counted(byRouter.length, "router reroutes", "routers reroute")}` : "No route moves",
      ),
      html(
        "ul",
        {},
        byRouter
          .slice(0, MOST_ROUTERS)
          .map(([router, rows]) => html("li", {}, this.page.pointer(router), rows.map(move))),
        byRouter.length > MOST_ROUTERS &&
          html("li", {}, `and ${counted(byRouter.length - MOST_ROUTERS, "other")}, all on the map`),
      ),
    ];
  }
}
