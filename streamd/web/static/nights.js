// Months of night flow, with the meter's leaks and repairs on it.

const LANE_PX = 20;
const LETTER_PX = 7; // A label's width is guessed, as lanes are shared out before it is drawn.
const LEAST_NIGHTS = 7;

class NightChart {
  #chart;

  show({ summary: { unit, at }, reports, nights, leaks, timezone }) {
    // Dates are local already, so this chart runs on UTC.
    const dayOf = (text) => seconds(localDate(seconds(text), timezone));
    const byDay = (field) =>
      new Map(reports.map((report) => [seconds(report.date), report[field]]));
    const kept = nights?.dates.map((date, i) => [seconds(date), nights.flow[i]]);
    const [flows, leakage] = [kept?.length ? new Map(kept) : byDay("night_flow"), byDay("leakage")];
    const measure = kept?.length ? "mean of each day's quietest hours" : "each day's minimum";
    patch(byId("night-bar"), h("h2", "Night flow ", h("small", `${unitName(unit)}, ${measure}`)));
    byId("night").hidden = !flows.size;
    byId("lanes").hidden = byId("night-keys").hidden = !flows.size || !leaks.length;
    if (!flows.size) return;

    const [first, last] = [Math.min(...flows.keys()), Math.max(...flows.keys(), dayOf(at))];
    const days = Array.from({ length: (last - first) / DAY + 1 }, (_, i) => first + i * DAY);
    const range = [Math.min(first, last - LEAST_NIGHTS * DAY), last];
    const night = days.map((day) => flows.get(day) ?? null);
    const spans = leaks
      .map((leak) => ({
        leak,
        from: dayOf(leak.started_at),
        to: leak.ended_at ? dayOf(leak.ended_at) : last,
      }))
      .filter(({ to }) => to >= range[0]);
    // A repair is seen days late. What was still listed on those days is known to be wrong.
    const lessLeaks = days.map((day, i) => {
      const ran = spans.some(({ from, to }) => from <= day && day <= to);
      const known = ran && night[i] != null && leakage.get(day) > 0;
      return known ? Math.max(night[i] - leakage.get(day), 0) : null;
    });
    const repairs = spans.filter(({ leak }) => leak.status === "repaired").map(({ to }) => to);

    const dots = { size: 3, space: 5, filter: lonePoints, fill: () => colour("flow") };
    this.#chart ??= new Chart(byId("night"), {
      height: 220,
      series: [
        line("Night flow", "flow", { points: dots }),
        line("Less listed leaks", "warning", { width: 1 }),
      ],
      band: "leakage",
    });
    const label = `Night flow by day, with ${counted(spans.length, "leak")} and ${counted(repairs.length, "repair")}`;
    const shown = { range, timezone: "UTC", unit, style: "day", label, repairs };
    this.#chart.show([days, night, lessLeaks], shown);
    patch(byId("lanes"), lanes(spans, range, byId("night").clientWidth - AXIS_PX - MARGIN_PX));
  }
}

/** A bar for each leak from its start to its end, under the chart and on its time scale. */
function lanes(spans, [first, last], widthPx) {
  const x = (day) => (Math.min(Math.max(day, first), last) - first) / (last - first);
  const percentOf = (share) => `${(100 * share).toFixed(2)}%`;
  const taken = [];
  const bars = spans.map(({ leak, from, to }) => {
    const text = amount(leak.flow, leak.unit) + (isRunning(leak) ? "" : ` ${leak.status}`);
    const left = Math.min(x(from), 1 - 4 / widthPx);
    const right = Math.max(x(to), left + 4 / widthPx);
    const textWidth = (LETTER_PX * text.length + 8) / widthPx;
    const textLeft = Math.max(Math.min(left, 1 - textWidth), 0);
    const needs = [Math.min(left, textLeft), Math.max(right, textLeft + textWidth)];
    const isFree = (lane) => lane.every(([a, b]) => b < needs[0] || a > needs[1]);
    if (!taken.some(isFree)) taken.push([]);
    const lane = taken.findIndex(isFree);
    taken[lane].push(needs);
    const y = lane * LANE_PX;
    const label =
      textLeft < left ? { x: percentOf(right), "text-anchor": "end" } : { x: percentOf(left) };
    return svg(
      `a.${leakTone(leak)}`,
      { href: leakLink(leak) },
      svg("title", leak.summary),
      svg("rect", { x: percentOf(left), y, width: percentOf(right - left), height: 4, rx: 2 }),
      svg("text", { ...label, y: y + 15 }, text),
    );
  });
  return svg("svg", { width: "100%", height: taken.length * LANE_PX }, bars);
}
