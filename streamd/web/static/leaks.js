// The leak register: the fleet's running leaks, and the entries of one meter.

const LEAK_STATES = {
  running: ["Running", "warning"],
  repaired: ["Repaired", "ok"],
  dismissed: ["Dismissed", "idle"],
};
const TRADE_FIGURES = {
  l_per_connection_day: "L/conn./day",
  m3_per_km_day: "m³/km/day",
  cost_per_day: "Cost/day",
};

const isRunning = (leak) => leak.status === "running";
const leakTone = (leak) => LEAK_STATES[leak.status]?.[1] ?? "idle";
const leakBadge = (leak) =>
  h(`span.badge.${leakTone(leak)}`, LEAK_STATES[leak.status]?.[0] ?? leak.status);
const leakLink = ({ sensor, id }) => link({ sensor, id });
const leakEnd = (leak) => seconds(leak.ended_at ?? leak.at);
const ranFor = (leak) => age(leakEnd(leak) - seconds(leak.started_at));

/** Where to look, in a few words. Without a model there is only the sensor. */
function place(where) {
  if (!where) return null;
  const sensor = ["near ", h("bdi", where.sensor)];
  return where.pipe == null
    ? h("span", sensor)
    : h("span", "pipe ", h("bdi", where.pipe), ", ", sensor);
}

/** A column for `where`, if any of these leaks or incidents has it. */
const placeColumn = (rows) =>
  rows.some(({ where }) => where) ? [["Where", (row) => place(row.where) ?? UNKNOWN, "place"]] : [];

const tradeColumns = (leaks) =>
  Object.entries(TRADE_FIGURES)
    .filter(([field]) => leaks.some((leak) => leak[field] != null))
    .map(([field, head]) => [head, (leak) => number(leak[field]), "figure"]);

function fleetLeaks({ total, leaks }, status, view, query, live) {
  const name = (leak) => h("a.name", { href: leakLink(leak), title: leak.summary }, leak.sensor);
  const since = (leak) => [
    when(seconds(leak.started_at), leak.timezone, "date"),
    h("small", ` ${ranFor(leak)}`),
  ];
  const columns = [
    ["Meter", name, "lead"],
    ["Losing", (leak) => h("b", amount(leak.flow, leak.unit)), "figure"],
    ["m³/day", (leak) => number(leak.m3_per_day), "figure"],
    ["Since", since],
    ["Lost so far", (leak) => amount(leak.lost_m3, "m3"), "figure"],
    ...placeColumn(leaks),
    ...tradeColumns(leaks),
  ];
  const partial = live && !status.whole_fleet;
  const none = partial ? "None in these partitions." : live ? "None." : "None as the replay ends.";
  return [
    h(
      "div.bar",
      h("h2", "Running leaks ", h("small", number(total))),
      total > 1 && h("small", "Largest loss first"),
    ),
    partial &&
      h(
        "p.banner.info",
        "This page shows only its own partitions: the leaks topic cannot be read, or not yet.",
      ),
    leaks.length
      ? table(columns, leaks, (leak) => ({ "aria-current": leak.id === view.id }))
      : h("p.empty", query ? "None match." : none),
    showMore(total - leaks.length),
  ];
}

/** A row in a report's list of the leaks that ended. */
function endedRow(leak) {
  const facts = [amount(leak.flow, leak.unit), ranFor(leak), `${amount(leak.lost_m3, "m3")} lost`];
  const href = leakLink(leak);
  return h(
    `a.entry.${leakTone(leak)}`,
    { href, title: leak.summary, "aria-current": href === location.hash },
    h("div", h("b.name", leak.sensor), leakBadge(leak)),
    h("div.facts", facts.join(" · ")),
    h("small", `Ended ${when(leakEnd(leak), leak.timezone, "date")}`),
  );
}

/** Running entries, the largest first, and then those that ended, the latest first. */
const byImportance = (leaks) =>
  leaks.toSorted(
    (a, b) =>
      isRunning(b) - isRunning(a) || (isRunning(a) ? b.flow - a.flow : leakEnd(b) - leakEnd(a)),
  );

function meterLeaks(leaks, timezone, view) {
  const date = (text) => (text ? when(seconds(text), timezone, "date") : UNKNOWN);
  const columns = [
    ["State", (leak) => h("a", { href: leakLink(leak) }, leakBadge(leak)), "lead"],
    ["Started", (leak) => date(leak.started_at)],
    ["Ended", (leak) => date(leak.ended_at)],
    ...placeColumn(leaks),
    ["Summary", (leak) => leak.summary, "prose"],
    ["Id", (leak) => h("code", leak.id)],
  ];
  return [
    h("div.bar", h("h2", "Leaks at this meter")),
    table(columns, byImportance(leaks), (leak) => ({ "aria-current": leak.id === view.id })),
  ];
}
