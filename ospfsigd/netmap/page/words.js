// Numbers, lists and times in sentences.

export const counted = (count, one, several = `${one}s`) =>
  `${count.toLocaleString("en")} ${count === 1 ? one : several}`;

/** `a, b and 40 more`. The list may be the start of one that has `count` items. */
export function some(items, most = 6, count = items.length) {
  const shown = items.slice(0, count > most ? most - 1 : most);
  const rest = count > shown.length ? [`${(count - shown.length).toLocaleString("en")} more`] : [];
  return new Intl.ListFormat("en-GB").format([...shown, ...rest]);
}

export function moment(seconds) {
  const time = new Date(1000 * seconds);
  const day = time.toDateString() === new Date().toDateString() ? "" : `${time.toLocaleDateString("sv")} `;
  return day + time.toLocaleTimeString("en-GB");
}

export const OUTCOMES = {
  delivered: "delivered",
  on_link: "on its own network",
  external: "leaves OSPF",
  unseen: "goes into an area that is not known",
  discarded: "discarded",
  no_route: "no route",
  loop: "loops",
};
