// What the theme leaves undone on a page: fitting formulas, keeping a link's place, closing menus.
"use strict";

/** Shrink each formula that is wider than its column. MathJax 3 cannot break lines. */
function fitFormulas() {
  const formulas = [...document.querySelectorAll("article .math > mjx-container")];
  for (const formula of formulas) formula.parentNode.style.fontSize = "";
  for (const formula of formulas) {
    const column = formula.closest("div, p, li, dd, td, th");
    const needed = Math.max(formula.scrollWidth, formula.firstChild.offsetWidth);
    if (column.clientWidth && needed > column.clientWidth) {
      const size = parseFloat(getComputedStyle(formula.parentNode).fontSize);
      formula.parentNode.style.fontSize = `${(0.98 * size * column.clientWidth) / needed}px`;
    }
  }
}

// Images and formulas move the text as they arrive, so go to a link's place again once they have.
let readerMoved = performance.getEntriesByType("navigation")[0]?.type !== "navigate";
for (const event of ["wheel", "touchmove", "keydown", "pointerdown"]) {
  addEventListener(event, () => (readerMoved = true), { once: true, passive: true });
}

addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  fitFormulas();
  if (!readerMoved) document.querySelector(":target")?.scrollIntoView({ behavior: "instant" });

  let width;
  new ResizeObserver(([{ contentRect }]) => {
    if (width && width !== contentRect.width) requestAnimationFrame(fitFormulas);
    width = contentRect.width;
  }).observe(document.querySelector(".bd-article-container"));
  document.addEventListener("toggle", fitFormulas, true); // a closed fold has no width to fit
});

// On a phone the contents are a dialog, which would stay over the section that was chosen.
document.addEventListener("click", ({ target }) => {
  target.closest("dialog a[href]")?.closest("dialog").close();
});
