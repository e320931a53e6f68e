// Which stretch of time a chart shows, and the points that it draws for it.

const SPANS = [
  ["6 hours", 6 * HOUR],
  ["Day", DAY],
  ["3 days", 3 * DAY],
  ["Week", 7 * DAY],
  ["Month", 30 * DAY],
  ["All", Infinity],
];
const LOOK_AHEAD = 0.12; // Share of a view that lies past the newest reading, to show the forecast.
const MOST_POINTS = 900; // About one a pixel.
const MEAN_STEPS = [MINUTE, 5 * MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR];

const traceEnd = (trace) => seconds(trace.start) + trace.flow.length * trace.step_s;

/** The first and last second that a view shows of a meter. */
function period(view, { traces, summary }) {
  if (+view.to > +view.from) return [+view.from, +view.to];
  const [first, last] = [seconds(traces[0].start), traceEnd(traces.at(-1))];
  const span = +view.span > 0 ? +view.span : DAY;
  const to = Math.min(last, seconds(summary.at) + LOOK_AHEAD * span);
  return [Math.max(first, to - span), to];
}

/** The view that explains an incident: all of it, and ordinary flow to compare it with. */
function incidentView(incident) {
  const { id, kind, member_of, started_at, at } = incident;
  // A pressure sensor has no panel, and a member's fault matters for what it does to the zone.
  const sensor = (["silent", "stuck"].includes(kind) && member_of) || incident.sensor;
  if (incident.status !== "resolved") {
    return { sensor, id, span: SPANS.slice(1).find(([, span]) => span > 2 * lasted(incident))[1] };
  }
  const margin = Math.round(Math.max(lasted(incident) / 2, 10 * HOUR));
  return { sensor, id, from: seconds(started_at) - margin, to: seconds(at) + margin };
}

/** The step to average to over a period. Past hourly means, the daily cycle would be a blur. */
const meanStep = ([from, to]) =>
  MEAN_STEPS.find((step) => (to - from) / step <= MOST_POINTS) ?? DAY;

/** Columns for uPlot, time first, of the named series averaged to at least `step` seconds. */
function columns(traces, names, [from, to], step) {
  const result = [[], ...names.map(() => [])];
  let end = null;
  for (const trace of traces) {
    const [start, values] = [seconds(trace.start), names.map((name) => trace[name])];
    const length = values[0].length;
    if (start > to || start + length * trace.step_s < from) continue;
    // Whole days without a reading have no trace, and the line must break there.
    if (end != null && start - end >= trace.step_s) {
      result.forEach((column, index) => column.push(index ? null : end));
    }
    const width = step === DAY && length * trace.step_s < 2 * DAY ? length : step / trace.step_s;
    for (let first = 0, size = Math.max(1, Math.floor(width)); first < length; first += size) {
      const slots = Array.from({ length: Math.min(size, length - first) }, (_, i) => first + i);
      // A mean of flow over part of a day is fairly compared only with that part's forecast.
      const measured = slots.filter((slot) => values[0][slot] != null);
      result[0].push(start + first * trace.step_s);
      values.forEach((series, index) => {
        const known = (measured.length ? measured : slots).filter((slot) => series[slot] != null);
        const sum = known.reduce((total, slot) => total + series[slot], 0);
        result[index + 1].push(known.length ? sum / known.length : null);
      });
    }
    end = start + length * trace.step_s;
  }
  return result;
}
