// Bar charts. See charts.py for their data.

import { html, set } from "radar/dom.js";
import { numberText, roundStep } from "radar/format.js";

/** `seek` is called with the time that is clicked in a chart over time. */
export function chart({ title, note, series, bars, ticks, span_s }, levelColour, seek) {
  const tallest = Math.max(1, ...bars.flatMap((bar) => bar.counts));
  const step = roundStep(tallest / 10);
  const most = step * Math.ceil(tallest / step);
  const column = ({ label, level, counts }) =>
    html(
      "div",
      {
        class: "column",
        title: `${label}: ${counts.map((count, index) => `${numberText(count)} ${series[index].name}`).join(", ")}`,
        ...(level === undefined ? {} : { "--accent": levelColour(level) }),
      },
      counts.map((count, index) => count && html("i", { class: series[index].tone, "--share": count / most })),
    );
  const plot = html("div", { class: "plot", "data-top": numberText(most) }, bars.map(column));
  if (span_s) {
    plot.append(Object.assign(html("b", { class: "now" }), { spanS: span_s }));
    plot.addEventListener("click", ({ clientX }) => {
      const { left, width } = plot.getBoundingClientRect();
      seek(span_s[0] + ((span_s[1] - span_s[0]) * (clientX - left)) / width);
    });
  }
  const legend = series.length > 1 ? series.map(({ name, tone }) => html("span", { class: tone }, name)) : [];
  return html(
    "figure",
    {},
    html("figcaption", {}, html("h2", {}, title), html("p", {}, legend, note)),
    plot,
    html("div", { class: "ticks" }, ticks.map(([share, text]) => html("span", { "--share": share }, text))),
  );
}

export function markTime(timeS) {
  for (const mark of document.querySelectorAll(".plot .now")) {
    const [startS, endS] = mark.spanS;
    set(mark, { "--share": (timeS - startS) / (endS - startS) });
  }
}
