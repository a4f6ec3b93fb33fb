// Draws the map, on a plane whose axes have one scale and start at the corner of the network.
"use strict";

const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const make = (name, properties) => new (Bokeh.Models.get(name))(properties);
const fields = (...names) => Object.fromEntries(names.map((name) => [name, { field: name }]));

function shown(value, digits = 4, least = 1) {
  const size = Math.abs(value);
  if (size && (size < 1e-3 || size >= 1e9)) return value.toExponential(digits - 1);
  return value.toLocaleString("en", { minimumSignificantDigits: least, maximumSignificantDigits: digits });
}

function unpack(entry) {
  if (entry === null || entry.text) return entry && entry.text;
  const text = atob(content.arrays[entry[1]]);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new { f4: Float32Array, f8: Float64Array, u4: Uint32Array, u1: Uint8Array }[entry[0]](bytes.buffer);
}

const ARROW = [[7, 0], [-6, 5], [-3, 0], [-6, -5]]; // All of these are in pixels.
const ARROW_SPACING = 56;
const ARROW_REACH = innerWidth < 700 ? 10 : 20;
const LARGEST_RING = 60;

const corners = ["x0", "y0", "x1", "y1"];
const ends = Object.fromEntries(corners.map((name, i) => [name, unpack(content.ends[i])]));
const [edge, names, stretch, widths] = [content.edge, content.names, content.stretch, content.widths].map(unpack);
const nameOf = (number) => `${content.edgeName} ${names[number]}`;
const piecesWhere = (test) => Object.fromEntries(corners.map((name) => [name, ends[name].filter((_, i) => test(i))]));

const plot = make("Plot", {
  sizing_mode: "stretch_both",
  x_range: make("Range1d"),
  y_range: make("Range1d"),
  min_border: 0,
  outline_line_color: null,
  lod_threshold: 30000,
  lod_factor: 8,
  title: null,
  toolbar_location: "right",
  toolbar_inner: true,
});

function add(glyph, properties) {
  const columns = Object.values(properties).filter((one) => one?.field).map((one) => [one.field, []]);
  const data_source = make("ColumnDataSource", { data: Object.fromEntries(columns) });
  const renderer = make("GlyphRenderer", { data_source, glyph: make(glyph, properties) });
  plot.add_renderers(renderer);
  return renderer;
}

const stroke = { ...fields(...corners), line_cap: "round" };
const symbol = { ...fields("x", "y", "size", "fill_color", "marker", "line_width"), line_color: "#222222" };
const casing = add("Segment", { ...stroke, line_color: content.mark });
const chosen = add("Segment", { ...stroke, line_color: "#ff6a13" });
const lines = add("Segment", { ...stroke, ...fields("line_color") });
const spans = add("Segment", { ...stroke, ...fields("line_color") });
const arrows = add("Patches", { ...fields("xs", "ys"), fill_color: "#111111", line_color: "white", line_width: 0.6 });
const halos = add("Scatter", { ...fields("x", "y", "size"), fill_color: content.mark, line_color: null });
const predicted = add("Scatter", symbol);
const measured = add("Scatter", symbol);
if (widths) lines.glyph.line_width = { field: "width" };

function colouring(layer) {
  const palette = content.palettes[layer.palette];
  const last = palette.length - 1;
  const position = positioning(layer);
  return (value) => {
    if (Number.isNaN(value)) return "#bfbfbf";
    return palette[Math.round(last * Math.min(Math.max(position(value), 0), 1))];
  };
}

// Returns the function that takes a value to its share of the way along the scale of colours.
function positioning(layer) {
  const scaled = layer.logarithmic ? (value) => Math.log(Math.max(value, 0)) : (value) => value;
  const [low, high] = layer.limits.map(scaled);
  return (value) => (scaled(value) - low) / (high - low);
}

// Events are rings whose area grows with their count. A disc would hide the peak that they make.
function dots(entry, colour, marker, largest) {
  if (entry === null) return { x: [], y: [], size: [], fill_color: [], line_width: [], marker: [], outside: [] };
  const data = Object.fromEntries(Object.entries(entry).map(([name, one]) => [name, unpack(one)]));
  const each = (value) => Array.from(data.x, (_, i) => value(i));
  const marked = (i) => Boolean(data.outside?.[i]);
  const crowded = Math.min(1, (40 * Math.sqrt(Math.min(innerWidth / 1000, 1))) / Math.sqrt(data.x.length));
  const size = Math.max(3, (data.value ? largest : 7) * crowded * (innerWidth < 700 ? 0.75 : 1));
  const ring = data.count && Math.min(size, LARGEST_RING / Math.sqrt(data.count[0]));
  return {
    x: data.x,
    y: data.y,
    edge: data.edge,
    count: data.count ?? each(() => 0),
    value: data.value ?? each(() => NaN),
    outside: each(marked),
    side: data.side ?? each(() => 0),
    size: each((i) => (ring ? ring * Math.sqrt(data.count[i]) : marked(i) ? 1.3 * size : size)),
    fill_color: each((i) => (ring ? "#ffffff50" : data.value ? colour(data.value[i]) : "white")),
    marker: each((i) => (ring ? "circle" : marked(i) || data.side?.[i] > 0 ? "triangle" : data.side?.[i] ? "inverted_triangle" : marker)),
    line_width: each(() => (ring ? Math.min(1.2, ring / 4) : size > 4 ? 0.8 : 0)),
  };
}

let lineWidth = 0;
const weighted = () => (widths ? { width: widths.map((factor) => factor * lineWidth) } : {});

// Lines grow wider as the map is enlarged. Their width in `content` suits a map of 700 pixels.
function setWidths() {
  const enlarged = Math.max(...content.size) / pixelSize() / 700;
  const width = Math.round(4 * Math.min(Math.max(content.width * enlarged ** 0.6, 0.5), 4)) / 4;
  if (width === lineWidth) return;
  lineWidth = width;
  casing.glyph.line_width = width * (widths ? 2.5 : 1) + 8;
  spans.glyph.line_width = Math.max(1.4 * width, 2);
  chosen.glyph.line_width = casing.glyph.line_width + 2;
  if (widths) lines.data_source.data = { ...lines.data_source.data, ...weighted() };
  else lines.glyph.line_width = width;
}

// A layer has a value for each stretch of an edge, which serves all the pieces that lie in it.
function byPiece(entry, Kind, blank) {
  const [values, found] = [unpack(entry), new Kind(edge.length).fill(blank)];
  if (values) stretch.forEach((number, i) => { found[i] = values[number]; });
  return found;
}

// Spans have a layer of their own, in which the network is pale.
function drawSpans(layer, colour) {
  const none = Object.fromEntries([...corners, "value", "outside", "side"].map((name) => [name, []]));
  const data = layer.spans ? Object.fromEntries(Object.entries(layer.spans.columns).map(([name, one]) => [name, unpack(one)])) : none;
  const line_color = Array.from(data.value, (value) => (layer.logarithmic && value === 0 ? content.zero : colour(value)));
  spans.data_source.data = { ...data, line_color };
  lines.glyph.line_alpha = layer.spans ? 0.45 : 1;
  if (layer.spans) casing.data_source.data = Object.fromEntries(corners.map((name) => [name, data[name].filter((_, i) => data.outside[i])]));
}

function draw(layer) {
  const colour = colouring(layer);
  const value = byPiece(layer.along, Float32Array, NaN);
  const marks = byPiece(layer.outside, Uint8Array, 0);
  casing.data_source.data = piecesWhere((i) => marks[i]);
  lines.data_source.data = { ...ends, ...weighted(), edge, value, outside: marks, line_color: Array.from(value, colour) };
  drawSpans(layer, colour);
  const points = dots(layer.predicted, colour, "circle", layer.junctions ? 4 : 9);
  if (layer.junctions) {
    const area = unpack(layer.junctions.area);
    points.size = points.size.map((size, i) => (points.outside[i] ? size : size * Math.sqrt(area[i])));
    points.vertex = unpack(layer.junctions.vertex);
  }
  predicted.data_source.data = points;
  halos.data_source.data = { x: points.x, y: points.y, size: points.size.map((size, i) => 1.6 * size * points.outside[i]) };
  measured.data_source.data = dots(layer.measured, colour, "diamond", 14);
}

// Follows each edge in view, and puts an arrow on it wherever no other arrow is near.
function drawArrows() {
  const { x0, y0, x1, y1 } = ends;
  const [{ start: left, end: right }, { start: bottom, end: top }] = [plot.x_range, plot.y_range];
  const [cell, reach] = [ARROW_SPACING * pixelSize(), ARROW_REACH * pixelSize()];
  const [taken, data] = [new Map(), { xs: [], ys: [] }];
  for (let last = 0, first = 0; last < edge.length; last++) {
    if (edge[last] !== edge[first]) first = last;
    const [dx, dy] = [x1[last] - x0[first], y1[last] - y0[first]];
    if (Math.hypot(dx, dy) < reach) continue;
    const middle = (first + last) >> 1;
    const [x, y] = [(x0[middle] + x1[middle]) / 2, (y0[middle] + y1[middle]) / 2];
    first = Math.min(last + 1, edge.length - 1);
    if (x < left || x > right || y < bottom || y > top) continue;
    const key = Math.floor(x / cell) * 1e6 + Math.floor(y / cell);
    const near = (other) => other && Math.hypot(other[0] - x, other[1] - y) < cell;
    if (taken.has(key) || [-1e6, 0, 1e6].some((i) => [-1, 0, 1].some((j) => near(taken.get(key + i + j))))) continue;
    taken.set(key, [x, y]);
    const [cos, sin] = [dx, dy].map((step) => (pixelSize() * step) / Math.hypot(dx, dy));
    data.xs.push(ARROW.map(([ahead, aside]) => x + ahead * cos - aside * sin));
    data.ys.push(ARROW.map(([ahead, aside]) => y + ahead * sin + aside * cos));
  }
  arrows.data_source.data = data;
}

let windowSize = [1, 1];
const pixelSize = () => (plot.x_range.end - plot.x_range.start) / windowSize[0];
const centre = () => [plot.x_range, plot.y_range].map(({ start, end }) => (start + end) / 2);
const fitting = (size) => Math.max(size[0] / windowSize[0], size[1] / windowSize[1]);

// Shows the window around a point, with this length for a pixel.
function look(middle, pixel) {
  const whole = fitting(content.size);
  [plot.x_range, plot.y_range].forEach((range, i) => {
    const [half, wholeHalf] = [pixel, whole].map((one) => (one * windowSize[i]) / 2);
    range.setv({ start: middle[i] - half, end: middle[i] + half });
    range.setv({ reset_start: content.size[i] / 2 - wholeHalf, reset_end: content.size[i] / 2 + wholeHalf });
  });
}

// Keeps the scale when the window changes, unless the whole network was in view.
function resize() {
  const { clientWidth, clientHeight } = byId("map");
  if (!clientWidth || !clientHeight || (clientWidth === windowSize[0] && clientHeight === windowSize[1])) return;
  const pixel = windowSize[0] > 1 && pixelSize() < 0.999 * fitting(content.size) ? pixelSize() : null;
  windowSize = [clientWidth, clientHeight];
  look(pixel ? centre() : content.size.map((size) => size / 2), pixel ?? fitting(content.size));
}

// Marks some edges, and moves to them with enough of their surroundings to recognise the place.
function showEdges(numbers) {
  const pieces = (chosen.data_source.data = piecesWhere((i) => numbers.includes(edge[i])));
  if (!pieces.x0.length) return;
  const ranges = [[...pieces.x0, ...pieces.x1], [...pieces.y0, ...pieces.y1]].map((all) => [Math.min(...all), Math.max(...all)]);
  const surroundings = Math.max(...content.size) * Math.min(1, 10 / Math.sqrt(names.length));
  const pixel = Math.max(fitting(ranges.map(([low, high]) => 2 * (high - low))), surroundings / Math.max(...windowSize));
  look(ranges.map(([low, high]) => (low + high) / 2), pixel);
}

function hover(renderer, noun) {
  const tooltips = (source, { index }) => {
    const { edge, value, outside, count, side, vertex } = source.data;
    const box = document.createElement("div");
    const what = count?.[index] ? `${count[index]} event${count[index] > 1 ? "s" : ""} on ` : noun;
    const number = Number.isNaN(value[index]) ? "" : `: ${side?.[index] < 0 ? "<" : side?.[index] ? ">" : ""}${shown(value[index])}`;
    const place = vertex ? `junction at vertex ${content.vertices[vertex[index]]}` : what + nameOf(edge[index]);
    box.textContent = `${place}${number}${outside[index] ? " (extrapolates)" : ""}`;
    return box;
  };
  return make("HoverTool", { renderers: [renderer], tooltips, visible: false, limit: 1, line_policy: "interp" });
}

const zoom = make("WheelZoomTool", { zoom_on_axis: false, visible: false });
plot.add_tools(make("PanTool", { visible: false }), zoom, make("ZoomInTool", { factor: 0.4 }), make("ZoomOutTool", { factor: 0.4 }));
plot.add_tools(make("ResetTool"), make("SaveTool"));
plot.add_tools(hover(lines, ""), hover(spans, "span through "), hover(predicted, "prediction on "), hover(measured, "measurement on "));
plot.toolbar.setv({ active_scroll: zoom, logo: null, styles: { background: "none" } });

