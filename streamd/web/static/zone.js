// A zone: what it is waiting for, and where in it to look for each leak.

const NAMED_MEMBERS = 3; // In a sentence. The rest are counted.
const ROLES = { inflow: "In", outflow: "Out", tank: "Tanks", pressure: "Pressure" };

const lacks = (member) => member.awaited || member.fault != null;

/** Such as "Waiting for in-2 (silent), n31 and 4 more", with those that blind it first. */
function waitingFor({ members, blind }) {
  const names = members.filter(lacks).map(({ sensor, fault, through }) => {
    const why = fault ?? (through ? null : "never heard");
    return why ? `${sensor} (${why})` : sensor;
  });
  if (blind && !members.some((member) => lacks(member) && member.role !== "pressure")) {
    names.unshift("a usable reading of each flow and level");
  }
  const rest = names.splice(NAMED_MEMBERS).length;
  return names.length ? `Waiting for ${names.join(", ")}${rest ? ` and ${rest} more` : ""}` : null;
}

const balancedTo = ({ through, timezone }) =>
  through ? `Balanced to ${when(seconds(through), timezone)}` : "No balance yet";

function zoneRow(zone, selected) {
  return h(
    `a.zone.${zone.blind ? "warning" : "idle"}`,
    { href: link({ sensor: zone.sensor }), "aria-current": zone.sensor === selected },
    h("div", h("b.name", zone.sensor), zone.blind && h("span.badge", "Blind")),
    h("small", waitingFor(zone) ?? balancedTo(zone)),
  );
}

function zoneBanner(zone) {
  if (!zone || !waitingFor(zone)) return null;
  const [tone, word, effect] = zone.blind
    ? ["warning", "Blind", "Meanwhile, no new leak can be seen here."]
    : ["idle", "Waiting", "Without every pressure, leaks are placed less well."];
  const text = h("span", `${waitingFor(zone)}. ${effect}`);
  return h(`p.banner.${tone}`, h("span.badge", word), text);
}

function memberList(zone) {
  function member({ sensor, role, through, fault, awaited }) {
    const heard = through ? `heard to ${when(seconds(through), zone.timezone)}` : "never heard";
    const href = ["inflow", "outflow"].includes(role) && link({ sensor });
    const note = [fault, heard].filter(Boolean).join(", ");
    return awaited || fault
      ? h("a.member.warning", { href }, h("bdi", sensor), h("small", ` ${note}`))
      : h("a.member", { href, title: note }, h("bdi", sensor));
  }
  const group = ([role, title]) => {
    const members = zone.members.filter((member) => member.role === role);
    const lackingFirst = members.toSorted((a, b) => lacks(b) - lacks(a));
    return (
      members.length > 0 && h("div.members", h("h3", title), h("div", lackingFirst.map(member)))
    );
  };
  return [
    h("div.bar", h("h2", "Sensors of this zone"), h("small", balancedTo(zone))),
    Object.entries(ROLES).map(group),
  ];
}

/** The entries and alerts that say where, the most important first. Past alerts only if chosen. */
function findsOf(leaks, incidents, chosen) {
  const ofLeak = (leak) => ({
    ...leak,
    current: isRunning(leak),
    tone: leakTone(leak),
    badge: leakBadge(leak),
    size: amount(leak.flow, leak.unit),
    href: leakLink(leak),
  });
  const ofAlert = (alert) => ({
    ...alert,
    current: alert.status !== "resolved",
    tone: alert.severity,
    badge: badge(alert),
    size: signed(alert.excess_flow, alert.unit),
    href: link(incidentView(alert)),
  });
  const alerts = incidents.map(ofAlert).filter(({ current, id }) => current || id === chosen);
  const entries = byImportance(leaks).filter(
    ({ status, id }) => status !== "dismissed" || id === chosen,
  );
  return [...entries.map(ofLeak), ...alerts]
    .filter(({ where }) => where)
    .sort((a, b) => b.current - a.current)
    .map((find, index) => ({ ...find, number: index + 1, chosen: find.id === chosen }));
}

function findRow({ where, number, tone, badge, size, href, summary, chosen, current }) {
  const others = where.candidates.filter((pipe) => pipe !== where.pipe);
  const detailed = chosen || (current && number === 1);
  return h(
    `div.find.${tone}`,
    { "aria-current": chosen },
    h("a", { href, title: summary }, h("span.number", number), h("b", size), badge),
    h("div.facts", place(where)),
    detailed &&
      where.x != null &&
      h("small", `At x ${coordinate(where.x)}, y ${coordinate(where.y)}`),
    others.length > 0 &&
      h(
        "small",
        detailed
          ? `Then search ${others.join(", ")}`
          : `and ${counted(others.length, "more pipe")}`,
      ),
  );
}

class ZonePanel {
  #map = new NetworkMap();

  show({ zone, network, leaks, incidents }, view) {
    const finds = findsOf(leaks, incidents, view.id);
    const drawn = network?.pipes.length > 0;
    byId("members").hidden = !zone;
    byId("where").hidden = !drawn && !finds.length;
    byId("plan").hidden = !drawn;
    byId("finds").hidden = !finds.length;
    if (zone) patch(byId("members"), memberList(zone));
    const why = network
      ? "the model has no coordinates to draw"
      : "a network model would name the pipe";
    patch(
      byId("where-title"),
      finds.length ? "Where to look " : "Network",
      !drawn && h("small", why),
    );
    patch(byId("finds"), finds.map(findRow));
    const lacking = new Set(zone?.members.filter(lacks).map(({ sensor }) => sensor));
    if (drawn) this.#map.show(network, finds, lacking);
  }
}
