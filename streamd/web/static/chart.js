// One kind of time chart, on uPlot: lines, a band, shaded incidents, a tooltip and drag to zoom.

// uPlot's table of tick labels: tick spacing, label, and what to add when the year, month or
// day changes.
const TIME_TICKS = [
  [365 * DAY, "{YYYY}", null, null, null, null, null, null, 1],
  [28 * DAY, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [2 * DAY, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [DAY, "{WWW} {D}", "\n{MMM} {YYYY}", "\n{MMM} {YYYY}", null, null, null, null, 1],
  [1, "{HH}:{mm}", "\n{WWW} {D} {MMM}", null, "\n{WWW} {D} {MMM}", null, null, null, 1],
];
const LEAST_RANGE = 0.3; // Of the level: the least that a value axis spans.
const AXIS_PX = 54;
const MARGIN_PX = 24;
const darkMode = matchMedia("(prefers-color-scheme: dark)");
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

/** A value with a gap on each side has no line through it, so it needs a dot. */
function lonePoints(plot, series, allShown) {
  if (allShown) return null;
  const values = plot.data[series];
  const lone = (i) => values[i] != null && values[i - 1] == null && values[i + 1] == null;
  return [...values.keys()].filter(lone);
}

function line(label, name, options = {}) {
  const paint = () => colour(name);
  const points = { show: false, filter: lonePoints, size: 4, fill: paint };
  return { label, stroke: paint, width: 1.5, points, ...options };
}

class Chart {
  #plot;
  #element;
  #tooltip = h("div.tooltip", { hidden: "" });
  #shown = { range: [0, 1], timezone: "UTC", unit: "", incidents: [], repairs: [] };

  /**
   * The first of `series` is drawn on top. The last two are the upper and lower edge of the
   * `band`, if its colour is named. `zoom(from, to)` is called when a period is dragged out.
   */
  constructor(element, { height, series, band, fromZero = false, zoom }) {
    const axis = {
      font: `12px ${getComputedStyle(document.body).fontFamily}`,
      stroke: () => colour("faint"),
      grid: { stroke: () => colour("grid"), width: 1 },
      ticks: { show: false },
    };
    const options = {
      width: element.clientWidth,
      height,
      padding: [10, MARGIN_PX, 0, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        drag: { x: Boolean(zoom), setScale: false, dist: 6 },
        bind: { dblclick: () => null },
      },
      tzDate: (time) => uPlot.tzDate(new Date(time * 1000), this.#shown.timezone),
      scales: {
        x: { range: () => this.#shown.range },
        y: { range: (_, low, high) => valueRange(low, high, fromZero) },
      },
      axes: [
        { ...axis, size: 42, gap: 7, space: 72, values: TIME_TICKS },
        {
          ...axis,
          size: AXIS_PX,
          space: height > 200 ? 34 : 22,
          values: (_, ticks) => ticks.map(sixDigits.format),
        },
      ],
      series: [{}, ...series.toReversed()],
      bands: band ? [{ series: [2, 1], fill: () => colour(band) }] : [],
      hooks: {
        drawClear: [(plot) => this.#shade(plot), (plot) => this.#markRepairs(plot)],
        setCursor: [(plot) => this.#point(plot)],
        setSelect: [
          (plot) => {
            const { left, width } = plot.select;
            if (width) zoom(...[left, left + width].map((x) => Math.round(plot.posToVal(x, "x"))));
            plot.setSelect({ width: 0 }, false);
          },
        ],
      },
    };
    this.#element = element;
    this.#plot = new uPlot(options, [[], ...series.map(() => [])], element);
    this.#plot.over.append(this.#tooltip);
    new ResizeObserver(() => {
      if (element.clientWidth) this.#plot.setSize({ width: element.clientWidth, height });
    }).observe(element);
    darkMode.addEventListener("change", () => this.#plot.redraw());
  }

  /** `style` is how the tooltip writes a time; `label` is for those who cannot see the chart. */
  show([times, ...values], { range, timezone, unit, incidents = [], repairs = [], style, label }) {
    this.#shown = { range, timezone, unit, incidents, repairs, style };
    this.#element.setAttribute("role", "img");
    this.#element.setAttribute("aria-label", label);
    this.#plot.setData([times, ...values.reverse()]);
  }

  #shade(plot) {
    const { ctx, bbox } = plot;
    const x = (text) => plot.valToPos(seconds(text), "x", true);
    ctx.save();
    for (const incident of this.#shown.incidents) {
      const left = Math.max(x(incident.started_at), bbox.left);
      const right = Math.min(x(incident.at), bbox.left + bbox.width);
      if (right < left) continue;
      const width = Math.max(right - left, 3 * devicePixelRatio);
      ctx.fillStyle = colour(incident.severity);
      ctx.globalAlpha = 0.13;
      ctx.fillRect(left, bbox.top, width, bbox.height);
      ctx.globalAlpha = 1;
      ctx.fillRect(left, bbox.top, width, 3 * devicePixelRatio);
    }
    ctx.restore();
  }

  #markRepairs(plot) {
    const { ctx, bbox } = plot;
    ctx.save();
    ctx.fillStyle = colour("ok");
    for (const time of this.#shown.repairs) {
      const x = plot.valToPos(time, "x", true);
      ctx.fillRect(x - devicePixelRatio, bbox.top, 2 * devicePixelRatio, bbox.height);
    }
    ctx.restore();
  }

  #point({ cursor: { idx, left }, data, series, over }) {
    this.#tooltip.hidden = data[0][idx] == null;
    if (this.#tooltip.hidden) return;
    const { timezone, unit, style } = this.#shown;
    const row = ({ label }, i) => h("div", h("span", label), amount(data[i + 1][idx], unit));
    const time = h("b", when(data[0][idx], timezone, style));
    patch(this.#tooltip, time, series.slice(1).map(row).reverse());
    this.#tooltip.classList.toggle("flipped", left > over.clientWidth / 2);
    this.#tooltip.style.left = `${left}px`;
  }
}

function valueRange(low, high, fromZero) {
  if (low == null) return [0, 1];
  if (fromZero) return uPlot.rangeNum(Math.min(low, 0), high, 0.1, true);
  // An axis fitted tightly would make a steady level look wild.
  const [middle, least] = [(low + high) / 2, (Math.abs(low + high) * LEAST_RANGE) / 4];
  return uPlot.rangeNum(Math.min(low, middle - least), Math.max(high, middle + least), 0.1, true);
}
