// Numbers, times and names as an operator reads them. Times are epoch seconds throughout.

const MINUTE = 60;
const HOUR = 3600;
const DAY = 86400;
const UNKNOWN = "–";
const KINDS = {
  burst: "Burst",
  leak: "Leak",
  low_flow: "Low flow",
  pattern: "Odd pattern",
  silent: "Silent",
  stuck: "Stuck",
};
const RESOLUTIONS = {
  recovered: "Back to normal",
  new_normal: "Became the new normal",
  superseded: "Overtaken by a larger change",
  accepted: "Accepted as normal",
  muted: "Muted",
  forgotten: "Meter forgotten",
};

const seconds = (text) => Date.parse(text) / 1000;
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const threeDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const sixDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 6 });

function number(value) {
  if (value == null) return UNKNOWN;
  return (Math.abs(value) >= 100 ? whole : threeDigits).format(value);
}

const unitName = (unit) => unit.replace("3", "³");
const amount = (value, unit) => (value == null ? UNKNOWN : `${number(value)} ${unitName(unit)}`);
const signed = (value, unit) => (value > 0 ? "+" : "") + amount(value, unit);
const percent = (share) => (share == null ? UNKNOWN : `${Math.round(share * 100)}%`);
const plural = (count, noun) => (count === 1 ? noun : `${noun}s`);
const counted = (count, noun) => `${number(count)} ${plural(count, noun)}`;
const coordinate = (value) => +value.toPrecision(8);
const lost = (incident) => (["burst", "leak"].includes(incident.kind) ? incident.lost_m3 : null);
const lasted = (incident) => seconds(incident.at) - seconds(incident.started_at);

function duration(span) {
  const minutes = Math.round(span / MINUTE);
  const parts = [
    [Math.floor(minutes / 1440), "d"],
    [Math.floor(minutes / 60) % 24, "h"],
    [minutes < 1440 ? minutes % 60 : 0, "min"],
  ];
  return (
    parts
      .filter(([count]) => count)
      .flat()
      .join(" ") || "0 min"
  );
}

/** A duration that may run to years, where hours no longer matter. */
const age = (span) => (span < 3 * DAY ? duration(span) : `${number(Math.round(span / DAY))} d`);

const DATE = { day: "numeric", month: "short", year: "numeric" };
const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const TIME_STYLES = {
  month: { month: "long", year: "numeric" },
  digits: { dateStyle: "short" },
  date: DATE,
  day: { weekday: "short", ...DATE },
  moment: { ...DATE, ...CLOCK },
};
const timeFormats = new Map();

/** A time on the clock of a zone, in one of TIME_STYLES. */
function when(time, timeZone, style = "moment") {
  const key = `${style} ${timeZone}`;
  if (!timeFormats.has(key)) {
    timeFormats.set(key, new Intl.DateTimeFormat("en-GB", { ...TIME_STYLES[style], timeZone }));
  }
  return timeFormats.get(key).format(time * 1000);
}

/** The local date as reports write it, 2026-03-01. */
const localDate = (time, timeZone) => when(time, timeZone, "digits").split("/").reverse().join("-");
