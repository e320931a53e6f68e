// One meter in words and numbers: its heading, its tiles and its table of incidents.

const MOST_BANNERS = 2; // Of running leaks. The tables have the rest.

function heading({ sensor, detail, zone, leaks, memberOf }, view, live) {
  if (!detail && !zone && !leaks.length) return [];
  const meter = detail?.summary;
  const newest = meter && when(seconds(meter.at), detail.timezone);
  return [
    h(
      "div.bar",
      h(
        "h1",
        h("span.name", sensor),
        zone && h("span.badge.idle", "Zone"),
        meter?.muted && h("span.badge.idle", "Muted"),
        meter?.learned < 1 && h("span.badge.idle", learning(meter).title),
      ),
      meter && h("small", `Newest reading ${newest} · ${detail.timezone}`),
    ),
    memberOf &&
      h("small", "A member of the zone ", h("a", { href: link({ sensor: memberOf }) }, memberOf)),
    meter?.incidents.map((incident) =>
      banner(incident.severity, badge(incident), incident.summary),
    ),
    leakBanners(leaks, view),
    zoneBanner(zone),
    meter && h("div.tiles", leakageTile(meter), live ? presentTiles(meter) : periodTiles(detail)),
  ];
}

const banner = (tone, label, summary, where) =>
  h(`p.banner.${tone}`, label, h("span", summary, where && [" · ", place(where)]));

/** The chosen entry, and the running ones or, if they are many, their sum. */
function leakBanners(leaks, view) {
  const running = byImportance(leaks).filter(isRunning);
  const few = running.length <= MOST_BANNERS;
  const told = leaks.filter((leak) => leak.id === view.id || (few && isRunning(leak)));
  const losing = !few && amount(sum(running.map(({ flow }) => flow)), running[0].unit);
  const summary = `${running.length} leaks are losing ${losing} together`;
  return [
    !few && banner("warning", leakBadge(running[0]), summary),
    ...byImportance(told).map((leak) =>
      banner(leakTone(leak), leakBadge(leak), leak.summary, leak.where),
    ),
  ];
}

const sum = (values) => values.reduce((total, value) => total + (value ?? 0), 0);

const leakageTile = ({ leaks, unit }) =>
  leaks.length > 0 && tile("Leaking", number(sum(leaks.map(({ flow }) => flow))), unitName(unit));

const tile = (label, value, unit) =>
  h("div.card", h("small", label), h("b", value), value !== UNKNOWN && h("small", unit));

function presentTiles(meter) {
  const unit = unitName(meter.unit);
  const band = meter.lower == null ? UNKNOWN : `${number(meter.lower)} – ${number(meter.upper)}`;
  const side = meter.fob_below > meter.fob_above ? "below" : "above";
  return [
    tile("Flow", number(meter.flow), unit),
    tile("Forecast", number(meter.forecast), unit),
    tile("90% band", band, unit),
    tile(
      `${side === "above" ? "Above" : "Below"} the band`,
      percent(meter[`fob_${side}`]),
      "of recent slots",
    ),
    tile("Minimum night flow", number(meter.night_flow), unit),
  ];
}

function periodTiles({ reports, incidents, leaks }) {
  const known = (field) => reports.map((report) => report[field]).filter((value) => value != null);
  const real = leaks.filter(({ status }) => status !== "dismissed");
  const [fobs, mapes] = [known("fob"), known("mape").sort((a, b) => a - b)];
  return [
    tile("Volume", number(sum(known("volume_m3"))), "m³"),
    tile("Lost to listed leaks", number(sum(real.map(({ lost_m3 }) => lost_m3))), "m³"),
    tile(
      `Lost in ${counted(incidents.length, "incident")}`,
      number(sum(incidents.map(lost))),
      "m³",
    ),
    tile(
      "Inside the band",
      percent(fobs.length ? 1 - sum(fobs) / fobs.length : null),
      "of the time",
    ),
    tile(
      "Forecast error",
      mapes.length ? `${number(mapes[mapes.length >> 1])}%` : UNKNOWN,
      "median MAPE",
    ),
  ];
}

function incidentTable({ incidents, traces, timezone }) {
  const outcome = ({ sensor, status, resolution, acknowledged, leak }) => {
    if (status === "resolved" && leak) {
      return h("a", { href: leakLink({ sensor, id: leak }) }, "Went on as a listed leak");
    }
    if (status === "resolved") return RESOLUTIONS[resolution] ?? "Resolved";
    return h("b", acknowledged ? "Open, acknowledged" : "Open");
  };
  const started = (incident) => {
    const text = when(seconds(incident.started_at), timezone);
    const charted =
      incident.status !== "resolved" || seconds(incident.at) > seconds(traces[0].start);
    return charted ? h("a", { href: link(incidentView(incident)) }, text) : text;
  };
  const columns = [
    ["Kind", badge],
    ["Started", started],
    ["Lasted", (incident) => (lasted(incident) > 0 ? duration(lasted(incident)) : UNKNOWN)],
    ["Excess flow", (incident) => signed(incident.excess_flow, incident.unit)],
    ["Water lost", (incident) => amount(lost(incident), "m3")],
    ...placeColumn(incidents),
    ["Outcome", outcome],
  ];
  return [
    h("div.bar", h("h2", "Incidents at this meter")),
    incidents.length
      ? table(columns, incidents.toReversed(), ({ summary }) => ({ title: summary }))
      : h("p.empty", "None."),
  ];
}
