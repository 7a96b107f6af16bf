// The panel for the weak spots. All are marked on the map, or else the chosen one with what it would cut off.

import { Question } from "./asking.js";
import { button, byId, html, note } from "./dom.js";
import { addressOf, isLan } from "./network.js";
import { counted } from "./words.js";

/** A heading, and the word on the map. Those with none concern too much of it, or are only notes. */
const KINDS = {
  duplicate_address: ["Duplicate addresses", "! duplicate"],
  duplicate_prefix: ["Prefixes claimed in two places", "! duplicate"],
  one_way_link: ["One-way links", "! one-way"],
  single_point_of_failure: ["Single points of failure", "! SPOF"],
  unsigned: ["Unsigned parts"],
  wide_certificate: ["Certificates much wider than their use"],
  unequal_costs: ["Unequal costs", "! unequal"],
};

export class Audit {
  #chosen = null; // its sentence

  constructor(page) {
    this.page = page;
    this.question = new Question("audit", (isDue) => page.answered(this, isDue));
  }

  ask() {
    this.question.ask([]);
  }

  show(overlay) {
    const findings = this.question.answer?.findings ?? [];
    const chosen = findings.find((each) => each.sentence === this.#chosen);
    for (const finding of chosen ? [chosen] : findings) {
      const word = KINDS[finding.kind]?.[1];
      const badge = chosen || !finding.part_of ? word : undefined; // the greater finding has one
      if (word || chosen) for (const id of this.#subjects(finding)) overlay.mark(id, "weak", badge);
    }
    for (const router of chosen?.cut_off ?? []) overlay.mark(router, "cut-off", "✕ cut off");
    overlay.fades = Boolean(chosen);
    this.question.show(byId("audit"), (answer) => this.#content(answer));
  }

  /** Its link or LAN if that is on the map, or else its routers. */
  #subjects({ link, lan, area, routers }) {
    const { network } = this.page;
    const isToLan = (each) => isLan(each) && each.area === area && addressOf(each, each.from) === lan;
    const lanId = lan && network.links.find(isToLan)?.to;
    const links = link
      ? network.between(...link)
      : routers.length === 1
        ? network.between(routers[0], lanId)
        : [];
    const ids = links.filter((each) => !area || each.area === area).map((each) => each.id);
    return ids.length ? ids : lanId ? [lanId] : routers;
  }

  #choose(finding) {
    this.#chosen = this.#chosen === finding.sentence ? null : finding.sentence;
    this.page.show();
    if (this.#chosen) this.page.reveal([...this.#subjects(finding), ...finding.cut_off]);
  }

  #content({ findings, count }) {
    const item = (finding) => {
      const attributes = {
        class: finding.part_of ? "entry part" : "entry",
        "aria-current": finding.sentence === this.#chosen,
      };
      return html(
        "li",
        {},
        button(finding.text, () => this.#choose(finding), attributes),
      );
    };
    const under = Map.groupBy(findings, (each) => each.part_of);
    const withParts = (finding) => [finding, ...(under.get(finding.sentence) ?? [])].map(item);
    const sections = Map.groupBy(under.get(null) ?? [], (each) => KINDS[each.kind]?.[0] ?? "Notes");
    return [
      findings.some((each) => each.kind in KINDS)
        ? note("Choose a finding to see it alone on the map.")
        : html("p", { class: "verdict good" }, "No weak spot was found."),
      [...sections].map(([heading, rows]) => [
        html("h3", {}, heading),
        html("ul", { class: "entries" }, rows.map(withParts)),
      ]),
      count > findings.length &&
        note(`ospfsigctl audit --json lists ${counted(count - findings.length, "other")}.`),
    ];
  }
}
