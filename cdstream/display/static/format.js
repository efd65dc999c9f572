// Values as text. Times are UTC.

const iso = (timeS) => new Date(timeS * 1000).toISOString();

export const dayText = (timeS) => iso(timeS).slice(0, 10);
export const timeText = (timeS) => iso(timeS).slice(11, 19);
export const levelDigits = (level) => String(level).padStart(3, "0");
export const levelText = (level) => (level === undefined ? "" : `FL${levelDigits(level)}`);

// One for each number of decimals, made once: making a format takes far longer than using it.
const NUMBER_FORMATS = [0, 1, 2].map((decimals) => new Intl.NumberFormat("en", { maximumFractionDigits: decimals }));
export const numberText = (value, decimals = 0) => NUMBER_FORMATS[decimals].format(value);

export const angleText = (arc) => `${numberText(arc.angle_deg, arc.angle_deg < 1 ? 1 : 0)}°`;

const turnText = (arc) => (arc ? `${arc.turn} ${angleText(arc)}` : "direct");

/** "+40 s", "right 12°", "heading", "direct" or "FL350". */
export function manoeuvreText({ kind, level, arc, heading, start_s, end_s }) {
  if (kind === "delay") return `+${numberText(end_s - start_s)} s`;
  if (heading) return "heading";
  return kind === "detour" ? turnText(arc) : levelText(level) || "level change";
}

/** "FL350 · right 12°" for a release; "as filed" or its manoeuvres for a flight plan; or else its status. */
export function clearanceText({ status, level, arc, manoeuvres, reason, unplanned }) {
  if (status !== "cleared") return status;
  if (!manoeuvres) return `${levelText(level)} · ${turnText(arc)}`;
  if (!manoeuvres.length && unplanned) return "no flight plan";
  if (!manoeuvres.length) return reason?.kind === "position" ? "from its report" : "as filed";
  return manoeuvres.length > 2 ? `${manoeuvres.length} manoeuvres` : manoeuvres.map(manoeuvreText).join(" · ");
}

export function shortened(text, length) {
  const characters = [...text];
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : text;
}

/** The least of 1, 2 or 5 times a power of ten that is at least `value`. */
export function roundStep(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => power * factor >= value);
}
