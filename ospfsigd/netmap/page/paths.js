// The panel for the paths between two ends, both ways.

import { Question } from "./asking.js";
import { byId, html, note } from "./dom.js";
import { counted, OUTCOMES } from "./words.js";

export class Paths {
  constructor(page) {
    this.page = page;
    this.question = new Question("path", (isDue) => page.answered(this, isDue));
    this.ends = { from: byId("from"), to: byId("to") };
    byId("ends").addEventListener("submit", (event) => {
      event.preventDefault();
      page.refresh();
    });
    byId("swap").addEventListener("click", () => {
      [this.ends.from.value, this.ends.to.value] = [this.ends.to.value, this.ends.from.value];
      page.refresh();
    });
  }

  set(end, router) {
    this.ends[end].value = this.page.network.word(router);
    this.page.open("paths");
  }

  /** The first click on a router is the start, the second the end, and the third a new start. */
  picked(thing) {
    if (thing.type !== "router") return false;
    const isEnd = this.ends.from.value && !this.ends.to.value;
    if (!isEnd) this.ends.to.value = "";
    this.set(isEnd ? "to" : "from", thing.id);
    return true;
  }

  ask() {
    const ends = Object.entries(this.ends).map(([name, input]) => [name, input.value.trim()]);
    this.question.ask(ends.every(([, word]) => word) ? [...ends, ...this.page.suppositions.fields] : null);
  }

  show(overlay) {
    const { network, suppositions } = this.page;
    const { answer } = this.question;
    suppositions.markOn(overlay);
    for (const [end, input] of Object.entries(this.ends)) {
      const router =
        answer?.[end].router_id ??
        network.routers.find((each) => [each.id, each.name].includes(input.value))?.id;
      overlay.mark(router, "end", end);
    }
    if (answer) {
      overlay.fades = true;
      this.#mark(overlay, answer, "there");
      if (!answer.symmetric) this.#mark(overlay, answer.back, "back");
    }
    this.question.show(
      byId("paths-answer"),
      (each) => this.#content(each),
      note("Click two routers on the map, or type their names or any addresses."),
    );
  }

  #mark(overlay, direction, kind) {
    for (const hop of direction.hops) {
      overlay.mark(hop.router_id, "lit");
      for (const next of hop.next_hops) {
        for (const [link, start] of this.page.network.legs(hop.router_id, next)) {
          overlay.flow(link, start, kind);
        }
      }
    }
    for (const { path, outcome } of direction.lost) {
      overlay.mark(path.at(-1), "cut-off", `✕ ${OUTCOMES[outcome]}`);
    }
  }

  #content(answer) {
    const [near, far] = [answer.from, answer.to].map((end) =>
      this.page.network.name(end.router_id ?? end.address),
    );
    const verdict = { true: "The way back is the same.", false: "The way back differs." }[answer.symmetric];
    return [
      verdict && html("p", { class: `verdict ${answer.symmetric ? "good" : "odd"}` }, verdict),
      this.#direction(answer, `${near} to ${far}`, "there"),
      this.#direction(answer.back, `${far} to ${near}`, answer.symmetric ? "there" : "back"),
    ];
  }

  #direction({ paths, count, lost, hops }, title, kind) {
    const chain = (path) => path.map((id, place) => [place > 0 && " → ", this.page.pointer(id)]);
    const [first] = hops;
    const route =
      first?.type &&
      `. The route is ${first.route}: ${first.type}, metric ${first.metric}${first.signed ? ", signed" : ""}`;
    return [
      html("h3", { class: `keyed ${kind}` }, title),
      count
        ? note(counted(count, "path", "equal-cost paths"), route, ".")
        : html("p", { class: "verdict bad" }, "No packet arrives."),
      html(
        "ul",
        {},
        paths.map((path) => html("li", {}, chain(path))),
        count > paths.length &&
          html("li", {}, `and ${counted(count - paths.length, "other")}, all on the map`),
        lost.map(({ path, outcome }) =>
          html("li", {}, chain(path), html("strong", { class: "bad" }, ` ✕ ${OUTCOMES[outcome]}`)),
        ),
      ),
    ];
  }
}
