// Values as text. Times are UTC.

const iso = (timeS) => new Date(timeS * 1000).toISOString();

export const dayText = (timeS) => iso(timeS).slice(0, 10);
export const timeText = (timeS) => iso(timeS).slice(11, 19);
export const levelDigits = (level) => String(level).padStart(3, "0");
export const levelText = (level) => (level === undefined ? "" : `FL${levelDigits(level)}`);

export const numberText = (value, decimals = 0) =>
  value.toLocaleString("en", { maximumFractionDigits: decimals });

export const angleText = (arc) => `${numberText(arc.angle_deg, arc.angle_deg < 1 ? 1 : 0)}°`;

/** "FL350 · right 12°", "FL350 · direct", "unresolved" or "cancelled". */
export function clearanceText({ status, level, arc }) {
  if (status !== "cleared") return status;
  return `${levelText(level)} · ${arc ? `${arc.turn} ${angleText(arc)}` : "direct"}`;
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
