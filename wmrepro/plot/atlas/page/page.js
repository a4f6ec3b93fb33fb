// Draws the content of the page. Its text reaches the document only through textContent.
"use strict";

const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const make = (name, properties) => new (Bokeh.Models.get(name))(properties);
const field = (name) => ({ field: name });
const shown = (value) => String(Number(value.toPrecision(4)));

function unpack(entry) {
  if (entry === null || entry.text) return entry && entry.text;
  const text = atob(content.arrays[entry[1]]);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new { f4: Float32Array, f8: Float64Array, u4: Uint32Array, u1: Uint8Array }[entry[0]](bytes.buffer);
}

const plot = make("Plot", {
  sizing_mode: "stretch_both",
  match_aspect: true,
  aspect_scale: 1 / content.aspect,
  x_range: make("DataRange1d", { range_padding: 0.04 }),
  y_range: make("DataRange1d", { range_padding: 0.04 }),
  lod_threshold: 30000,
  lod_factor: 8,
  title: null,
  toolbar_location: "above",
});
["below", "left"].forEach((side, i) => {
  const formatter = make("BasicTickFormatter", { use_scientific: false });
  const axis_label = make("PlainText", { text: content.axes[i] });
  plot.add_layout(make("LinearAxis", { formatter, axis_label, axis_label_text_font_style: "normal" }), side);
});

function add(glyph, properties) {
  const data_source = make("ColumnDataSource", { data: {} });
  const renderer = make("GlyphRenderer", { data_source, glyph: make(glyph, properties) });
  plot.add_renderers(renderer);
  return renderer;
}

const corners = ["x0", "y0", "x1", "y1"];
const ends = {};
content.ends.forEach((entry, i) => {
  ends[corners[i]] = Float64Array.from(unpack(entry), (value) => value + content.low[i % 2]);
});
const stroke = Object.fromEntries(corners.map((name) => [name, field(name)]));
const outside = unpack(content.outside);
const edge = unpack(content.edge);
const place = { x: field("x"), y: field("y"), size: field("size"), fill_color: field("colour") };

const casing = add("Segment", { ...stroke, line_color: content.mark, line_width: 2.4 * content.width + 2, line_cap: "round" });
const lines = add("Segment", { ...stroke, line_color: field("colour"), line_width: content.width, line_cap: "round" });
const predicted = add("Scatter", { ...place, marker: field("marker"), line_color: "#222222", line_width: field("width") });
const measured = add("Scatter", { ...place, marker: "diamond", line_color: "#222222", line_width: field("width") });

function colouring(layer) {
  const scaled = layer.logarithmic ? Math.log : (value) => value;
  const [low, high] = layer.limits.map(scaled);
  const last = layer.palette.length - 1;
  return (value) => {
    if (Number.isNaN(value)) return "#bfbfbf";
    const share = (scaled(value) - low) / (high - low);
    return layer.palette[Math.round(last * Math.min(Math.max(share, 0), 1))];
  };
}

function dots(entry, colour, largest) {
  if (entry === null) return { x: [], y: [], size: [], colour: [], width: [], marker: [] };
  const data = Object.fromEntries(Object.entries(entry).map(([name, one]) => [name, unpack(one)]));
  const each = (value) => Array.from(data.x, (_, i) => value(i));
  const marked = (i) => data.outside !== null && data.outside[i];
  const events = content.noun === "event" && data.value === null;
  const size = events ? 4 : Math.max(3, Math.min(largest, 40 * largest / Math.sqrt(data.x.length)));
  return {
    x: data.x,
    y: data.y,
    edge: data.edge,
    value: data.value ?? each(() => NaN),
    outside: each(marked),
    size: each((i) => (data.value === null ? Math.min(size, 7) : marked(i) ? 1.3 * size : size)),
    colour: each((i) => (data.value === null ? (events ? "black" : "white") : colour(data.value[i]))),
    marker: each((i) => (marked(i) ? "triangle" : "circle")),
    width: each(() => (size > 4 ? 0.8 : 0)),
  };
}

function showScale(layer) {
  const [low, high] = layer.limits;
  byId("bar").style.background = `linear-gradient(to right, ${layer.palette.join(", ")})`;
  byId("ticks").replaceChildren(...[0, 0.25, 0.5, 0.75, 1].map((share) => {
    const tick = document.createElement("span");
    tick.textContent = shown(layer.logarithmic ? low * (high / low) ** share : low + (high - low) * share);
    return tick;
  }));
  byId("label").textContent = layer.label;
}

function show(layer) {
  const colour = colouring(layer);
  const value = unpack(layer.along) ?? new Float32Array(edge.length).fill(NaN);
  const marks = layer.along !== null && outside !== null ? outside : new Uint8Array(edge.length);
  casing.data_source.data = Object.fromEntries(corners.map((name) => [name, ends[name].filter((_, i) => marks[i])]));
  lines.data_source.data = { ...ends, edge, value, outside: marks, colour: Array.from(value, colour) };
  predicted.data_source.data = dots(layer.predicted, colour, 9);
  measured.data_source.data = dots(layer.measured, colour, 13);
  showScale(layer);
  const anyMarked = marks.includes(1) || (predicted.data_source.data.outside ?? []).some(Boolean);
  byId("key").textContent = [
    layer.measured && (content.noun === "event" ? "Black dots are events." : "Diamonds are measurements."),
    layer.predicted && "Circles are predictions.",
    anyMarked && "Triangles, and lines on pink, extrapolate a covariate, and may lie beyond the scale.",
    "Drag to move, scroll to zoom, and point to read a value.",
  ].filter(Boolean).join(" ");
}

function hover(renderer, noun) {
  const tooltips = (source, { index }) => {
    const { edge, value, outside } = source.data;
    const box = document.createElement("div");
    const number = Number.isNaN(value[index]) ? "" : `: ${shown(value[index])}`;
    const note = outside[index] ? " (extrapolates)" : "";
    box.textContent = `${noun}${content.edgeName} ${edge[index]}${number}${note}`;
    return box;
  };
  return make("HoverTool", { renderers: [renderer], tooltips, visible: false, limit: 1, line_policy: "interp" });
}

const zoom = make("WheelZoomTool", { zoom_on_axis: false });
plot.add_tools(make("PanTool"), zoom, make("ResetTool"), make("SaveTool"));
plot.add_tools(hover(lines, ""), hover(predicted, "prediction on "), hover(measured, `${content.noun} on `));
plot.toolbar.setv({ active_scroll: zoom, logo: null });

document.title = byId("title").textContent = content.title;
byId("report").textContent = content.report;
content.layers.forEach((layer, i) => byId("layer").add(new Option(layer.title, i)));
byId("layer").addEventListener("change", (event) => show(content.layers[event.target.value]));
show(content.layers[0]);

const page = new (Bokeh.require("document").Document)();
page.add_root(plot);
page.idle.connect(() => { document.body.dataset.drawn = Math.round(performance.now()); });
Bokeh.embed.add_document_standalone(page, byId("map"));
