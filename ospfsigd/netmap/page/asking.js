// Questions to `ospfsigctl map`.

import { fill, html, note } from "./dom.js";
import { moment } from "./words.js";

const AGAIN_IN = 2000; // milliseconds
const PROGRESS_EVERY = 500;

export class Refused extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export async function get(url) {
  const reply = await fetch(url);
  if (!reply.ok) throw new Refused(reply.status, (await reply.text()).trim());
  return reply.json();
}

/** A panel's question. One is under way at a time, and an answer that the network has outrun is renewed. */
export class Question {
  answer = null;
  #error = "";
  #url = null;
  #isUnderWay = false;
  #isDue = false;
  #timer;
  #progress = null;

  constructor(name, answered) {
    Object.assign(this, { name, answered });
  }

  /** With no fields, nothing is asked. */
  ask(fields) {
    const url = fields && `${this.name}?${new URLSearchParams(fields)}`;
    if (url !== this.#url) [this.#url, this.answer, this.#error] = [url, null, ""];
    clearTimeout(this.#timer);
    this.#isDue = Boolean(url);
    if (!this.#isUnderWay) this.#work();
  }

  async #work() {
    this.#isUnderWay = true;
    while (this.#isDue) {
      const url = this.#url;
      this.#isDue = false;
      const looking = setInterval(() => this.#lookAtProgress(), PROGRESS_EVERY);
      const [answer, error] = await get(url).then(
        (reply) => [reply, null],
        (error) => [null, error],
      );
      clearInterval(looking);
      this.#progress = null;
      if (url !== this.#url) continue;
      const isSame = answer && JSON.stringify(answer) === JSON.stringify(this.answer);
      this.answer = answer;
      this.#error = error instanceof Refused ? error.message : error ? "ospfsigctl map does not answer" : "";
      if (answer?.stale || (error && error.status !== 400)) {
        this.#timer = setTimeout(() => this.answered(true), AGAIN_IN);
      }
      if (!isSame) this.answered(false);
    }
    this.#isUnderWay = false;
  }

  async #lookAtProgress() {
    if (this.answer) return;
    const readings = await get("progress").catch(() => ({}));
    if (!this.#isUnderWay || !readings[this.name]) return;
    this.#progress = readings[this.name];
    this.answered(false);
  }

  #working() {
    const { label = "Working it out", done, total } = this.#progress ?? {};
    const bar = html("progress", { value: done, max: total });
    return html("p", { class: "working" }, html("label", {}, `${label} `, bar));
  }

  /** Fills a panel with the answer, or with why there is none. */
  show(element, content, hint) {
    const { answer } = this;
    if (this.#error) return fill(element, html("p", { class: "verdict bad" }, this.#error));
    if (!answer) return fill(element, this.#url ? this.#working() : hint);
    const assumed =
      answer.assumed?.length &&
      html(
        "details",
        {},
        html("summary", {}, "What is assumed"),
        answer.assumed.map((each) => note(each)),
      );
    const time =
      answer.as_of &&
      note(
        `From the databases at ${moment(answer.as_of)}.`,
        answer.stale && " The network has changed, and this will be renewed.",
      );
    return fill(element, content(answer), assumed, time);
  }
}
