// The page: it follows the daemon, and has one panel open, which says what to mark on the map.

import { get } from "./asking.js";
import { Audit } from "./audit.js";
import { Details } from "./details.js";
import { button, byId, fill, html } from "./dom.js";
import { Drawing } from "./drawing.js";
import { History } from "./history.js";
import { isLink, Network } from "./network.js";
import { Overlay } from "./overlay.js";
import { Paths } from "./paths.js";
import { Search } from "./search.js";
import { Suppositions } from "./suppositions.js";
import { WhatIf } from "./what-if.js";
import { counted, moment } from "./words.js";

const LOOK_EVERY = 1000; // milliseconds

class Page {
  network = new Network();
  isLive = false;
  suppositions = new Suppositions(this);
  panels = {
    details: new Details(this),
    paths: new Paths(this),
    "what-if": new WhatIf(this),
    history: new History(this),
    audit: new Audit(this),
  };
  #search = new Search(this);
  #drawing = new Drawing(byId("map"), byId("world"), (id) => this.pick(id));
  #tab = "details";
  #selectedId;
  #isPressed = false; // redrawing what is under the pointer would lose the click
  #isOwed = false;
  #version = "";
  #heardAt = Date.now() / 1000;

  constructor() {
    const names = Object.keys(this.panels);
    for (const [place, name] of names.entries()) {
      byId(`tab-${name}`).addEventListener("click", () => this.open(name));
      byId(`tab-${name}`).addEventListener("keydown", ({ key }) => {
        const next = names[place + { ArrowLeft: -1, ArrowRight: 1 }[key]];
        if (next) byId(`tab-${next}`).focus();
        if (next) this.open(next);
      });
    }
    byId("zoom-in").addEventListener("click", () => this.#drawing.viewport.zoom(1.4));
    byId("zoom-out").addEventListener("click", () => this.#drawing.viewport.zoom(1 / 1.4));
    byId("fit").addEventListener("click", () => this.#drawing.viewport.fit());
    addEventListener("keydown", (event) => this.#key(event));
    addEventListener("pointerdown", () => (this.#isPressed = true));
    for (const name of ["pointerup", "pointercancel", "contextmenu", "blur"]) {
      addEventListener(name, () => {
        this.#isPressed = false;
        setTimeout(() => this.#isOwed && this.show());
      });
    }
    this.open("details");
  }

  get selected() {
    return this.network.byId.get(this.#selectedId);
  }

  get #panel() {
    return this.panels[this.#tab];
  }

  open(tab) {
    const hadFocus = byId(this.#tab).contains(document.activeElement) && tab !== this.#tab;
    this.#tab = tab;
    for (const name of Object.keys(this.panels)) {
      byId(name).hidden = name !== tab;
      byId(`tab-${name}`).ariaSelected = name === tab;
      byId(`tab-${name}`).tabIndex = name === tab ? 0 : -1;
    }
    if (hadFocus) this.focusPanel();
    this.refresh();
  }

  /** Asks the open panel's question again. */
  refresh() {
    this.#panel.ask();
    this.show();
  }

  answered(panel, isDue) {
    if (panel === this.#panel) isDue ? panel.ask() : this.show();
  }

  show() {
    this.#isOwed = this.#isPressed;
    if (this.#isOwed) return;
    const overlay = new Overlay();
    for (const node of this.network.nodes) if (!node.reachable) overlay.markDown(node);
    for (const link of this.network.links) if (link.lost_at) overlay.markDown(link);
    this.#panel.show(overlay);
    this.#search.show(overlay);
    if (["details", "what-if"].includes(this.#tab)) overlay.mark(this.#selectedId, "selected");
    fill(byId("supposed"), ["paths", "what-if"].includes(this.#tab) && this.suppositions.chips());
    this.#drawing.draw(this.network, overlay);
  }

  /** A click on the map. The open panel may have a use for it. */
  pick(id) {
    const thing = this.network.byId.get(id);
    if (!thing) this.select(undefined, this.#tab);
    else if (!this.#panel.picked?.(thing)) this.select(id, "details");
  }

  select(id, tab) {
    const isSameTab = tab === this.#tab;
    this.#selectedId = id;
    isSameTab ? this.show() : this.open(tab);
  }

  reveal(ids) {
    const things = ids.map((id) => this.network.byId.get(id)).filter(Boolean);
    const nodes = things.flatMap((each) =>
      isLink(each) ? [each.from, each.to].map((id) => this.network.byId.get(id)) : each,
    );
    this.#drawing.viewport.reveal(nodes.map((node) => node.box));
  }

  focusPanel() {
    byId(this.#tab).focus();
  }

  title(thing) {
    return (isLink(thing) ? [thing.from, thing.to] : [thing.id])
      .map((id) => this.network.name(id))
      .join(" – ");
  }

  /** A name in a panel, which leads to that node or link. */
  pointer(id, text) {
    const thing = this.network.byId.get(id);
    const go = () => {
      this.reveal([id]);
      if (this.#tab !== "details") return;
      this.select(id, "details");
      this.focusPanel();
    };
    return thing ? button(text ?? this.title(thing), go, { class: "plain" }) : id;
  }

  #key(event) {
    if (event.key === "Escape") {
      this.#search.input.value = "";
      this.pick();
    } else if (event.key === "/" && !(event.target instanceof HTMLInputElement)) {
      this.#search.input.focus();
      event.preventDefault();
    }
  }

  async follow() {
    if (!document.hidden || !this.#version) {
      const gone = { trouble: "Start it again, and open the URL that it prints", isServerGone: true };
      this.#take(await get(`map?version=${this.#version}`).catch(() => gone));
    }
    setTimeout(() => this.follow(), LOOK_EVERY);
  }

  #take({ live, trouble, version, picture, isServerGone }) {
    const who = isServerGone ? "ospfsigctl map" : "The daemon";
    if (!trouble) this.#heardAt = Date.now() / 1000;
    this.isLive = live ?? this.isLive;
    document.body.dataset.status = trouble ? "gone" : live ? "live" : "saved";
    setText("status", trouble ? "✕ No contact" : live ? "● Live" : "■ Saved files");
    setText(
      "trouble",
      trouble ? `${who} has gone, and this is the map of ${moment(this.#heardAt)}. (${trouble})` : "",
    );
    if (picture) {
      this.#version = version;
      this.#adopt(new Network(picture));
    } else if (this.#panel.isLive) this.#panel.ask();
  }

  #adopt(network) {
    this.network = network;
    const us = network.router_id && `from ${network.name(network.router_id)}`;
    const links = network.links.filter((link) => !link.lost_at);
    setText(
      "summary",
      [us, counted(network.routers.length, "router"), counted(links.length, "link")]
        .filter(Boolean)
        .join(" · "),
    );
    document.title = `OSPF map ${us ?? ""}`;
    fill(
      byId("routers"),
      network.routers.map((node) => html("option", { value: node.name ?? node.id }, node.id)),
    );
    this.#drawing.viewport.bounds = network.bounds;
    this.refresh();
  }
}

/** Only if it differs, or a screen reader would say it again. */
function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

new Page().follow();
