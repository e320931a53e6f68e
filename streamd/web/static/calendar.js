// The calendar of day grades, a small grid for each month.

const GRADES = ["good", "regular", "bad"];

// A forecast learns a lasting leak, so a day can be graded good while one runs.
const leaked = (report) => report.leakage > 0;

function calendar({ summary, reports, traces, timezone }) {
  const byDate = new Map(reports.map((report) => [report.date, report]));
  const charted = new Map(traces.map((t) => [localDate(seconds(t.start), timezone), t]));
  const months = [...new Set(reports.map(({ date }) => date.slice(0, 7)))].sort();

  function day(date) {
    const [report, trace, text] = [byDate.get(date), charted.get(date), +date.slice(8)];
    if (!report) return h("span.day", text);
    const title = describeDay(report);
    const view = trace && {
      sensor: summary.sensor,
      from: seconds(trace.start),
      to: traceEnd(trace),
    };
    const cell = `${view ? "a" : "span"}.day.${report.grade ?? "ungraded"}${leaked(report) ? ".leaking" : ""}`;
    return h(cell, { title, "aria-label": title, href: view && link(view) }, text);
  }

  function month(name) {
    const first = new Date(`${name}-01`);
    const length = new Date(Date.UTC(first.getUTCFullYear(), first.getUTCMonth() + 1, 0));
    const afterMonday = (first.getUTCDay() + 6) % 7;
    const date = (index) => `${name}-${String(index + 1).padStart(2, "0")}`;
    return h(
      "div.month",
      h("h3", when(first / 1000, "UTC", "month")),
      [..."MTWTFSS"].map((letter) => h("span.day", letter)),
      Array.from({ length: afterMonday }, () => h("span")),
      Array.from({ length: length.getUTCDate() }, (_, index) => day(date(index))),
    );
  }

  const count = (grade) => reports.filter((report) => report.grade === grade).length;
  const keys = GRADES.map((grade) => h(`span.key.${grade}`, `${count(grade)} ${grade}`));
  const leaking = reports.filter(leaked).length;
  if (leaking) keys.push(h("span.key.leaking.ungraded", `${leaking} with a leak`));
  return [
    h("div.bar", h("h2", "Day grades"), h("div.keys", keys)),
    months.length ? h("div.months", months.map(month)) : h("p.empty", "No day has closed yet."),
  ];
}

function describeDay(report) {
  return [
    `${when(seconds(report.date), "UTC", "day")}: ${report.grade ?? "not graded"}`,
    `Outside the band: ${percent(report.fob)}`,
    `Volume: ${amount(report.volume_m3, "m3")}`,
    `Night flow: ${amount(report.night_flow, report.unit)}`,
    `Leakage: ${amount(report.leakage, report.unit)}`,
    `Missing: ${percent(report.missing)}`,
  ].join("\n");
}
