// The whole network: the totals in the header, and the lists of incidents and meters.

const badge = ({ kind, severity }) =>
  h(`span.badge.${severity}`, { title: `Severity: ${severity}` }, KINDS[kind] ?? kind);

function totals(status, live) {
  const total = (value, label) => h("span", h("b", value), ` ${label}`);
  const incidents = plural(status.incidents, live ? "open incident" : "incident");
  const leaks = plural(status.leaks, "running leak") + (live && !status.whole_fleet ? " here" : "");
  const losing = [", losing ", h("b", amount(status.leakage_m3_per_day, "m3")), " a day"];
  const lost = [", ", h("b", amount(status.lost_m3, "m3")), " lost"];
  const blind = status.blind_zones.length;
  return [
    status.leaks
      ? h("span.trouble.warning", h("b", number(status.leaks)), ` ${leaks}`, losing)
      : total(0, leaks),
    h("span", total(number(status.incidents), incidents), status.lost_m3 > 0 && lost),
    blind > 0 &&
      h("span.trouble.warning", h("b", number(blind)), ` ${plural(blind, "blind zone")}`),
    total(number(status.meters), plural(status.meters, "meter")),
    status.learning > 0 && total(number(status.learning), "learning"),
  ];
}

function daemonState({ ready, reason, partitions, version }) {
  const held = partitions.length
    ? `${plural(partitions.length, "Partition")} ${runs(partitions)}`
    : "No partitions";
  return [
    h("span", { title: `Held by this instance, streamd ${version}` }, held),
    ready ? h("span.light.live", "Live") : h("span.light.warning", `Not ready: ${reason}`),
  ];
}

function reportState({ title, first_date, last_date }) {
  const dates = [first_date, last_date].map((date) => date && when(seconds(date), "UTC", "date"));
  return [h("span", `Replay of ${title}`), first_date && h("span", dates.join(" to "))];
}

/** Sorted whole numbers, with runs shortened: "0–3, 7". */
function runs(numbers) {
  const firsts = numbers.filter((n, i) => numbers[i - 1] !== n - 1);
  const lasts = numbers.filter((n, i) => numbers[i + 1] !== n + 1);
  return firsts.map((n, i) => (n === lasts[i] ? n : `${n}–${lasts[i]}`)).join(", ");
}

function incidentRow(incident) {
  const facts = [
    incident.excess_flow != null && signed(incident.excess_flow, incident.unit),
    lasted(incident) > 0 && duration(lasted(incident)),
    lost(incident) != null && `${amount(lost(incident), "m3")} lost`,
  ];
  const since = when(seconds(incident.started_at), incident.timezone);
  const href = link(incidentView(incident));
  return h(
    `a.incident.${incident.severity}`,
    { href, title: incident.summary, "aria-current": href === location.hash },
    h("div", h("b.name", incident.sensor), badge(incident)),
    h("div.facts", present(facts).join(" · ")),
    incident.where && h("div.facts", place(incident.where)),
    incident.zones.length > 0 && h("div.facts", `Blinds ${incident.zones.join(", ")}`),
    h(
      "small",
      incident.status === "resolved" ? since : `Open, began ${since}`,
      incident.acknowledged && " · acknowledged",
    ),
  );
}

function meterRow(meter, selected, blindZones) {
  const blind = blindZones.includes(meter.sensor);
  const severities = meter.incidents.map(({ severity }) => severity);
  if (meter.leaks.length || blind) severities.push("warning");
  const worst = ["critical", "warning", "info"].find((level) => severities.includes(level));
  // A zone's member has no leaks of its own, however much of the zone's passes through it.
  const calm = meter.learned < 1 || meter.muted || meter.member_of ? "idle" : "ok";
  return h(
    `a.meter.light.${worst ?? calm}`,
    { href: link({ sensor: meter.sensor }), "aria-current": meter.sensor === selected },
    h("span.name", { title: meter.sensor }, meter.sensor),
    meter.leaks.length > 0 && h("span.badge.warning", counted(meter.leaks.length, "leak")),
    blind && h("small", "blind"),
    meter.muted && h("small", "muted"),
    meter.learned < 1 && learning(meter),
    h("span.value", amount(meter.flow, meter.unit)),
  );
}

function learning({ learned }) {
  const text = `${Math.floor(learned * 100)}% learned`;
  return h("progress", { value: learned, title: text, "aria-label": text });
}

function listing(title, total, rows, empty) {
  return [
    h("h2", title, " ", h("small", number(total))),
    rows.length ? h("div.rows", rows) : h("p.empty", empty),
    showMore(total - rows.length),
  ];
}

const showMore = (left) => left > 0 && h("button", `Show more (${number(left)} left)`);
