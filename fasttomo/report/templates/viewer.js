// Isosurfaces that can be turned. Without WebGL the still picture stays in their place.
(async () => {
  if (!document.createElement("canvas").getContext("webgl")) return;

  const { exhibits, views: offers, axes, eye, atoms } = data;
  const views = [...document.querySelectorAll(".view")];
  const plots = views.map((view) => view.querySelector(".plot"));
  const sent = axes.map((axis) => axis.length);
  const shape = sent.map((size) => 2 * size - 1);
  const strides = [shape[1] * shape[2], shape[2], 1];
  const step = (axes[0][1] - axes[0][0]) / 2;
  const xyz = ([x, y, z]) => ({ x, y, z });

  // The page holds every second value. Each pass fills in the last axis by cubics, and moves it to the front.
  function filledIn(values) {
    for (const size of [...sent].reverse()) {
      const rows = values.length / size, finer = new Float32Array(rows * (2 * size - 1));
      for (let row = 0; row < rows; row++) {
        const at = (place) => values[row * size + Math.min(Math.max(place, 0), size - 1)];
        for (let i = 0; i < size; i++) {
          finer[2 * i * rows + row] = at(i);
          if (i) finer[(2 * i - 1) * rows + row] = (9 * (at(i - 1) + at(i)) - at(i - 2) - at(i + 1)) / 16;
        }
      }
      values = finer;
    }
    return values;
  }

  for (const exhibit of exhibits) {
    exhibit.values = filledIn(Float32Array.from(await unpacked(exhibit.data, Int16Array), (value) => value * exhibit.unit));
  }

  // Surface nets: a point in each cell that the surface cuts, and a quad around each edge that it cuts.
  function isosurface(values, sign, level) {
    const points = [[], [], []], triangles = [[], [], []], cells = new Map();
    const excess = (index) => sign * values[index] - level;
    for (let index = 0; index < values.length; index++) {
      for (let axis = 0; axis < 3; axis++) {
        const here = excess(index), there = excess(index + strides[axis]);
        if (here > 0 === there > 0) continue;
        const at = strides.map((stride, each) => Math.floor(index / stride) % shape[each]);
        if (at.some((place, each) => place === shape[each] - 1 || (each !== axis && place === 0))) continue;
        at[axis] += here / (here - there);
        const u = strides[(axis + 1) % 3], v = strides[(axis + 2) % 3];
        const quad = [index, index - u, index - u - v, index - v].map((key) => {
          if (!cells.has(key)) cells.set(key, { number: cells.size, crossings: [] });
          cells.get(key).crossings.push(at);
          return cells.get(key).number;
        });
        if (there > 0) quad.reverse();
        triangles.forEach((corners, corner) => corners.push(quad[corner], quad[(corner + 2) % 4]));
      }
    }
    for (const { crossings } of cells.values()) {
      points.forEach((coordinates, axis) => {
        const mean = crossings.reduce((sum, at) => sum + at[axis], 0) / crossings.length;
        coordinates.push(axes[axis][0] + step * mean);
      });
    }
    return { points, triangles };
  }

  function trace({ points, triangles: [i, j, k] }, paint) {
    // Plotly's default epsilons would discard the normals of triangles as small as these.
    const lighting = {
      ambient: 0.45, diffuse: 0.58, specular: 0.35, roughness: 0.3, fresnel: 0.1,
      vertexnormalsepsilon: 0, facenormalsepsilon: 0,
    };
    const lightposition = xyz([-4e4, 7e4, -150]); // in clip space: left of, above and behind the viewer
    return { type: "mesh3d", ...xyz(points), i, j, k, lighting, lightposition, hoverinfo: "skip", ...paint };
  }

  const spans = axes.map((axis) => axis.at(-1) - axis[0]);
  let azimuth = Math.atan2(eye[1], eye[0]), elevation = Math.asin(eye[2]);

  function camera() {
    const { sin, cos } = Math;
    const from = [cos(elevation) * cos(azimuth), cos(elevation) * sin(azimuth), sin(elevation)];
    return { eye: xyz(from.map((part) => 3 * part)), up: xyz([0, 0, 1]), projection: { type: "orthographic" } };
  }

  function layout() {
    const scene = {
      camera: camera(), dragmode: false, hovermode: false,
      aspectmode: "manual", aspectratio: xyz(spans.map((span) => (2.7 * span) / Math.hypot(...spans))),
    };
    axes.forEach((axis, each) => {
      scene["xyz"[each] + "axis"] = { visible: false, range: [axis[0], axis.at(-1)], showspikes: false };
    });
    return { scene, margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false };
  }

  function enclosedShare(values, level) {
    let inside = 0, all = 0;
    for (const value of values) {
      all += value * value;
      if (Math.abs(value) > level) inside += value * value;
    }
    return inside / all;
  }

  function draw() {
    const level = byId("level").valueAsNumber;
    byId("level-value").textContent = level.toFixed(3);
    byId("enclosed").textContent = Math.round(100 * enclosedShare(exhibits[0].values, level));
    return Promise.all(views.map((view, place) => {
      const { values, caption } = exhibits[view.querySelector("select")?.value ?? offers[place][0]];
      view.querySelector(".caption").textContent = caption;
      const traces = [
        trace(isosurface(values, 1, level), { color: "{{ style.POSITIVE }}" }),
        trace(isosurface(values, -1, level), { color: "{{ style.NEGATIVE }}" }),
        trace(atoms, { vertexcolor: atoms.colours }),
      ].filter(({ i }) => i.length);
      return Plotly.react(plots[place], traces, layout(), { displayModeBar: false, responsive: true });
    }));
  }

  // Events come faster than pictures can be drawn, so they are merged into one a frame.
  function oncePerFrame(action) {
    let pending;
    return () => {
      cancelAnimationFrame(pending);
      pending = requestAnimationFrame(action);
    };
  }
  const redraw = oncePerFrame(draw);
  const aim = oncePerFrame(() => plots.forEach((plot) => Plotly.relayout(plot, { "scene.camera": camera() })));

  // Plotly does not report a turn by touch, so the views would drift apart if it did the turning.
  function turnByDragging(plot) {
    let last;
    plot.addEventListener("pointerdown", (event) => {
      plot.setPointerCapture(event.pointerId);
      last = event;
    });
    plot.addEventListener("pointermove", (event) => {
      if (!plot.hasPointerCapture(event.pointerId) || event.pointerId !== last.pointerId) return;
      azimuth -= (event.clientX - last.clientX) / 100;
      elevation = Math.max(-1.57, Math.min(1.57, elevation + (event.clientY - last.clientY) / 100));
      last = event;
      aim();
    });
  }

  byId("viewer").hidden = byId("hint").hidden = false;
  byId("still").hidden = true;
  await draw();
  plots.forEach(turnByDragging);
  byId("level").addEventListener("input", redraw);
  byId("other")?.addEventListener("change", redraw);
  byId("viewer").dataset.ready = "";
})();
