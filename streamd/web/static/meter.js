// The panel of one meter, and its charts.

const FLOW_SERIES = ["flow", "forecast", "upper", "lower"];
// Each part's title, and the most of it that is shown: a year of cycles would be a solid block.
const STL_PARTS = {
  trend: ["Trend", Infinity],
  daily: ["Daily cycle", 14 * DAY],
  weekly: ["Weekly cycle", 28 * DAY],
  remainder: ["Remainder", Infinity],
};

class MeterPanel {
  #charts = new Map();
  #nights = new NightChart();
  #kept; // The meter and the chosen leak or incident, which a change of period leaves alone.

  /** Show why there is nothing to draw. */
  explain(text) {
    patch(byId("notice"), text);
    byId("notice").hidden = false;
    byId("panels").hidden = true;
  }

  show(detail, view) {
    const { summary, leaks, timezone } = detail;
    this.#kept = { sensor: summary.sensor, id: view.id };
    byId("notice").hidden = true;
    byId("panels").hidden = false;
    // What has just changed shows in the day's flow, and what lasts shows in the nights.
    const chosen = (list) => list.some(({ id }) => id === view.id);
    const sudden = summary.incidents.length > 0 || chosen(detail.incidents);
    byId("night-card").classList.toggle("first", chosen(leaks) || (leaks.length > 0 && !sudden));
    byId("entries").hidden = !leaks.length;
    patch(byId("entries"), meterLeaks(leaks, timezone, view));
    patch(byId("calendar"), calendar(detail));
    patch(byId("history"), incidentTable(detail));

    const range = period(view, detail);
    this.#flow(detail, view, range);
    this.#nights.show(detail);
    this.#decomposition(detail, range);
  }

  #flow(detail, view, range) {
    const { summary, traces, timezone, incidents } = detail;
    const inView = traces.filter((t) => seconds(t.start) < range[1] && traceEnd(t) > range[0]);
    const step = meanStep(range);
    const coarsest = Math.max(step, ...inView.map((trace) => trace.step_s));
    const means = coarsest >= DAY ? "daily means" : `${duration(coarsest)} means`;
    const note = inView.length
      ? `${unitName(summary.unit)}, ${means}`
      : "none kept for this period";
    patch(byId("flow-bar"), h("h2", "Flow ", h("small", note)), periodButtons(detail, view, range));
    const edge = { width: 0, points: { show: false } };
    const chart = this.#chart("flow", {
      height: 310,
      series: [
        line("Flow", "flow"),
        line("Forecast", "forecast", { width: 1.25 }),
        line("Band, upper", "band", edge),
        line("Band, lower", "band", edge),
      ],
      band: "band",
      fromZero: true,
    });
    chart.show(columns(traces, FLOW_SERIES, range, step), {
      range,
      timezone,
      incidents,
      unit: summary.unit,
      style: step === DAY ? "day" : "moment",
      label: `Flow against forecast, ${range.map((time) => when(time, timezone)).join(" to ")}`,
    });
  }

  #decomposition({ summary: { unit }, timezone, decomposition }, [from, to]) {
    byId("decomposition").hidden = !decomposition;
    if (!decomposition) return;
    for (const [part, [label, longest]] of Object.entries(STL_PARTS)) {
      const range = [Math.max(from, to - longest), to];
      const cut = range[0] > from ? `, the last ${longest / DAY} days` : "";
      patch(byId(part).previousElementSibling, label + cut);
      const data = columns([decomposition], [part], range, HOUR);
      const chart = this.#chart(part, { height: 130, series: [line(label, "flow", { width: 1 })] });
      chart.show(data, { range, timezone, unit, label });
    }
  }

  #chart(id, options) {
    const zoom = (from, to) => (location.hash = link({ ...this.#kept, from, to }));
    if (!this.#charts.has(id)) this.#charts.set(id, new Chart(byId(id), { zoom, ...options }));
    return this.#charts.get(id);
  }
}

function periodButtons({ summary: { sensor }, traces }, view, [from, to]) {
  const [first, last] = [seconds(traces[0].start), traceEnd(traces.at(-1))];
  const move = (text, title, by) => {
    const href = Math.abs(by) >= 1 && link({ sensor, id: view.id, from: from + by, to: to + by });
    return h("a", { href, title, "aria-label": title }, text);
  };
  const choose = ([text, span]) => {
    // Away from the present, a new span keeps its place in time.
    const middle = Math.round((from + to) / 2);
    const inPlace = view.to && to < last && span < Infinity;
    const target = inPlace ? { from: middle - span / 2, to: middle + span / 2 } : { span };
    const current = span === (view.to ? to - from : +view.span);
    return h(
      "a",
      { href: link({ sensor, id: view.id, ...target }), "aria-current": current },
      text,
    );
  };
  return h(
    "div.buttons",
    move("‹", "Earlier", -Math.max(0, Math.min(to - from, from - first))),
    SPANS.filter(([, span]) => span < last - first || span === Infinity).map(choose),
    move("›", "Later", Math.max(0, Math.min(to - from, last - to))),
  );
}
