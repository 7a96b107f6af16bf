// The map. From afar, text keeps its size on the screen, and only as much is shown as has room.

import { svg } from "./dom.js";
import { routersOf } from "./network.js";
import { Viewport } from "./viewport.js";

const DETAILS_FROM = 0.75; // scale
const COSTS_FROM = 0.4;
const MAY_HIDE_DOTS = 100; // rank
const LINE_HEIGHT = 14;
const CHARACTER = 6.7; // pixels, in small text

const at = ({ x, y }) => `translate(${x} ${y})`;
const rect = ({ width, height }, rx) => svg("rect", { x: -width / 2, y: -height / 2, width, height, rx });
const sizeOf = (text, padding, height) => ({ width: CHARACTER * text.length + padding, height });
const pill = (text, size, kind) => svg("g", { class: kind }, rect(size, 5), svg("text", {}, text));

export class Drawing {
  /** What competes for room from afar: an element, its box on the map, its size on the screen, and its rank. */
  #texts = [];
  #isThinning = false;

  constructor(frame, world, picked) {
    Object.assign(this, { frame, world });
    this.viewport = new Viewport(frame, world, () => this.#thinSoon());
    frame.addEventListener("click", (event) => {
      if (!this.viewport.wasDragged) picked(event.target.closest("[data-id]")?.dataset.id);
    });
  }

  draw(network, overlay) {
    this.#texts = [];
    const classes = (id, ...own) =>
      [...own, ...(overlay.marks.get(id)?.kinds ?? [])].filter(Boolean).join(" ");
    const linkAttributes = (link, kind) => ({
      class: classes(link.id, kind, link.signed ? "signed" : "unsigned", link.virtual && "virtual"),
      color: network.colours.get(link.area),
      "data-id": link.id,
    });
    const isUs = (node) => node.id === network.router_id;
    const nodeAttributes = (node, kind) => ({
      class: classes(node.id, kind, node.type, isUs(node) && "us"),
      color: network.colours.get(node.areas[0]),
      transform: at(node.box),
      "data-id": node.id,
    });
    const isOutOfReach = (link) =>
      routersOf(link).some((id) => overlay.marks.get(id)?.kinds.includes("down"));
    const picture = svg(
      "g",
      {},
      network.areas.map((area) => halo(area, network.links)),
      overlay.flows.map(({ link, kind }) => svg("path", { class: `flow ${kind}`, d: link.path })),
      network.links.map((link) =>
        svg(
          "g",
          linkAttributes(link, isOutOfReach(link) ? "link out-of-reach" : "link"),
          svg("title", {}, `${network.name(link.from)} – ${network.name(link.to)}`),
          svg("path", { class: "reach", d: link.path }),
          svg("path", { class: "line", d: link.path }),
          link.labels.map(({ tie }) => tie && svg("path", { class: "tie", d: tie })),
        ),
      ),
      overlay.flows.map(arrow),
      network.links.map((link) => svg("g", linkAttributes(link, "costs"), this.#costs(link, overlay))),
      network.nodes.map((node) => svg("g", nodeAttributes(node, "dot"), dot(node))),
      network.nodes.map((node) =>
        this.#node(node, nodeAttributes(node, "node"), overlay.marks.get(node.id), isUs(node)),
      ),
      network.areas.map((area) => this.#caption(area)),
    );
    this.world.replaceChildren(picture);
    this.frame.classList.toggle("fades", overlay.fades);
    this.#thin();
  }

  #costs(link, overlay) {
    const mark = overlay.marks.get(link.id);
    const [there, back] = overlay.costs.get(link.id) ?? [];
    const changed =
      link.labels.length > 1 ? [there, back] : [(back ?? there) === there ? there : `${there}/${back}`];
    return link.labels.slice(0, mark?.badge ? 1 : 2).map((label, place) => {
      const text = mark?.badge ?? (there ? `${changed[place]}` : label.text);
      const size = sizeOf(text, mark?.badge || there ? 12 : 6, mark?.badge || there ? 18 : 14);
      const kind = mark?.badge ? "badge steady" : there ? "cost changed steady" : "cost steady";
      const element = svg("g", { transform: at(label.box) }, pill(text, size, kind));
      const rank = mark?.badge || there ? 3000 : mark ? 900 : -1;
      this.#texts.push({ element, box: label.box, size, rank, least: rank > 0 ? 0 : COSTS_FROM });
      return element;
    });
  }

  #node(node, attributes, mark, isUs) {
    const { box, lines } = node;
    const isRouter = node.type === "router";
    const line = (text, place) => {
      const y = LINE_HEIGHT * (place - (lines.length - 1) / 2);
      return svg("text", { y, class: isRouter && !place && "title" }, text);
    };
    const [nameSize, badgeSize] = [sizeOf(lines[0], 10, 18), sizeOf(mark?.badge ?? "", 10, 15)];
    const badge = (y) =>
      mark?.badge && svg("g", { transform: at({ x: 0, y }) }, pill(mark.badge, badgeSize, "badge"));
    const element = svg(
      "g",
      attributes,
      svg("title", {}, node.name ? `${node.name} (${node.id})` : node.label),
      svg("g", { class: "full" }, rect(box, isRouter ? 6 : 11), lines.map(line), badge(-box.height / 2 - 5)),
      svg("g", { class: "brief steady" }, pill(lines[0], nameSize, "name"), badge(-15)),
    );
    const isBorder = node.areas.length > 1;
    const rank =
      1000 * (mark?.badge ? 2 : mark ? 1 : 0) +
      500 * isUs +
      100 * isBorder +
      (isRouter && node.links.length + 1);
    const size = mark?.badge
      ? { width: Math.max(nameSize.width, badgeSize.width), height: 32, rise: 7 }
      : nameSize;
    this.#texts.push({ element, box, size, rank, least: rank ? 0 : COSTS_FROM, isNode: true });
    return element;
  }

  #caption({ caption, colour }) {
    const size = sizeOf(caption.text, 16, 20);
    const element = svg(
      "g",
      { class: "caption", transform: at(caption.box), color: colour },
      pill(caption.text, size, "steady"),
    );
    this.#texts.push({ element, box: caption.box, size, rank: 400, least: 0 });
    return element;
  }

  #thinSoon() {
    if (!this.#isThinning) requestAnimationFrame(() => this.#thin());
    this.#isThinning = true;
  }

  #thin() {
    const { scale } = this.viewport;
    const isFar = scale < DETAILS_FROM;
    this.#isThinning = false;
    this.frame.classList.toggle("far", isFar);
    this.frame.style.setProperty("--steady", isFar ? 1 / scale : 1);
    this.frame.style.setProperty("--line", `${Math.min(2.2, 0.7 + 2 * scale)}px`);
    const placed = this.#texts.map((text) => ({
      ...text,
      ...text.size,
      x: text.box.x * scale,
      y: text.box.y * scale - (text.size.rise ?? 0),
    }));
    const dots = placed.filter((each) => each.isNode).map((each) => ({ ...each, width: 6, height: 6 }));
    const shown = [];
    for (const text of placed.sort((one, other) => other.rank - one.rank)) {
      const hides = (other) => other.element !== text.element && collide(text, other);
      const isCrowded =
        isFar && (scale < text.least || shown.some(hides) || (text.rank < MAY_HIDE_DOTS && dots.some(hides)));
      text.element.classList.toggle("crowded", isCrowded);
      if (!isCrowded) shown.push(text);
    }
  }
}

function collide(one, other) {
  const isWithin = (at, size) => Math.abs(one[at] - other[at]) < (one[size] + other[size]) / 2 + 1;
  return isWithin("x", "width") && isWithin("y", "height");
}

function dot(node) {
  return svg(
    "circle",
    { class: "steady", r: node.type === "router" ? 4 : 2.5 },
    svg("title", {}, node.name ?? node.label),
  );
}

function halo(area, links) {
  const paths = links.filter((link) => link.area === area.id).map((link) => link.path);
  return svg("path", { class: "halo", d: paths.join(" "), stroke: area.colour });
}

/** Just past the middle of the link, where its cost is. So each direction has its own place. */
function arrow({ link, start, kind }) {
  const [x0, y0, x1, y1, x2, y2] = link.path.match(/-?\d+/g).map(Number);
  const middle = { x: (x0 + 2 * x1 + x2) / 4, y: (y0 + 2 * y1 + y2) / 4 };
  const angle = (Math.atan2(y2 - y0, x2 - x0) * 180) / Math.PI + (start === link.from ? 0 : 180);
  const head = svg("path", { class: `arrow steady ${kind}`, d: "M12,-6 L23,0 L12,6 z" });
  return svg("g", { transform: `${at(middle)} rotate(${angle})` }, head);
}
