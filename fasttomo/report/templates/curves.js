const {energies, delays, kx, ky, curves, fitted, residual} = data;
for (const curve of curves) for (const key of ["weights", "sigmas"]) curve[key] = await unpacked(curve[key]);
for (const maps of [fitted, residual]) Object.assign(maps, {cells: await unpacked(maps.cells, Uint8Array), ends: await unpacked(maps.ends)});
const size = kx.length * ky.length, perDelay = size * energies.length;
for (let n = perDelay; n < fitted.cells.length; n++) fitted.cells[n] += fitted.cells[n - perDelay];

// Plotly reads some tags in its labels, and names come from the user's files.
const literal = (text) => text.replace(/[&<>%]/g, (letter) => `&#${letter.charCodeAt(0)};`);
const ENERGY = "binding energy (eV)", DELAY = literal(data.delay_label), KX = "k<sub>x</sub> (1/Å)", KY = "k<sub>y</sub> (1/Å)";
const SIGNED = [[0, "{{ style.NEGATIVE }}"], [0.5, "white"], [1, "{{ style.POSITIVE }}"]];
const chosen = (id) => +(byId(id)?.value ?? 0);
const shown = () => curves.filter((curve) => curve.color);
const extent = (values) => values.reduce(([low, high], y) => [y < low ? y : low, y > high ? y : high], [0, 0]);

function draw(id, traces, x, y, layout) {
  // Under a finger nothing zooms, so that a swipe scrolls the page. A click counts however far it is from a point.
  const dragmode = !matchMedia("(any-pointer: coarse)").matches && "zoom";
  return Plotly.react(id, traces, {
    margin: {l: 50, r: 10, t: 30, b: 45}, font: {family: "system-ui, sans-serif"}, showlegend: false, dragmode, hoverdistance: -1,
    uirevision: id, ...layout, xaxis: {title: {text: x}, zeroline: false, ...layout.xaxis}, yaxis: {title: {text: y, standoff: 5}, automargin: true, ...layout.yaxis},
  }, {responsive: true, displayModeBar: false, showTips: false, doubleClick: "reset"});
}

// `place(curve, n)` is where a curve keeps its weight at x[n], and `extra(curve)` is drawn with it.
function drawWeights(id, x, label, at, mode, place, extra, yaxis) {
  const traces = shown().flatMap((curve) => {
    const {name, color} = curve, [y, sigmas] = [curve.weights, curve.sigmas].map((all) => x.map((_, n) => all[place(curve, n)]));
    const known = [...x.keys()].filter((n) => !isNaN(y[n])), around = [...known, ...[...known].reverse()];
    const style = {line: {color}, marker: {color, size: 5}, hoverinfo: "skip"};
    return [
      {...style, visible: mode === "lines", x: around.map((n) => x[n]), y: around.map((n, i) => y[n] + (i < known.length ? 1 : -1) * sigmas[n]),
        mode: "none", fill: "toself", fillcolor: color, opacity: 0.22},
      {...style, x, y, mode, name: literal(name), hoverinfo: "x+y+name",
        error_y: {visible: mode !== "lines", array: sigmas, color, thickness: 1, width: 0}},
      {...style, x: [], ...extra(curve)},
    ];
  });
  const shapes = [{type: "line", x0: x[at], x1: x[at], yref: "paper", y0: 0, y1: 1, line: {width: 1, dash: "dot"}}];
  return draw(id, traces, label, "weight", {shapes, hovermode: "x", yaxis: {hoverformat: ".3g", ...yaxis}});
}

function drawMap(id, values, [x, xLabel], [y, yLabel], label, colours, layout) {
  const z = y.map((_, row) => Array.from(values.slice(row * x.length, (row + 1) * x.length)));
  const hovertemplate = `${xLabel}: %{x:.4~g}<br>${yLabel}: %{y:.4~g}<br>${label}: %{z:.3g}<extra></extra>`;
  const colorbar = {thickness: 10, title: {text: label, side: "right"}}, plain = {showgrid: false, zeroline: false, constrain: "domain"};
  return draw(id, [{type: "heatmap", x, y, z, hovertemplate, colorbar, colorscale: "Viridis", ...colours}], xLabel, yLabel,
    {plot_bgcolor: "{{ style.UNMEASURED }}", xaxis: plain, ...layout, yaxis: {...plain, ...layout?.yaxis}});
}

function cellsOf({cells, shades}, slice, [low, high]) {
  return Array.from(cells.subarray(slice * size, (slice + 1) * size), (byte) => (byte > shades ? NaN : low + ((high - low) * byte) / shades));
}

function drawAll() {
  const delay = chosen("delay"), energy = chosen("energy"), slice = delay * energies.length + energy;
  byId("energy-value").value = `${energies[energy].toFixed(2)} eV`;
  if (delays) byId("delay-value").value = `${+delays[delay].toPrecision(5)} ${data.unit}`;

  // The scales are the same at every delay, or a decay would not show.
  const tips = ({weights, sigmas}) => weights.map((y, n) => y + Math.sign(y) * Math.min(sigmas[n], Math.abs(y)));
  const [low, high] = extent(shown().map(tips).flatMap(extent));
  const range = [low - 0.05 * (high - low), high + 0.05 * (high - low)];
  const triangle = ({peak, color}) => ({x: [peak], y: [0], mode: "markers", marker: {color, symbol: "triangle-up", size: 11}});
  const [zmin, zmax] = fitted.ends.subarray(2 * energy), signed = {colorscale: SIGNED, zmid: 0};
  const fit = cellsOf(fitted, slice, [zmin, zmax]), left = cellsOf(residual, slice, residual.ends.subarray(2 * slice));
  const maps = {measured: [fit.map((value, n) => value + left[n]), {zmin, zmax}], fitted: [fit, {zmin, zmax}], residual: [left, signed]};
  const picture = delays && curves[byId("orbital").selectedIndex].weights;
  return Promise.all([
    drawWeights("curves", energies, ENERGY, energy, energies.length > 1 ? "lines" : "markers", (_, n) => slice - energy + n, triangle, {range}),
    ...Object.entries(maps).map(([name, [values, colours]]) => drawMap(
      name, values, [kx, KX], [ky, KY], "counts", colours, {title: {text: name, font: {size: 14}}, yaxis: {scaleanchor: "x"}},
    )),
    delays && drawWeights("decays", delays, DELAY, delay, "markers", (curve, n) => n * energies.length + (curve.energy ?? energy), (curve) => curve.decay),
    delays && drawMap("picture", picture, [energies, ENERGY], [delays, DELAY], "weight", signed),
  ]);
}

// A curve has a colour while it is shown: the first that no other has.
for (const [number, curve] of curves.entries()) {
  const label = document.createElement("label"), box = document.createElement("input"), others = byId("legend").lastChild;
  const paint = () => {
    curve.color = box.checked && data.colours.find((colour) => curves.every(({color}) => color !== colour));
    box.style.accentColor = curve.color || "";
  };
  Object.assign(box, {type: "checkbox", autocomplete: "off", checked: curve.peak !== null || !number, onchange: paint});
  label.append(box, ` ${curve.name}`);
  others[box.checked ? "before" : "append"](label);
  others.hidden = box.checked;
  paint();
}

await drawAll();
for (const slider of document.querySelectorAll(".controls input")) slider.addEventListener("input", drawAll);
for (const id of ["legend", "orbital"]) byId(id)?.addEventListener("change", drawAll);
for (const [plot, sliders] of Object.entries({curves: ["energy"], decays: ["delay"], picture: ["delay", "energy"]})) {
  byId(plot)?.on("plotly_click", ({points}) => {
    [points[0].pointIndex].flat().forEach((index, n) => (byId(sliders[n]).value = index));
    drawAll();
  });
}
document.body.dataset.ready = "";
