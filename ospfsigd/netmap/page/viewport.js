// Panning and zooming, by mouse, touch and keys.

const CLOSEST = 2.5;
const CLOSEST_FIT = 1.35;
const MARGIN = 36;
const PAN_KEYS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class Viewport {
  scale = 1;
  #x = 0;
  #y = 0;
  #bounds = { x: 0, y: 0, width: 1, height: 1 };
  #isFitted = true; // until the user moves it, it follows the network and the window
  #pointers = new Map();
  #dragged = 0;

  constructor(frame, world, zoomed) {
    Object.assign(this, { frame, world, zoomed });
    frame.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    frame.addEventListener("keydown", (event) => this.#key(event));
    frame.addEventListener("pointerdown", (event) => {
      this.#dragged = 0;
      if (event.button === 0) this.#pointers.set(event.pointerId, event);
    });
    addEventListener("pointermove", (event) => this.#drag(event));
    for (const name of ["pointerup", "pointercancel"]) {
      addEventListener(name, (event) => this.#pointers.delete(event.pointerId));
    }
    new ResizeObserver(() => this.#isFitted && this.fit()).observe(frame);
  }

  get wasDragged() {
    return this.#dragged > 5;
  }

  set bounds(bounds) {
    this.#bounds = bounds;
    if (this.#isFitted) this.fit();
  }

  fit() {
    this.#centre(this.#bounds, Math.min(this.#scaleFor(this.#bounds), CLOSEST_FIT));
    this.#isFitted = true;
  }

  /** Brings these boxes into view, as close as will show their details. */
  reveal(boxes) {
    if (!boxes.length) return;
    const span = (at, size) => {
      const edges = boxes.flatMap((box) => [box[at] - box[size] / 2 - 90, box[at] + box[size] / 2 + 90]);
      return [Math.min(...edges), Math.max(...edges)];
    };
    const [[left, right], [top, bottom]] = [span("x", "width"), span("y", "height")];
    const all = { x: (left + right) / 2, y: (top + bottom) / 2, width: right - left, height: bottom - top };
    const scale = Math.min(this.#scaleFor(all), Math.max(this.scale, 0.9));
    if (scale === this.scale && boxes.every((box) => this.#shows(box))) return;
    if (scale <= this.#scaleFor(this.#bounds)) this.fit();
    else this.#centre(all, scale);
  }

  zoom(factor, { clientX, clientY } = {}) {
    const { left, top, width, height } = this.frame.getBoundingClientRect();
    const [x, y] = clientX === undefined ? [width / 2, height / 2] : [clientX - left, clientY - top];
    const farthest = Math.min(this.#scaleFor(this.#bounds), 1) / 2;
    const scale = Math.max(Math.min(this.scale * factor, CLOSEST), farthest);
    this.#move(x - ((x - this.#x) * scale) / this.scale, y - ((y - this.#y) * scale) / this.scale, scale);
  }

  #shows(box) {
    const [x, y] = [this.#x + box.x * this.scale, this.#y + box.y * this.scale];
    return (
      x > MARGIN && y > MARGIN && x < this.frame.clientWidth - MARGIN && y < this.frame.clientHeight - MARGIN
    );
  }

  #scaleFor({ width, height }) {
    const room = (size) => Math.max(size - 2 * MARGIN, MARGIN);
    return Math.min(room(this.frame.clientWidth + MARGIN) / width, room(this.frame.clientHeight) / height);
  }

  #centre({ x, y }, scale) {
    this.#move(this.frame.clientWidth / 2 - x * scale, this.frame.clientHeight / 2 - y * scale, scale);
  }

  #move(x, y, scale = this.scale) {
    const isZoom = scale !== this.scale;
    [this.#x, this.#y, this.scale, this.#isFitted] = [x, y, scale, false];
    this.world.setAttribute("transform", `translate(${x} ${y}) scale(${scale})`);
    if (isZoom) this.zoomed();
  }

  #wheel(event) {
    event.preventDefault();
    this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : event.ctrlKey ? 0.01 : 0.002)), event);
  }

  #drag(event) {
    const last = this.#pointers.get(event.pointerId);
    if (!last) return;
    this.#pointers.set(event.pointerId, event);
    const [x, y] = [event.clientX - last.clientX, event.clientY - last.clientY];
    const other = [...this.#pointers.values()].find((each) => each !== event);
    const apart = (one) => Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY) || 1;
    this.#dragged += Math.hypot(x, y);
    if (other) this.zoom(apart(event) / apart(last), other);
    else if (this.wasDragged) this.#move(this.#x + x, this.#y + y);
  }

  #key(event) {
    const pan = PAN_KEYS[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (pan) this.#move(this.#x + 80 * pan[0], this.#y + 80 * pan[1]);
    else if (event.key === "+" || event.key === "=") this.zoom(1.4);
    else if (event.key === "-") this.zoom(1 / 1.4);
    else if (event.key === "0") this.fit();
    else return;
    event.preventDefault();
  }
}
