// The picture that the server sent, indexed. Routes are worked out by the server, and only looked up here.

export class Network {
  constructor(picture = { nodes: [], links: [], areas: [] }) {
    Object.assign(this, picture);
    this.byId = new Map(this.nodes.map((node) => [node.id, Object.assign(node, { links: [] })]));
    this.routers = this.nodes.filter((node) => node.type === "router");
    this.colours = new Map(this.areas.map((area) => [area.id, area.colour]));
    for (const link of this.links) {
      link.id = [link.from, link.to, link.area, link.address ?? this.between(link.from, link.to).length].join(
        " ",
      );
      for (const end of [link.from, link.to]) this.byId.get(end).links.push(link);
    }
    for (const link of this.links) this.byId.set(link.id, link);
  }

  name(id) {
    const node = this.byId.get(id);
    return node?.name ?? node?.label ?? id;
  }

  /** The shortest word by which the server will know a router. */
  word(id) {
    const name = this.name(id);
    return this.routers.filter((each) => each.name === name).length === 1 ? name : id;
  }

  between(near, far) {
    return this.byId.get(near)?.links.filter((link) => farEnd(link, near) === far) ?? [];
  }

  /** The links that take a packet to a next hop, each with the end that it starts from. A LAN has two. */
  legs(router, hop) {
    const inArea = (link) => link.area === hop.area && !link.lost_at && !link.virtual;
    const last = this.byId.get(hop.router_id)?.links.filter(inArea) ?? [];
    const direct = last.filter((link) => farEnd(link, hop.router_id) === router);
    const isAddressed = (link) => addressOf(link, hop.router_id) === hop.address;
    const lan = last.find((link) => isLan(link) && isAddressed(link));
    if (lan) {
      const first = this.between(router, lan.to).filter(inArea);
      return [...first.map((link) => [link, router]), [lan, lan.to]];
    }
    return (direct.some(isAddressed) ? direct.filter(isAddressed) : direct).map((link) => [link, router]);
  }
}

export const isLink = (thing) => "path" in thing;
export const isLan = (link) => link.return_cost === null;
export const farEnd = (link, near) => (link.from === near ? link.to : link.from);
export const costOf = (link, end) => (link.from === end ? link.cost : link.return_cost);
export const addressOf = (link, end) => (link.from === end ? link.address : link.return_address);
export const routersOf = (link) => (isLan(link) ? [link.from] : [link.from, link.to]);
