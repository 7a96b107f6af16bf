// The panel for the selected router, LAN or link, or else for the whole network.

import { button, byId, fill, html, note } from "./dom.js";
import { addressOf, costOf, farEnd, isLink, routersOf } from "./network.js";
import { counted, moment } from "./words.js";

const row = (tag, ...cells) =>
  html(
    "tr",
    {},
    cells.map((each) => html(tag, {}, each)),
  );
const table = (heads, rows) =>
  html(
    "table",
    {},
    row("th", ...heads),
    rows.map((cells) => row("td", ...cells)),
  );
const facts = (pairs) =>
  html(
    "dl",
    {},
    Object.entries(pairs).map(([name, value]) => value && [html("dt", {}, name), html("dd", {}, value)]),
  );
const signing = (area) => (area.signed ? "signed" : "unsigned");

export class Details {
  constructor(page) {
    this.page = page;
  }

  ask() {}

  show() {
    const { selected } = this.page;
    fill(
      byId("details"),
      !selected ? this.#overview() : isLink(selected) ? this.#link(selected) : this.#node(selected),
    );
  }

  #overview() {
    const { page } = this;
    const { network } = page;
    const areaRow = (area) => {
      const members = network.routers.filter((node) => node.areas.includes(area.id));
      const name = button(area.id, () => page.reveal(members.map((each) => each.id)), {
        class: "plain area",
      });
      name.style.borderColor = area.colour;
      return [name, `${members.length}`, `${signing(area)}${area.type === "normal" ? "" : `, ${area.type}`}`];
    };
    const faults = [
      ...network.routers
        .filter((node) => !node.reachable)
        .map((node) => [page.pointer(node.id), " is unreachable"]),
      ...network.links
        .filter((link) => link.lost_at)
        .map((link) => [page.pointer(link.id), ` has been down since ${moment(link.lost_at)}`]),
    ];
    return [
      faults.length > 0 && [
        html("h2", {}, "Down"),
        html(
          "ul",
          {},
          faults.map((each) => html("li", {}, each)),
        ),
      ],
      html("h2", {}, counted(network.areas.length, "area")),
      table(["Area", "Routers", "Kind"], network.areas.map(areaRow)),
      note(
        "Click a router or a link to see its details, find its paths, or try its failure. Nothing here changes the network.",
      ),
      note(
        "Drag to pan, and scroll to zoom. On the map the arrow keys, + and − do the same, 0 fits, and / searches.",
      ),
    ];
  }

  #node(node) {
    const { page } = this;
    const { network } = page;
    const isRouter = node.type === "router";
    const areas = network.areas.filter((area) => node.areas.includes(area.id));
    const linkRow = (link) => {
      const far = farEnd(link, node.id);
      const cost = link.lost_at
        ? "down"
        : `${costOf(link, node.id) ?? link.cost}${link.virtual ? ", virtual" : ""}`;
      return [
        page.pointer(link.id, network.name(far)),
        addressOf(link, isRouter ? node.id : far) ?? "",
        cost,
      ];
    };
    const pathButton = (end) => button(`Path ${end} here`, () => page.panels.paths.set(end, node.id));
    return [
      html("h2", {}, node.name ?? node.label),
      facts({
        "Router ID": isRouter && node.id,
        Role: [
          node.id === network.router_id && "this router",
          node.abr && "area border",
          node.asbr && "AS boundary",
          !isRouter && "LAN",
        ]
          .filter(Boolean)
          .join(", "),
        Areas: areas.map((area) => html("div", {}, `${area.id}, ${signing(area)}`)),
        State: node.lost_at
          ? `gone since ${moment(node.lost_at)}`
          : node.reachable
            ? "reachable"
            : "unreachable",
      }),
      isRouter && html("div", { class: "buttons" }, pathButton("from"), pathButton("to")),
      page.suppositions.controls(node),
      html("h3", {}, counted(node.links.length, "link")),
      node.links.length > 0 && table(["To", "Address", "Cost"], node.links.map(linkRow)),
    ];
  }

  #link(link) {
    const { page } = this;
    const endRow = (end) => [page.pointer(end), addressOf(link, end) ?? "unnumbered", `${costOf(link, end)}`];
    return [
      html("h2", {}, page.title(link)),
      facts({
        Type: link.virtual
          ? "virtual link"
          : link.return_cost === null
            ? ["port on ", page.pointer(link.to)]
            : "point-to-point",
        Area: `${link.area}, ${signing(link)}`,
        State: link.lost_at ? `down since ${moment(link.lost_at)}` : "up",
      }),
      table(["From", "Address", "Cost"], routersOf(link).map(endRow)),
      page.suppositions.controls(link),
    ];
  }
}
