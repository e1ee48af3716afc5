// Changes to Sphinx's search page. book/_ext/places.py puts "Figure 12" and the like in its index.
"use strict";

const SPELLINGS = [
  [/^fig(?:ure)?\.?\s*(\d+)$/i, "Figure $1"],
  [/^tab(?:le)?\.?\s*(\d+)$/i, "Table $1"],
  [/^(?:sec(?:tion)?\.?|§)\s*(\d+(?:\.\d+)*)\.?$/i, "Section $1"],
  [/^(\d\.\d\.\d)$/, "Section $1"],
];
const PLACE = /^#(figure|table|claim|section|appendix)-([\d-]+|[a-z])$/;
const NOT_PROSE = "script, style, pre, summary, div.math, sego-stepper, .headerlink, .book-rerun";
const FORMULA = "\ufffc"; // stands for a whole formula, so that none is cut in two
const BEFORE = 100;
const LENGTH = 240;

const sphinxQuery = Search.query;
Search.query = (query) =>
  sphinxQuery(SPELLINGS.reduce((text, rule) => text.replace(...rule), query.trim()));

// Sphinx would give only the title of the page that holds a figure.
Scorer.score = (result) => {
  const [, kind, number] = result[2].match(PLACE) ?? [];
  if (kind) {
    const name = `${kind[0].toUpperCase()}${kind.slice(1)}`;
    result[1] = `${name} ${number.replaceAll("-", ".").toUpperCase()} – ${result[1]}`;
  }
  return result[4];
};

/** The part of a page that a result stands for: a section, a row, or a figure's caption. */
function described(page, anchor) {
  const place = anchor && page.getElementById(anchor.slice(1));
  if (!place) return page.querySelector("article");
  const next = [...page.querySelectorAll(".book-anchor, .book-caption")];
  return (place.matches(".book-anchor") && next[next.indexOf(place) + 1]) || place;
}

// Sphinx would quote TeX, both from formulas and from the strings of folded code.
Search.makeSearchSummary = (html, keywords, anchor) => {
  const part = described(new DOMParser().parseFromString(html, "text/html"), anchor);
  part.querySelectorAll(`h1, ${NOT_PROSE}`).forEach((node) => node.remove());
  const formulas = [...part.querySelectorAll(".math")];
  formulas.forEach((node) => node.replaceWith(FORMULA));
  const text = part.textContent.replace(/\s+/g, " ").trim();

  const hits = [...keywords].map((word) => text.toLowerCase().indexOf(word));
  const hit = anchor ? 0 : (hits.find((index) => index >= 0) ?? 0);
  const start = hit > BEFORE ? text.lastIndexOf(" ", hit - BEFORE) + 1 : 0;
  const end = `${text} `.indexOf(" ", Math.min(start + LENGTH, text.length));
  const quoted = `${start ? "… " : ""}${text.slice(start, end)}${end < text.length ? " …" : ""}`;

  const summary = Object.assign(document.createElement("p"), { className: "context" });
  formulas.splice(0, text.slice(0, start).split(FORMULA).length - 1);
  const [first, ...rest] = quoted.split(FORMULA);
  const slots = rest.map(() => document.createElement("span"));
  summary.append(first, ...rest.flatMap((words, i) => [slots[i], words]));
  // Filled later, or Sphinx would highlight the query inside the TeX.
  MathJax.startup.promise.then(() => {
    slots.forEach((slot, i) => slot.append(formulas[i]));
    return MathJax.typesetPromise([summary.parentNode]);
  });
  return summary;
};
