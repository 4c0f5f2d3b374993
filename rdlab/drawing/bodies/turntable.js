// A body on a canvas, which the pointer and the keyboard turn. packing.py makes its data, and
// rendering.py takes the same steps for stills. It needs no WebGL, of which a page gets few contexts.
class Turntable {
  static TYPES = {
    points: Int16Array, lines: Int16Array, pattern: Int32Array, inner: Int32Array,
    normals: Int8Array, shades: Uint8Array, palette: Uint8Array,
  };
  static GAP = -32768;
  static BLANK = 255;
  static ROOM_FOR_AXES = 220;  // pixels
  static HELP = "Drag, or use the arrow keys, to turn it. + and - zoom, and Home sets it back.";
  static OPEN_HELP = " O shows the outside.";

  // Tables that are given the same `eye` turn together.
  constructor(canvas, eye = Turntable.eye()) {
    Object.assign(this, {canvas, eye, body: {}, onpaint: () => {}});
    eye.tables.push(this);
  }

  static eye() {
    return {angles: null, zoom: 1, closed: false, tables: []};
  }

  // Canvases over the stills in a picture, which stays if scripts are not allowed.
  static over(image, boxes) {
    const holder = image.parentElement, eye = Turntable.eye();
    holder.querySelectorAll("canvas").forEach((canvas) => canvas.remove());
    return boxes.map((box) => {
      const canvas = holder.appendChild(document.createElement("canvas"));
      return new Turntable(canvas, eye).place(box).listen();
    });
  }

  place(box) {
    const [left, top, width, height] = box.map((share) => `${100 * share}%`);
    Object.assign(this.canvas.style, {position: "absolute", background: "white", left, top, width, height});
    return this;
  }

  // Entries that are left out stay as they were.
  show(changes) {
    for (const [key, value] of Object.entries(changes)) {
      this.body[key] = key in Turntable.TYPES ? Turntable.typed(value, Turntable.TYPES[key]) : value;
    }
    this.eye.angles ??= this.body.angles;
    const help = Turntable.HELP + (this.body.open ? Turntable.OPEN_HELP : "");
    this.canvas.title = help;
    this.canvas.setAttribute("aria-label", `${this.body.label}, in space. ${help}`);
    this.repaint();
    return this;
  }

  static typed(value, Type) {
    if (value instanceof Type) return value;
    if (typeof value !== "string") {
      const start = value.byteOffset ?? 0;
      return new Type((value.buffer ?? value).slice(start, start + value.byteLength));
    }
    const text = atob(value), bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return new Type(bytes.buffer);
  }

  listen() {
    const {canvas, eye} = this;
    let last = null;
    canvas.tabIndex = 0;
    canvas.setAttribute("role", "application");
    Object.assign(canvas.style, {cursor: "grab", touchAction: "none"});
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button || !event.isPrimary) return;
      last = event;
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (last?.pointerId !== event.pointerId) return;
      const degrees = 200 / Math.min(canvas.clientWidth, canvas.clientHeight);
      this.turn(degrees * (event.clientX - last.clientX), degrees * (event.clientY - last.clientY));
      last = event;
    });
    canvas.addEventListener("lostpointercapture", () => (last = null));
    canvas.addEventListener("dblclick", () => this.reset());
    canvas.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return;  // a plain wheel scrolls the page
      event.preventDefault();
      this.turn(0, 0, event.deltaY < 0 ? 1.1 : 1 / 1.1);
    }, {passive: false});
    const keys = {
      ArrowLeft: () => this.turn(-10, 0), ArrowRight: () => this.turn(10, 0),
      ArrowUp: () => this.turn(0, -10), ArrowDown: () => this.turn(0, 10),
      "+": () => this.turn(0, 0, 1.25), "=": () => this.turn(0, 0, 1.25),
      "-": () => this.turn(0, 0, 0.8), Home: () => this.reset(),
      o: () => { eye.closed = !eye.closed; this.turn(0, 0); },
    };
    canvas.dataset.lmSuppressShortcuts = "true";  // or JupyterLab would take the arrows
    canvas.addEventListener("keydown", (event) => {
      const action = keys[event.key] ?? keys[event.key.toLowerCase()];
      if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      event.stopPropagation();
      action();
    });
    new ResizeObserver(() => this.repaint()).observe(canvas);
    return this;
  }

  // The near side follows the hand, by so many degrees to the right and downwards.
  turn(right, down, zoom = 1) {
    const {eye} = this;
    if (!eye.angles) return;
    eye.angles = [eye.angles[0] - right, Math.min(Math.max(eye.angles[1] + down, -90), 90)];
    eye.zoom = Math.min(Math.max(eye.zoom * zoom, 0.5), 8);
    eye.tables.forEach((table) => table.repaint());
  }

  reset() {
    Object.assign(this.eye, {angles: this.body.angles, zoom: 1, closed: false});
    this.turn(0, 0);
  }

  // At once with one sample to a pixel, and with four when it has come to rest.
  repaint() {
    cancelAnimationFrame(this.soon);
    clearTimeout(this.later);
    this.soon = requestAnimationFrame(() => {
      this.paint(1);
      this.later = setTimeout(() => this.paint(2), 300);
    });
  }

  paint(samples) {
    const {canvas, body} = this;
    const [across, up] = this.size ?? [canvas.clientWidth, canvas.clientHeight];
    if (!body.points || !across || !up) return;
    const density = samples * Math.min(1, 800 / Math.sqrt(across * up));
    const [width, height] = [across, up].map((side) => Math.round(side * density));
    if (canvas.width !== width || canvas.height !== height || !this.image) {
      Object.assign(canvas, {width, height});
      this.image = new ImageData(width, height);
      this.depths = new Float32Array(width * height);
    }
    this.image.data.fill(0);
    this.depths.fill(-Infinity);
    const [azimuth, elevation] = this.eye.angles.map((angle) => angle * Math.PI / 180);
    const [sa, ca, se, ce] = [azimuth, elevation].flatMap((angle) => [Math.sin(angle), Math.cos(angle)]);
    this.rotation = [[-sa, ca, 0], [se * ca, se * sa, -ce], [ce * ca, ce * sa, se]];  // rows go down
    this.scale = this.eye.zoom * 0.48 * Math.min(width, height) / body.radius;
    this.fill(this.placed(body.points));
    this.outlineCliffs();
    this.strokeLines(this.placed(body.lines), density);
    const pen = canvas.getContext("2d");
    pen.putImageData(this.image, 0, 0);
    if (Math.min(across, up) >= Turntable.ROOM_FOR_AXES) this.drawAxes(pen, density);
    this.onpaint();
  }

  placed(points) {
    const {width, height} = this.canvas, placed = new Float32Array(points.length);
    const offsets = [(width - 1) / 2, (height - 1) / 2, 0];
    this.rotation.forEach((row, axis) => {
      const [a, b, c] = row.map((entry) => entry * this.scale), offset = offsets[axis];
      for (let i = 0; i < points.length; i += 3) {
        placed[i + axis] = points[i] === Turntable.GAP ? NaN
          : a * points[i] + b * points[i + 1] + c * points[i + 2] + offset;
      }
    });
    return placed;
  }

  fill(placed) {
    const {pattern, patches, inner, normals, look} = this.body;
    const size = pattern.reduce((a, b) => Math.max(a, b)) + 1;
    const open = this.body.open && !this.eye.closed;
    for (let start = 0; start < size * patches; start += size) {
      for (let i = 0; i < pattern.length; i += 3) {
        this.face(placed, start + pattern[i], start + pattern[i + 1], start + pattern[i + 2], open);
      }
    }
    const [x, y, z] = this.unturned([look.light[0], -look.light[1], look.light[2]]);
    for (let i = 0; open && i < inner.length; i += 3) {
      const facing = (x * normals[i] + y * normals[i + 1] + z * normals[i + 2]) / 127;
      this.face(placed, inner[i], inner[i + 1], inner[i + 2], false, facing);
    }
  }

  face(placed, a, b, c, onlyIfFar, facing) {
    const {depths} = this, {width, height, data} = this.image, {shades, palette, look} = this.body;
    const x = placed[3 * c], y = placed[3 * c + 1], z = placed[3 * c + 2];
    const ax = placed[3 * a] - x, ay = placed[3 * a + 1] - y, az = placed[3 * a + 2] - z;
    const bx = placed[3 * b] - x, by = placed[3 * b + 1] - y, bz = placed[3 * b + 2] - z;
    const nx = ay * bz - az * by, ny = az * bx - ax * bz, nz = ax * by - ay * bx;
    if (nz === 0 || (onlyIfFar && nz < 0)) return;
    facing ??= (nx * look.light[0] - ny * look.light[1] + nz * look.light[2])
      / Math.sqrt(nx * nx + ny * ny + nz * nz);
    const light = look.darkest + (1 - look.darkest) * Math.abs(facing);
    const left = Math.max(Math.ceil(x + Math.min(ax, bx, 0)), 0);
    const right = Math.min(x + Math.max(ax, bx, 0), width - 1);
    const bottom = Math.min(y + Math.max(ay, by, 0), height - 1);
    const torn = Math.max(shades[a], shades[b], shades[c]) === Turntable.BLANK, inverse = 1 / nz;
    for (let row = Math.max(Math.ceil(y + Math.min(ay, by, 0)), 0); row <= bottom; row++) {
      for (let column = left; column <= right; column++) {
        const u = ((column - x) * by - (row - y) * bx) * inverse;
        const v = ((row - y) * ax - (column - x) * ay) * inverse, w = 1 - u - v;
        const place = row * width + column, depth = z + u * az + v * bz;
        if (u < -1e-5 || v < -1e-5 || w < -1e-5 || depth <= depths[place]) continue;
        depths[place] = depth;
        const shade = torn ? shades[u > v && u > w ? a : v > w ? b : c]
          : Math.round(u * shades[a] + v * shades[b] + w * shades[c]);
        for (let k = 0; k < 3; k++) {
          data[4 * place + k] = light * (palette.length ? palette[3 * shade + k]
            : u * shades[3 * a + k] + v * shades[3 * b + k] + w * shades[3 * c + k]);
        }
        data[4 * place + 3] = 255;
      }
    }
  }

  outlineCliffs() {
    const {depths} = this, {width, data} = this.image, {look, radius} = this.body;
    const cliff = look.cliff * radius * this.scale;
    for (let i = width; i < depths.length - width; i++) {
      const foot = depths[i] - cliff;
      if (depths[i - 1] < foot || depths[i + 1] < foot || depths[i - width] < foot || depths[i + width] < foot) {
        for (let k = 0; k < 3; k++) data[4 * i + k] *= look.rim;
      }
    }
  }

  strokeLines(placed, density) {
    const {depths} = this, {width, height, data} = this.image, {look, radius} = this.body;
    const lift = look.lift * radius * this.scale;
    let first = 0;
    for (const [count, colour, alpha, thickness] of this.body.strokes) {
      const drawn = new Uint8Array(depths.length), ink = [...colour, 255];
      const side = Math.max(Math.round(thickness * density), 1);
      const dab = (x, y, depth) => {
        for (let n = 0; n < side * side; n++) {
          const column = Math.round(x + n % side - (side - 1) / 2);
          const row = Math.round(y + Math.floor(n / side) - (side - 1) / 2), place = row * width + column;
          if (column < 0 || column >= width || row < 0 || row >= height) continue;
          if (drawn[place] || depth + lift < depths[place]) continue;
          drawn[place] = 1;
          for (let k = 0; k < 4; k++) data[4 * place + k] += alpha * (ink[k] - data[4 * place + k]);
        }
      };
      for (let i = 3 * first; i < 3 * (first + count - 1); i += 3) {
        const x = placed[i], y = placed[i + 1], z = placed[i + 2];
        const dx = placed[i + 3] - x, dy = placed[i + 4] - y, dz = placed[i + 5] - z;
        const steps = Math.ceil(Math.max(Math.abs(dx), Math.abs(dy))) + 1;  // NaN across a gap
        for (let n = 0; n <= steps; n++) dab(x + dx * n / steps, y + dy * n / steps, z + dz * n / steps);
      }
      first += count;
    }
  }

  drawAxes(pen, density) {
    const size = Math.min(18 * density, this.canvas.height / 22);
    const [x, y] = [1.7 * size, this.canvas.height - 1.7 * size];
    Object.assign(pen, {
      strokeStyle: "#777", fillStyle: "#777", lineWidth: 1.2 * density,
      font: `${0.7 * size}px sans-serif`, textAlign: "center", textBaseline: "middle",
    });
    [..."xyz"].forEach((name, axis) => {
      const [dx, dy] = this.rotation.map((row) => row[axis]), length = Math.hypot(dx, dy);
      if (length < 0.2) return;
      pen.beginPath();
      pen.moveTo(x, y);
      pen.lineTo(x + size * dx, y + size * dy);
      pen.stroke();
      pen.fillText(name, x + size * dx * (1 + 0.4 / length), y + size * dy * (1 + 0.4 / length));
    });
  }

  // The point of the domain that is seen at these shares of the canvas, or null.
  pointAt(across, down) {
    const {width, height} = this.canvas;
    const column = Math.floor(across * width), row = Math.floor(down * height);
    const depth = column >= 0 && column < width ? this.depths?.[row * width + column] : NaN;
    if (!Number.isFinite(depth)) return null;
    const inwards = (this.body.open ? 1 : -1) * 1e-3 * this.body.radius * this.scale;  // off a wall
    const seen = [column - (width - 1) / 2, row - (height - 1) / 2, depth + inwards];
    const {middle, unit} = this.body;
    return this.unturned(seen).map((part, axis) => middle[axis] + part * unit / this.scale);
  }

  unturned(seen) {
    return [0, 1, 2].map((axis) => seen.reduce((sum, part, n) => sum + part * this.rotation[n][axis], 0));
  }
}
