// Draws the searches that stepper.py records. Lines and text take the page's own colour, so that
// they suit a light or a dark theme. No dollar signs here: some viewers take them for maths.
(() => {
  if (customElements.get("sego-stepper")) return;

  const [MODEL, DATA, AEI] = ["#dd6b10", "#2b8fd0", "#10a37a"];
  const STALL = 10; // a search has stalled once this many infills have gone to a shallow valley
  const TERMS =
    "Each step adds a design, or infill, and averages noisy draws there until the variance of " +
    "their mean falls to the target. Regret is how far J at the best design lies above the true " +
    "minimum. ";
  const STYLE = `
    :host { display: block; margin: 1em auto; max-width: 42em; line-height: 1.4; }
    .targets, .readings, .key { font-size: 0.88em; }
    label { align-items: center; cursor: pointer; display: flex; gap: 0.4em; min-height: 2.3em; }
    input { accent-color: #2b8fd0; margin: 0; }
    .readings { display: flex; flex-wrap: wrap; gap: 0 1em; }
    .targets > * { align-items: center; border-radius: 6px; display: grid; gap: 0 0.4em;
      grid-template-columns: 1em 7.2em 3em 1fr 4.2em 1fr; padding: 0 0.4em; }
    .targets label:has(:checked) { background: #2b8fd029; }
    .head { font-weight: 600; }
    .head span { grid-column: span 2; }
    .count, .regret { font-variant-numeric: tabular-nums; text-align: right; white-space: nowrap; }
    .bar { background: #888; height: 0.7em; min-width: 1px; }
    .slide { align-items: center; display: flex; gap: 0.6em; }
    .slide input { flex: 1; height: 44px; min-width: 0; }
    button { background: none; border: 1px solid #888; border-radius: 6px; color: inherit;
      cursor: pointer; font: inherit; height: 44px; width: 44px; }
    .plot { display: block; font-size: 12px; width: 100%; }
    text { fill: currentColor; }
    .next { stroke-width: 1.5; }
    .key { display: flex; flex-wrap: wrap; gap: 0 1em; justify-content: center; margin: 0.4em 0; }
    .key svg { margin-right: 0.2em; vertical-align: middle; }
    p { margin: 0.4em 0; }
    .story { min-height: 4.2em; }
    .note { font-size: 0.82em; }
    @media (max-width: 480px) { .key { font-size: 0.8em; } .story { min-height: 7em; } }`;

  const fill = (node, attributes, children) => {
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.append(...children);
    return node;
  };
  const tag = (name, attributes, ...children) =>
    fill(document.createElement(name), attributes, children);
  const shape = (name, attributes, ...children) =>
    fill(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

  const decode = ([low, high, bytes]) =>
    Array.from(atob(bytes), (byte) => low + ((high - low) * byte.charCodeAt(0)) / 255);
  const short = (x) => (x > 0 && x < 1e-4 ? x.toExponential(0) : String(+x.toPrecision(2)));
  const count = (n, noun) => n.toLocaleString("en-GB") + " " + noun + (n === 1 ? "" : "s");

  const line = (d, stroke, more) => shape("path", { d, stroke, fill: "none", ...more });
  const area = (d, colour, name) => shape("path", { d, fill: colour, opacity: 0.22, class: name });
  const MARKS = {
    truth: (d) => line(d, "currentColor"),
    prediction: (d) => line(d, MODEL, { "stroke-width": 2, "stroke-dasharray": "6 3", class: "mean" }),
    band: (d) => area(d, MODEL, "band"),
    neighbourhood: (d) => area(d, "#888", "neighbourhood"),
    plan: (x, y) =>
      shape("rect", { x: x - 3.5, y: y - 3.5, width: 7, height: 7, fill: DATA, class: "design" }),
    infill: (cx, cy) => shape("circle", { cx, cy, r: 3.2, fill: DATA, class: "design" }),
    best: (x, y) => shape("path", { d: "M" + [x, y + 5] + "l6 11h-12z", fill: "currentColor" }),
    next: (cx, cy) =>
      shape("circle", { cx, cy, r: 5.5, fill: "none", stroke: "currentColor", class: "next" }),
  };

  function key() {
    const entries = [
      ["true J, unknown to the search", MARKS.truth("M0 7h18")],
      ["model ± its error", MARKS.band("M0 1h18v12h-18z"), MARKS.prediction("M0 7h18")],
      ["first designs", MARKS.plan(9, 7)],
      ["infills", MARKS.infill(9, 7)],
      ["best so far", MARKS.best(9, -4)],
      ["next infill", MARKS.next(9, 7)],
      ["close by", MARKS.neighbourhood("M2 0h14v14h-14z")],
    ];
    const icon = (marks) => shape("svg", { width: 18, height: 14 }, ...marks);
    const spans = entries.map(([name, ...marks]) => tag("span", {}, icon(marks), name));
    return tag("div", { class: "key", "aria-hidden": true }, ...spans);
  }

  // The model above and AEI below, in pixels, so that the labels keep their size on a phone.
  function plot(data, rule, index, width) {
    const frame = rule.frames[index];
    const [left, right, top] = [30, width - 10, 6];
    const middle = top + Math.min(210, 0.5 * width);
    const [ceiling, floor] = [middle + 28, middle + 80];
    const clamp = (v, low, high) => Math.min(Math.max(v, low), high);
    const [low, high] = data.range;
    const peak = Math.max(frame.aei[1], frame.next[1]);
    const x = (d) => left + ((right - left) * clamp(d, 0, data.width)) / data.width;
    const y = (j) => middle - ((middle - top) * (clamp(j, low, high) - low)) / (high - low);
    const yAei = (a) => floor - (floor - ceiling) * (a / (peak || 1));
    const points = (values, scale) =>
      values.map((v, i) => [x((data.width * i) / (values.length - 1)), scale(v)]);
    const path = (list) => "M" + list.join("L");
    const text = (words, x, y, anchor) => shape("text", { x, y, "text-anchor": anchor }, words);

    const [mean, s, next] = [decode(frame.mean), decode(frame.s), frame.next[0]];
    const edge = (sign) => points(mean.map((m, i) => m + sign * s[i]), y);
    const aei = points(decode(frame.aei), yAei);
    aei.push([x(next), yAei(frame.next[1])]); // its peak may be narrower than the grid
    aei.sort((a, b) => a[0] - b[0]);

    const parts = [];
    const stride = Math.ceil((high - low) / 6);
    for (let j = Math.ceil(low / stride) * stride; j <= high; j += stride) {
      parts.push(line("M" + [left, y(j)] + "H" + right, "currentColor", { opacity: 0.12 }));
      parts.push(text(String(j).replace("-", "−"), left - 5, y(j) + 4, "end"));
    }
    for (let d = 0; d < data.width + 0.1; d += 0.2) {
      parts.push(text(d.toFixed(1), x(d), floor + 16, "middle"));
    }
    if (rule.radius !== null) {
      const [from, to] = [x(next - rule.radius), x(next + rule.radius)];
      parts.push(MARKS.neighbourhood("M" + [from, top] + "H" + to + "V" + middle + "H" + from));
    }
    const sampled = rule.designs.slice(0, rule.plan + index);
    parts.push(
      MARKS.band(path([...edge(1), ...edge(-1).reverse()])),
      MARKS.truth(path(points(decode(data.truth), y))),
      MARKS.prediction(path(points(mean, y))),
      ...sampled.map((d, i) => MARKS[i < rule.plan ? "plan" : "infill"](x(d), y(rule.estimates[i]))),
      MARKS.best(x(frame.best[0]), y(frame.best[1])),
      area(path([[left, floor], ...aei, [right, floor]]), AEI, "aei"),
      line(path(aei), AEI, { "stroke-width": 2 }),
      line("M" + [left, floor] + "H" + right, "currentColor", { opacity: 0.5 }),
      line("M" + [x(next), top] + "V" + middle, "currentColor", { "stroke-dasharray": "2 4" }),
      MARKS.next(x(next), yAei(frame.next[1])),
      text("J", 4, top + 10, "start"),
      text("AEI: how promising each design looks", left, ceiling - 11, "start"),
      text("design d", (left + right) / 2, floor + 31, "middle"),
    );
    return { parts, height: floor + 36 };
  }

  function story(rule, index) {
    const frame = rule.frames[index];
    const [least, most] = frame.aei;
    let where = ", where AEI peaks. ";
    if (least > 0.9 * most) where = ", though AEI is much the same everywhere. ";
    else if (frame.next[1] < 0.99 * most) where = ", and misses the highest peak of AEI. ";
    const adapts = rule.radius !== null && index > 0;
    const why = adapts ? "With " + count(frame.close, "design") + " close by, its" : "Its";
    const cost = " target is " + short(frame.target) + ", which takes " + count(frame.draws, "draw");
    const words = [" goes to d = " + frame.next[0].toFixed(2) + where + why + cost + ". "];
    if (!frame.deepest && frame.visits >= STALL) {
      words.push(tag("strong", {}, "The search has stalled:"));
      words.push(" " + frame.visits + " of its infills have gone to one shallow valley.");
    } else if ("deepest" in frame) { // an output saved by an earlier edition has no such fields
      const valley = frame.deepest ? "the deepest valley." : "a shallow valley.";
      words.push("After it, the best design is in ", tag("strong", {}, valley));
    }
    if (frame.flat) words.push(" The model is flat: it takes the valleys for noise.");
    return [tag("strong", {}, "Infill " + (index + 1)), ...words];
  }

  // A number and a bar for one field of a search. The scale is the same for all searches and infills.
  function score(rules, rule, index, field, name, format) {
    const most = Math.max(...rules.flatMap((each) => each.frames.map((frame) => frame[field])));
    const [value, bar] = [rule.frames[index][field], tag("span", { class: "bar" })];
    bar.style.width = ((100 * value) / most || 0) + "%";
    return [tag("span", { class: name }, value === undefined ? "" : format(value)), bar];
  }

  function choice(title, options, first) {
    const labels = options.map((option, i) => {
      const input = tag("input", { type: "radio", name: title, value: i, "aria-label": option.name });
      input.checked = i === first;
      return tag("label", {}, input, tag("span", {}, option.name));
    });
    const attributes = { role: "radiogroup", "aria-label": title, class: title.toLowerCase() };
    return tag("div", attributes, ...labels);
  }

  customElements.define("sego-stepper", class extends HTMLElement {
    connectedCallback() {
      if (this.shadowRoot) return;
      const data = JSON.parse(this.dataset.searches);
      const { rules } = data.readings[0];
      const max = rules[0].frames.length;
      const working = rules.findIndex((rule) => !rule.frames[0].flat); // the clearest first picture
      const targets = choice("Targets", rules, Math.max(working, 0));
      const readings = choice("Readings", data.readings, 0);
      const heads = ["Choose a target", "Draws spent", "Regret"].map((name) => tag("span", {}, name));
      targets.prepend(tag("div", { class: "head" }, ...heads));
      const slider = tag("input", { type: "range", min: 1, max, value: 1, "aria-label": "Infill" });
      const picture = shape("svg", { class: "plot", role: "img" });
      const words = tag("p", { class: "story", "aria-live": "polite" });

      const draw = () => {
        const picked = (group) => group.querySelector(":checked").value;
        const shown = data.readings[picked(readings)].rules;
        const [search, index] = [shown[picked(targets)], slider.value - 1];
        const width = this.clientWidth || 600; // a hidden cell has no width yet
        const { parts, height } = plot(data, search, index, width);
        const best = search.frames[index].best[0].toFixed(2);
        const label = "The model and AEI before infill " + slider.value + ". Best design: " + best;
        picture.replaceChildren();
        fill(picture, { viewBox: [0, 0, width, height], height, "aria-label": label }, parts);
        words.replaceChildren(...story(search, index));
        targets.querySelectorAll("label").forEach((row, i) => {
          while (row.children.length > 2) row.lastChild.remove(); // the button keeps its focus
          row.append(
            ...score(shown, shown[i], index, "spent", "count", (n) => n.toLocaleString("en-GB")),
            ...score(shown, shown[i], index, "regret", "regret", (x) => x.toFixed(3)),
          );
        });
      };
      const button = (label, sign, step) => {
        const node = tag("button", { type: "button", "aria-label": label }, sign);
        node.onclick = () => {
          slider.value = +slider.value + step;
          draw();
        };
        return node;
      };
      const controls = [button("Previous infill", "←", -1), slider, button("Next infill", "→", 1)];

      const root = this.attachShadow({ mode: "open" }); // this also hides the fallback
      root.append(tag("style", {}, STYLE), ...(data.readings.length > 1 ? [readings] : []));
      root.append(targets, key(), picture, tag("div", { class: "slide" }, ...controls), words);
      root.append(tag("p", { class: "note" }, TERMS, data.note ?? ""));
      root.addEventListener("input", draw);
      // The site turns the page on an arrow key, and cannot see that a control in here has the focus.
      root.addEventListener("keydown", (key) => key.key.startsWith("Arrow") && key.stopPropagation());
      new ResizeObserver(() => requestAnimationFrame(draw)).observe(this);
      draw();
    }
  });
})();
