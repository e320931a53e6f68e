// A zone's network on the model's own coordinates, with its sensors and the pipes to search.

const MAP_MARGIN_PX = 28;
const ZOOM_FACTOR = 1.6;
const MOST_ZOOM = 500; // Times the scale that shows the whole zone.
const FOCUS_PIPES = 80; // A chosen leak is shown with the area that so many take up on average.
const LABEL_PX = 14;
const BASELINE_PX = 11;
const SYMBOL_PX = 5;
const PIN_PX = 19.5; // From its point to the middle of its head.
const PIN_LEAN_DEGREES = 60;
const SYMBOLS = {
  pressure: "M-4,0a4,4 0 1,0 8,0a4,4 0 1,0 -8,0",
  inflow: "M-6,-5h12l-6,11z",
  outflow: "M-6,5h12l-6,-11z",
  tank: "M-5,-5h10v10h-10z",
};

function extent(points) {
  const [low, high] = [[Infinity, Infinity], [-Infinity, -Infinity]]; // prettier-ignore
  for (const point of points) {
    for (const axis of [0, 1]) {
      low[axis] = Math.min(low[axis], point[axis]);
      high[axis] = Math.max(high[axis], point[axis]);
    }
  }
  return { centre: low.map((v, i) => (v + high[i]) / 2), size: low.map((v, i) => high[i] - v) };
}

class NetworkMap {
  #element = byId("map");
  #mains = svg("path.mains");
  #marks = svg("g");
  #network;
  #paths;
  #whole;
  #frame; // The part of the model that is in view, as `extent` gives it.
  #shown = { finds: [], lacking: new Set() };

  constructor() {
    const element = this.#element;
    element.append(this.#mains, this.#marks);
    new ResizeObserver(() => this.#draw()).observe(element);
    byId("map-in").addEventListener("click", () => this.#zoom(ZOOM_FACTOR));
    byId("map-out").addEventListener("click", () => this.#zoom(1 / ZOOM_FACTOR));
    byId("map-all").addEventListener("click", () => this.#view(this.#whole));
    element.addEventListener("dblclick", (event) => this.#zoom(ZOOM_FACTOR, event));
    element.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return; // A bare wheel scrolls the page. A pinch on a touchpad has Ctrl.
      event.preventDefault();
      this.#zoom(ZOOM_FACTOR ** (-event.deltaY / 100), event);
    });
    let held = null;
    element.addEventListener("pointerdown", (event) => (held = event));
    element.addEventListener("pointermove", (event) => {
      if (!event.buttons || !event.isPrimary || !held) return;
      const [from, to] = [held, event].map((pointer) => this.#under(pointer));
      held = event;
      const centre = this.#frame.centre.map((value, axis) => value + from[axis] - to[axis]);
      this.#view({ ...this.#frame, centre });
    });
    element.addEventListener("pointerleave", () => (held = null));
  }

  /** `finds` are as `findsOf` gives them. `lacking` names the sensors that are not heard. */
  show(network, finds, lacking) {
    const isNew = network !== this.#network;
    if (isNew) this.#load(network);
    const [before, chosen] = [this.#shown.finds, finds].map((all) => all.find((f) => f.chosen));
    this.#shown = { finds, lacking };
    if (isNew || before?.id !== chosen?.id) this.#view(this.#around(chosen));
    else this.#draw();
  }

  #load(network) {
    this.#network = network;
    this.#paths = new Map(network.pipes.map(({ pipe, path }) => [pipe, path]));
    const points = [
      ...network.pipes.flatMap(({ path }) => path),
      ...network.sensors.map((s) => s.place),
    ];
    const { centre, size } = extent(points);
    const longest = Math.max(...size) || 1;
    this.#whole = { centre, size: size.map((side) => side || longest / MOST_ZOOM) };
    // SVG has single precision, so a national grid's millions must be taken off first.
    const local = ([x, y]) => [(x - centre[0]) / longest, (centre[1] - y) / longest];
    this.#mains.setAttribute("d", outline([...this.#paths.values()], local));
  }

  #around(find) {
    const points = find?.where.candidates.flatMap((pipe) => this.#paths.get(pipe) ?? []);
    if (!points?.length || this.#paths.size <= FOCUS_PIPES) return this.#whole;
    const { centre, size } = extent(points);
    const least = this.#whole.size.map((side) => side * Math.sqrt(FOCUS_PIPES / this.#paths.size));
    return { centre, size: size.map((side, axis) => Math.max(1.5 * side, least[axis])) };
  }

  #view(frame) {
    this.#frame = frame;
    this.#draw();
  }

  /** Pixels for each unit of the model. */
  #scale({ size } = this.#frame) {
    const room = [this.#element.clientWidth, this.#element.clientHeight];
    return Math.min(...room.map((px, axis) => (px - 2 * MAP_MARGIN_PX) / size[axis]));
  }

  #under({ clientX, clientY }) {
    const { left, top, width, height } = this.#element.getBoundingClientRect();
    const [[x, y], scale] = [this.#frame.centre, this.#scale()];
    return [x + (clientX - left - width / 2) / scale, y - (clientY - top - height / 2) / scale];
  }

  #zoom(factor, pointer) {
    const { centre, size } = this.#frame;
    const now = this.#scale() / this.#scale(this.#whole);
    const by = Math.min(Math.max(now * factor, 1), MOST_ZOOM) / now;
    const still = pointer ? this.#under(pointer) : centre;
    this.#view({
      centre: centre.map((value, axis) => still[axis] + (value - still[axis]) / by),
      size: size.map((side) => side / by),
    });
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.#element;
    if (!this.#frame || !width) return;
    const [[x0, y0], scale] = [this.#frame.centre, this.#scale()];
    const project = ([x, y]) => [width / 2 + (x - x0) * scale, height / 2 - (y - y0) * scale];
    const stretch = scale * Math.max(...this.#whole.size);
    this.#mains.setAttribute(
      "transform",
      `translate(${project(this.#whole.centre)}) scale(${stretch})`,
    );
    this.#element.classList.toggle("zoomed", scale > 1.01 * this.#scale(this.#whole));

    const finds = this.#shown.finds.toReversed(); // The most important is drawn last, on top.
    const labels = new Labels(width, height);
    const pins = finds.map((find, i) => this.#pin(find, finds.slice(i + 1), project, labels));
    for (const { place } of this.#network.sensors) labels.block(...project(place), SYMBOL_PX);
    const names = this.#pipeNames(
      finds.find(({ chosen }) => chosen) ?? finds.at(-1),
      project,
      labels,
    );
    const sensors = this.#network.sensors.map((sensor) => this.#sensor(sensor, project, labels));
    const pipes = finds.filter((find) => find.current || find.chosen);
    patch(
      this.#marks,
      pipes.map((find) => this.#candidates(find, project)),
      names,
      sensors,
      pins,
    );
  }

  #candidates({ where, tone }, project) {
    const drawn = where.candidates.filter((pipe) => this.#paths.has(pipe));
    const path = (pipe) =>
      svg(
        pipe === where.pipe ? "path.candidate.likeliest" : "path.candidate",
        { d: outline([this.#paths.get(pipe)], project) },
        svg("title", `Pipe ${pipe}`),
      );
    return svg(`g.${tone}`, drawn.map(path));
  }

  /** The names of a find's pipes, for those that are drawn long enough to carry one. */
  #pipeNames(find, project, labels) {
    if (!find?.current && !find?.chosen) return null;
    const name = (pipe) => {
      const points = this.#paths.get(pipe)?.map(project);
      if (!points) return null;
      if (Math.hypot(...extent(points).size) < LETTER_PX * pipe.length) return null;
      const half = points.length >> 1;
      const corner = labels.beside(...extent(points.slice(half - 1, half + 1)).centre, pipe);
      return corner && svg("text", { x: corner[0], y: corner[1] + BASELINE_PX }, pipe);
    };
    return svg(`g.pipe-names.${find.tone}`, find.where.candidates.map(name));
  }

  /** A pin leans aside for each of those `above` it that stands on the same spot. */
  #pin({ where, tone, number, href, summary, current, chosen }, above, project, labels) {
    const sensor = this.#network.sensors.find(({ sensor }) => sensor === where.sensor);
    const spot = where.x == null ? sensor?.place : [where.x, where.y];
    if (!spot) return null;
    const [x, y] = project(spot);
    const same = (other) =>
      other.pipe === where.pipe && (where.pipe != null || other.sensor === where.sensor);
    const lean = PIN_LEAN_DEGREES * above.filter((find) => same(find.where)).length;
    labels.block(x, y - PIN_PX, 10);
    return svg(
      `a.pin.${tone}${current || chosen ? "" : ".past"}`,
      { href, transform: `translate(${x},${y}) rotate(${lean})` },
      svg("title", summary),
      svg("path", { d: "M0,-2l-7,-11a9.5,9.5 0 1,1 14,0z" }),
      svg("text", { y: 4 - PIN_PX, transform: `rotate(${-lean},0,${-PIN_PX})` }, number),
    );
  }

  #sensor({ sensor, role, place }, project, labels) {
    const [x, y] = project(place);
    const lacking = this.#shown.lacking.has(sensor);
    const corner = labels.beside(x, y, sensor);
    return svg(
      lacking ? "g.sensor.lacking" : "g.sensor",
      { transform: `translate(${x},${y})` },
      svg("title", `${sensor}: ${role}${lacking ? ", not heard" : ""}`),
      svg("path", { d: SYMBOLS[role] }),
      corner && svg("text", { x: corner[0] - x, y: corner[1] - y + BASELINE_PX }, sensor),
    );
  }
}

const outline = (paths, project) => paths.map((path) => `M${path.map(project).join("L")}`).join("");

/** The room on the map, so that no label is written over another, a symbol or the edge. */
class Labels {
  #taken = [];
  #size;

  constructor(...size) {
    this.#size = size;
  }

  block(x, y, radius) {
    this.#taken.push([x - radius, y - radius, x + radius, y + radius]);
  }

  /** Take room for a text next to a point, and give its top left corner, if there is any. */
  beside(x, y, text) {
    const [width, gap] = [LETTER_PX * text.length, SYMBOL_PX + 2];
    const [right, left, below, above] = [x + gap, x - gap - width, y + gap, y - gap - LABEL_PX];
    const box = [
      [right, below - gap],
      [left, below - gap],
      [right, above + gap],
      [left, above],
      [left, below],
    ]
      .map(([a, b]) => [a, b, a + width, b + LABEL_PX])
      .find((box) => this.#isFree(box));
    if (box) this.#taken.push(box);
    return box;
  }

  #isFree([left, top, right, bottom]) {
    const inside = left > 0 && top > 0 && right < this.#size[0] && bottom < this.#size[1];
    return (
      inside && this.#taken.every(([a, b, c, d]) => left > c || right < a || top > d || bottom < b)
    );
  }
}
