// The legend, the controls and the panels. Text reaches the document only through textContent.

function element(tag, text, ...children) {
  const made = document.createElement(tag);
  made.textContent = text;
  made.append(...children);
  return made;
}

function showScale(layer) {
  const position = positioning(layer);
  byId("label").textContent = layer.label;
  byId("bar").style.background = `linear-gradient(to right, ${content.palettes[layer.palette].join(", ")})`;
  byId("ticks").replaceChildren(...layer.ticks.map(([value, text]) => {
    const tick = element("span", text);
    tick.style.left = `${100 * position(value)}%`;
    return tick;
  }));
}

function showKey(layer) {
  const [points, sites, pieces] = [predicted, measured, lines].map((one) => one.data_source.data);
  const most = sites.count?.[0]; // Events come with the largest count first.
  const ring = (count) => sites.size[0] * Math.sqrt(count / most);
  const entries = [
    most && ["circle", "1 event", ring(1)],
    most > 1 && ["circle", `${most.toLocaleString("en")} events at one place`, ring(most)],
    layer.measured && !most && ["diamond", layer.noun],
    sites.side?.includes(-1) && ["triangle down", "measured below this limit"],
    sites.side?.includes(1) && ["triangle", "measured above this limit"],
    layer.spans && ["line span", layer.spans.noun],
    layer.logarithmic && spans.data_source.data.value.includes(0) && ["line zero", "span with a value of 0"],
    spans.data_source.data.outside.includes(1) && ["casing", "span that extrapolates; left out of the scale"],
    spans.data_source.data.side.some(Boolean) && [null, "Some values are only limits. Point at a span to see which."],
    layer.predicted && ["circle", layer.pointNoun],
    points.outside.includes(true) && ["triangle", `${layer.pointNoun} that extrapolates; left out of the scale`],
    pieces.outside.includes(1) && ["casing", "extrapolates; left out of the scale"],
    layer.along && pieces.value.includes(NaN) && ["line", "no prediction"],
    content.arrows && ["arrow", "flow" + (content.weights ? `; wider with more ${content.weights}` : "")],
    ...content.omitted.map((note) => [null, note]),
  ];
  byId("key").replaceChildren(...entries.filter(Boolean).map(([shape, text, size]) => {
    const icon = Object.assign(element("i", ""), { className: shape, hidden: !shape });
    if (size) icon.style.width = icon.style.height = `${size}px`;
    return element("li", "", icon, text);
  }));
}

function showRuler() {
  const room = 120 * pixelSize();
  const [size, unit] = content.ruler.find(([size]) => size <= room) ?? content.ruler.at(-1);
  const power = 10 ** Math.floor(Math.log10(room / size));
  const length = power * ([5, 2].find((lead) => lead * power * size <= room) ?? 1);
  byId("ruler").textContent = `${shown(length)} ${unit}`;
  byId("ruler").style.width = `${(length * size) / pixelSize()}px`;
}

function showPosition({ clientX, clientY }) {
  const { left, bottom } = byId("map").getBoundingClientRect();
  const x = content.low[0] + plot.x_range.start + (clientX - left) * pixelSize();
  const y = content.low[1] + (plot.y_range.start + (bottom - clientY) * pixelSize()) / content.aspect;
  const decimals = Math.min(Math.max(Math.ceil(-Math.log10(pixelSize())), 0), 20);
  byId("position").textContent = [x, y].map((one, i) => `${content.axes[i]} ${one.toFixed(decimals)}`).join(", ");
}

// The ranking follows the map: it lists the junctions beside their layer, and otherwise the edges.
function showRanking(layer) {
  const atJunctions = Boolean(layer.junctions);
  const rows = (atJunctions ? content.junctionRankings : content.rankings)[layer.frame];
  const number = (value) => (value === null ? "∞" : shown(value, 3, 3));
  const named = (id, row) => [id, row.name, row.outside ? "(extrapolates)" : ""].join(" ").trim();
  const columns = [
    ["", (_, i) => i + 1],
    atJunctions ? ["vertex", (row) => named(row.vertex, row)] : [content.edgeName, (row) => named(names[row.edge], row)],
    atJunctions ? ["expected", (row) => number(row.expected)] : [`per ${content.rateUnit}`, (row) => number(row.rate)],
    rows.some((row) => "low" in row) && ["interval", (row) => `${number(row.low)}–${number(row.high)}`],
    rows.some((row) => row.events !== null && "events" in row) && ["events", (row) => row.events],
    atJunctions ? ["arms", (row) => row.degree] : ["length", (row) => row.size],
  ].filter(Boolean);
  byId("ranking-title").textContent = atJunctions ? "The junctions with the most events to expect" : "The edges with the highest rates";
  byId("about-ranking").textContent = atJunctions
    ? "Choose a row to see the junction's arms."
    : `The rate is the expected number of events per ${content.rateUnit}. Choose a row to see its edge.`;
  byId("other-ranking").textContent = `Show the ${atJunctions ? "streets" : "junctions"}`;
  byId("columns").replaceChildren(...columns.map(([name]) => element("th", name)));
  byId("ranked").replaceChildren(...rows.map((row, i) => {
    const line = element("tr", "", ...columns.map(([, cell]) => element("td", cell(row, i))));
    line.tabIndex = 0;
    line.addEventListener("keydown", ({ key }) => key === "Enter" && line.click());
    line.addEventListener("click", () => {
      for (const other of byId("ranked").rows) other.setAttribute("aria-current", other === line);
      showEdges(row.arms ?? [row.edge]);
    });
    return line;
  }));
}

function showLayer(layer) {
  draw(layer);
  showScale(layer);
  showKey(layer);
  if (content.rankings.length) showRanking(layer);
}

// A frame is one time, level or replicate. The slider skips those with nothing to draw.
const frames = [...new Set(content.layers.map(({ frame }) => frame))];
let quantity = content.layers[0].title; // The map shows this in each frame that has it.
let isSliding = false;

function showFrame() {
  const [menu, place] = [byId("layer"), byId("frame").valueAsNumber];
  const frame = frames[place];
  const option = (layer, i) => (layer.frame === frame ? new Option(layer.title, i, false, layer.title === quantity) : []);
  menu.replaceChildren(...content.layers.flatMap(option));
  byId("period").textContent = `${content.frames[frame]} (${place + 1} of ${frames.length})`;
  byId("frame").setAttribute("aria-valuetext", byId("period").textContent);
  showLayer(content.layers[menu.value]);
  isSliding = false;
}

// Moves the slider by some steps. A quick drag draws only the frames that there is time for.
function slide(steps) {
  byId("frame").valueAsNumber += steps;
  if (!isSliding) requestAnimationFrame(showFrame);
  isSliding = true;
}

// Opens one panel and closes the others, or closes it if it was open.
function toggle(name) {
  for (const panel of document.querySelectorAll("section")) {
    panel.hidden = panel.id !== name || !panel.hidden;
    byId(`open-${panel.id}`).setAttribute("aria-expanded", !panel.hidden);
  }
}

document.title = byId("title").textContent = content.title;
document.body.style.setProperty("--mark", content.mark);
document.body.style.setProperty("--zero", content.zero);
byId("report").textContent = content.report;
byId("other-ranking").hidden = !content.layers[0].junctions;
byId("note-list").append(...content.notes.map((note) => element("li", note)));
byId("open-notes").textContent = `Notes (${content.notes.length})`;
byId("warning").textContent = `Note: ${content.notes[0]}`;
byId("warning").hidden = byId("open-notes").hidden = !content.notes.length;
byId("open-ranking").hidden = !content.rankings.length;
byId("ruler").hidden = !content.ruler.length;
byId("slider").hidden = !content.frames[0];
byId("frame").max = frames.length - 1;
byId("frame").hidden = byId("earlier").hidden = byId("later").hidden = frames.length < 2;
byId("period").style.width = `${Math.max(...content.frames.map((name) => `${name} (${frames.length} of ${frames.length})`.length))}ch`;

byId("layer").addEventListener("change", ({ target }) => {
  quantity = content.layers[target.value].title;
  showLayer(content.layers[target.value]);
});
byId("other-ranking").addEventListener("click", () => {
  const { junctions } = content.layers[byId("layer").value];
  quantity = content.layers.find((layer) => !layer.junctions !== !junctions).title;
  showFrame();
});
byId("frame").addEventListener("input", () => slide(0));
byId("earlier").addEventListener("click", () => slide(-1));
byId("later").addEventListener("click", () => slide(1));
byId("warning").addEventListener("click", () => toggle("notes"));
byId("map").addEventListener("pointermove", showPosition);
for (const { id } of document.querySelectorAll("section")) byId(`open-${id}`).addEventListener("click", () => toggle(id));

function suitScale() {
  setWidths();
  if (content.arrows) drawArrows();
}

let pending;
plot.x_range.change.connect(() => {
  if (content.ruler.length) showRuler();
  clearTimeout(pending);
  pending = setTimeout(suitScale, 100);
});

toggle(content.rankings.length && innerWidth >= 1100 ? "ranking" : null);
showFrame();
resize();
suitScale();
new ResizeObserver(resize).observe(byId("map"));

const page = new (Bokeh.require("document").Document)();
page.add_root(plot);
page.idle.connect(() => { document.body.dataset.drawn = Math.round(performance.now()); });
Bokeh.embed.add_document_standalone(page, byId("map"));
