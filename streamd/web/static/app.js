// Start-up, and the loop that keeps the page current.

const REFRESH_MS = 3000;
const PAGE_ROWS = 50;
// Few enough to keep what follows each list in sight.
const FIRST_ROWS = { leaks: 5, incidents: 6, ended: 3, zones: 5, meters: PAGE_ROWS };

const source = byId("data-index") ? reportSource() : daemonSource();
const meterPanel = new MeterPanel();
const zonePanel = new ZonePanel();
const limits = { ...FIRST_ROWS };
let newestRefresh = 0;
let lastAnswer = null;
let lastClicked = null;

async function refresh() {
  const thisRefresh = ++newestRefresh;
  const query = byId("search").value.trim();
  const fetchList = async (name) => [
    name,
    await source.list(name, { q: query, limit: limits[name] }),
  ];
  const [status, ...answers] = await Promise.all([source.status(), ...source.lists.map(fetchList)]);
  const lists = Object.fromEntries(answers);
  const view = {
    sensor: mostUrgent(lists),
    span: source.live ? DAY : Infinity,
    ...addressedView(),
  };
  const subject = await subjectOf(view.sensor);
  if (thisRefresh !== newestRefresh) return;

  showOverview(status, lists, view, query);
  patch(byId("heading"), heading(subject, view, source.live));
  zonePanel.show(subject, view);
  if (subject.detail?.traces.length) meterPanel.show(subject.detail, view);
  else meterPanel.explain(whyNoCharts(subject, query));
}

/** The meter that the page follows until one is chosen. */
function mostUrgent({ incidents: { incidents }, leaks: { leaks }, meters, zones, ended }) {
  const open = incidents.find(({ status }) => status !== "resolved");
  const [first] = present([
    open && incidentView(open),
    leaks,
    ended?.ended,
    incidents.map(incidentView),
    meters.meters,
    zones.zones,
  ]);
  return first?.sensor;
}

/** All that is known of a name. Another instance's meter has leaks here, but no detail. */
async function subjectOf(sensor) {
  if (sensor == null) return { leaks: [], incidents: [] };
  const own = async (name) => (await source.list(name, { sensor }))[name];
  const [detail, [zone], [row]] = await Promise.all([
    source.meter(sensor),
    own("zones"),
    own("meters"),
  ]);
  const leaks = detail?.leaks ?? (await own("leaks"));
  const network = zone || leaks.some(({ where }) => where) ? await source.network(sensor) : null;
  const incidents = detail?.incidents ?? [];
  return { sensor, detail, zone, network, leaks, incidents, memberOf: row?.member_of };
}

function showOverview(status, lists, view, query) {
  const { live } = source;
  const count = status.incidents ? `(${status.incidents}) ` : "";
  const leaking = status.leaks ? `${counted(status.leaks, "leak")} · ` : "";
  document.title = live ? `${count}${leaking}streamd` : `streamd: ${status.title}`;
  patch(byId("totals"), totals(status, live));
  patch(byId("state"), live ? daemonState(status) : reportState(status));
  patch(byId("leaks"), fleetLeaks(lists.leaks, status, view, query, live));
  const show = (name, title, row, always = true) => {
    const { total, [name]: rows } = lists[name] ?? { total: 0, [name]: [] };
    byId(name).hidden = !always && !total;
    patch(byId(name), listing(title, total, rows.map(row), query ? "None match." : "None."));
  };
  show("incidents", live ? "Open incidents" : "Incidents", incidentRow);
  show("ended", "Leaks that ended", endedRow, false);
  show("zones", "Zones", (zone) => zoneRow(zone, view.sensor), false);
  show("meters", "Meters", (meter) => meterRow(meter, view.sensor, status.blind_zones));
}

function whyNoCharts({ sensor, detail, zone, leaks }, query) {
  if (sensor == null) return query ? `No meter matches “${query}”.` : "No readings yet.";
  if (detail || (zone && !zone.through)) return "No flow yet.";
  if (!source.live) {
    return `This report has room to chart only some meters. Replay “${sensor}” with fewer others.`;
  }
  return leaks.length
    ? `The charts of “${sensor}” are on the page of the instance that holds its partition.`
    : `This instance holds no meter named “${sensor}”. Another instance may have its partition.`;
}

/** Refresh, and say so loudly on failure: a frozen page would look like a quiet network. */
async function update() {
  try {
    await refresh();
    lastAnswer = new Date();
    byId("outage").hidden = true;
  } catch (error) {
    console.error(error);
    const age = lastAnswer ? ` It shows ${lastAnswer.toLocaleString("en-GB")}.` : "";
    patch(byId("outage"), `This page cannot update (${error.message}).${age}`);
    byId("outage").hidden = false;
    patch(byId("state"), h("span.light.critical", "Not connected"));
    document.title = "(!) streamd";
  }
}

async function keepCurrent() {
  await update();
  if (source.live) setTimeout(keepCurrent, REFRESH_MS);
}

/** Bring into sight what a link has changed. The map's own links change only the map. */
function reveal(clicked) {
  if (clicked?.closest("#where")) return;
  const target = byId(
    clicked?.closest("#flow-card, #calendar, #history") ? "flow-card" : "heading",
  );
  const { top } = target.getBoundingClientRect();
  if (top < 0 || top > innerHeight * 0.75) target.scrollIntoView();
}

for (const name of Object.keys(limits)) {
  byId(name).addEventListener("click", ({ target }) => {
    if (!target.matches("button")) return;
    limits[name] += PAGE_ROWS;
    update();
  });
}
byId("search").addEventListener("input", () => {
  Object.assign(limits, FIRST_ROWS);
  update();
});
addEventListener("click", ({ target }) => (lastClicked = target.closest("section")), true);
addEventListener("hashchange", async () => {
  await update();
  if (location.hash) reveal(lastClicked);
  else byId("leaks").scrollIntoView({ block: "nearest" });
});
keepCurrent().then(() => location.hash && reveal());
